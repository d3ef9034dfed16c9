"""The commands that are clients of the API: one for each action, and the queries."""

import inspect
import json
import re
from collections.abc import Callable, Iterator
from datetime import datetime
from difflib import get_close_matches
from itertools import chain, islice
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote

import msgspec
import typer

from gateway.api.actions import ACTIONS, Action
from gateway.api.listings import LISTINGS
from gateway.cli.errors import Failure
from gateway.cli.table_options import DIALECT_OPTIONS, InputFiles
from gateway.tables.layout import TableError

_LISTS = sorted([*(each.name for each in LISTINGS), "sessions"])
# The option that turns off a field which is true by default.
_OPPOSITES = {"halted": "--resume", "suspended": "--lift", "active": "--lift", "accept": "--refuse"}
_PAIRS = {"prices": "ISIN=PRICE", "control_lots": "ISIN=UNITS"}
_VALUES = {msgspec.inspect.DecimalType: "<number>", msgspec.inspect.DateType: "<date>"}
_CONNECTION: dict[str, Any] = {
    "config": Annotated[
        Path | None,
        typer.Option(
            envvar="POSTTRADE_CONFIG", help="Gives the address and the login. By default market.toml here."
        ),
    ],
    "url": Annotated[str | None, typer.Option(envvar="POSTTRADE_URL", help="The gateway's HTTP address.")],
    "user": Annotated[str | None, typer.Option(envvar="POSTTRADE_USER", help="An entity's code.")],
    "secret": Annotated[str | None, typer.Option(envvar="POSTTRADE_SECRET", help="Its secret.")],
    "ca": Annotated[
        Path | None, typer.Option(envvar="POSTTRADE_CA", help="The CA of the gateway's certificate.")
    ],
}
_JSON = Annotated[bool, typer.Option("--json", help="Print the answer as JSON.")]

Call = Callable[..., Any]


def _parameter(name: str, annotation: Any, default: Any = inspect.Parameter.empty) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _date(name: str, flag: str, meaning: str) -> inspect.Parameter:
    return _parameter(name, Annotated[str | None, typer.Option(flag, metavar="<date>", help=meaning)], None)


def _add(app: typer.Typer, verb: str, summary: str, parameters: list[inspect.Parameter], ask: Call) -> None:
    """`ask` takes the connection's `call` and the parameters, and returns the answer to show."""

    def command(as_json: bool, **values: Any) -> None:
        from gateway.cli.client import Connection, show

        connection = Connection(**{name: values.pop(name) for name in _CONNECTION})
        answer = ask(connection.call, **values)
        show(answer, as_json)
        if answer.get("ok") is False or answer.get("rejected"):
            raise typer.Exit(1)

    shared = [_parameter(name, annotation, None) for name, annotation in _CONNECTION.items()]
    signature = inspect.Signature([*parameters, *shared, _parameter("as_json", _JSON, False)])
    command.__dict__["__signature__"] = signature
    command.__annotations__ = {name: each.annotation for name, each in signature.parameters.items()}
    app.command(verb, help=summary)(command)


def _pairs(texts: list[str] | None) -> dict[str, str]:
    if bad := [each for each in texts or () if "=" not in each]:
        raise Failure(f"expected NAME=VALUE, not {bad[0]!r}", exit_code=2)
    return {name: value for name, _, value in (each.partition("=") for each in texts or ())}


def _row_type(field: msgspec.inspect.Field) -> type[msgspec.Struct] | None:
    """That of a field which is given as a file."""
    kind = field.type
    if isinstance(kind, msgspec.inspect.VarTupleType) and isinstance(
        kind.item_type, msgspec.inspect.StructType
    ):
        return kind.item_type.cls
    return None


def _option(field: msgspec.inspect.Field, route: str) -> inspect.Parameter:
    """Whatever the route names is given as --id."""
    kind = field.type
    flag = "--id" if f"{{{field.name}}}" in route else "--" + field.encode_name.replace("_", "-")
    # Prices may come from --file instead.
    default = inspect.Parameter.empty if field.required and field.name != "prices" else None
    annotation: Any
    if isinstance(kind, msgspec.inspect.BoolType):
        if field.default:
            flag += "/" + _OPPOSITES.get(field.name, f"--no-{flag[2:]}")
        annotation, default = Annotated[bool, typer.Option(flag)], field.default
    elif isinstance(kind, msgspec.inspect.DictType):
        annotation = Annotated[list[str] | None, typer.Argument(metavar=_PAIRS.get(field.name, "NAME=VALUE"))]
    elif _row_type(field):
        annotation = Annotated[Path | None, typer.Option(flag, help="A CSV, xlsx or JSON file.")]
    elif isinstance(kind, msgspec.inspect.VarTupleType):
        annotation = Annotated[list[str] | None, typer.Option(flag, help="May be repeated.")]
    else:
        choices = kind.values if isinstance(kind, msgspec.inspect.LiteralType) else ()
        hint = f"One of: {', '.join(map(str, choices))}." if choices else None
        value = next(filter(None, (_VALUES.get(type(each)) for each in getattr(kind, "types", [kind]))), None)
        annotation = Annotated[str | None, typer.Option(flag, metavar=value, help=hint)]
    return _parameter(field.name, annotation, default)


def _body(
    fields: dict[str, msgspec.inspect.Field], values: dict[str, Any], files: InputFiles
) -> dict[str, Any]:
    body: dict[str, Any] = {}
    for name, field in fields.items():
        if (value := values[name]) is not None:
            if row := _row_type(field):
                value = files.items(value, row, name.removesuffix("s"))
            body[field.encode_name] = (
                _pairs(value) if isinstance(field.type, msgspec.inspect.DictType) else value
            )
    if values.get("file"):
        body["prices"] = files.prices(values["file"], body.get("prices", {}))
    if "prices" in fields and fields["prices"].required and not body.get("prices"):
        raise Failure("give ISIN=PRICE, or --file", exit_code=2)
    return body


def _post(
    call: Call, action: Action, fields: dict[str, msgspec.inspect.Field], values: dict[str, Any]
) -> Any:
    files = InputFiles({name: values.get(name) for name in DIALECT_OPTIONS})
    try:
        if action.takes_csv:
            return files.send_report(call, action.path, values["rows"])
        body = _body(fields, values, files)
    except TableError as error:
        raise Failure(str(error)) from None
    path = re.sub(r"\{(\w+)\}", lambda match: quote(body.pop(match[1]), safe=""), action.path)
    return files.send(call, path, body)


def _add_action(app: typer.Typer, action: Action) -> None:
    declared = msgspec.inspect.type_info(action.command)
    fields = (
        {each.name: each for each in declared.fields}
        if isinstance(declared, msgspec.inspect.StructType)
        else {}
    )
    parameters = [_option(each, action.path) for each in fields.values()]
    if "prices" in fields:
        file = Annotated[
            Path | None, typer.Option(help="A CSV or xlsx file with the columns isin and price.")
        ]
        parameters.append(_parameter("file", file, None))
    if "prices" in fields or any(map(_row_type, fields.values())):
        parameters += [_parameter(name, each, None) for name, each in DIALECT_OPTIONS.items()]
    summary = inspect.getdoc(action.command) or ""
    _add(app, action.verb, summary, parameters, lambda call, **values: _post(call, action, fields, values))


def _clock(call: Call, time: str | None, to: str | None) -> Any:
    if (target := time or to) is None:
        return call("GET", "/api/clock")
    try:
        # A date alone would be taken for its midnight.
        moment = datetime.fromisoformat(target if ":" in target else "")
    except ValueError:
        raise Failure(f"write a date and a time, such as 2027-03-03T08:00, not {target!r}", 2) from None
    return call("POST", "/api/clock", {"to": moment.isoformat()})


def _trace(call: Call, id: str, entity: str | None) -> Any:
    return call("GET", f"/api/trace/{quote(id, safe='')}", query={"entity": entity} if entity else None)


def _every_page(call: Call, path: str, query: dict[str, str]) -> Iterator[Any]:
    while True:
        page = call("GET", path, query=query)
        yield from page["items"]
        if page["next"] is None:
            return
        query["cursor"] = page["next"]


def _given(values: dict[str, str | None]) -> dict[str, str]:
    return {name: value for name, value in values.items() if value is not None}


def _list(call: Call, name: str, filters: list[str] | None) -> Any:
    if name not in _LISTS:
        near = get_close_matches(name, _LISTS, n=1)
        advice = f"did you mean {near[0]}?" if near else "posttrade list --help names them"
        raise Failure(f"there is no list {name!r}; {advice}", exit_code=2)
    return {"items": list(_every_page(call, f"/api/{name}", _pairs(filters)))}


def _export_traces(call: Call, output: Path, first: str | None, last: str | None) -> Any:
    traces, count = _every_page(call, "/api/traces", _given({"from": first, "to": last})), 0
    # A refusal leaves an earlier export as it was.
    start = list(islice(traces, 1))
    try:
        with output.open("w", encoding="utf-8") as file:
            for trace in chain(start, traces):
                print(json.dumps(trace, ensure_ascii=False), file=file)
                count += 1
    except OSError as error:
        raise Failure(f"{output}: {error}") from None
    return {"traces": count}


def _reconcile(call: Call, account: str, on: str | None, since: str | None) -> Any:
    path = f"/api/reconciliations/{quote(account, safe='')}"
    return call("GET", path, query=_given({"on": on, "since": since}))


def _add_pti_verbs(app: typer.Typer) -> None:
    name = Annotated[str, typer.Argument()]
    entity = Annotated[str | None, typer.Option(help="Whose id it is, if two entities used it.")]
    _add(
        app,
        "trace",
        "Shows the chain of any id, from order to owner.",
        [_parameter("id", name), _parameter("entity", entity, None)],
        _trace,
    )
    _add(
        app,
        "export-traces",
        "Writes every chain between two trade dates to a file, one JSON object a line.",
        [
            _parameter("output", Annotated[Path, typer.Argument()]),
            _date("first", "--from", "The first trade date."),
            _date("last", "--to", "The last trade date."),
        ],
        _export_traces,
    )
    _add(
        app,
        "reconcile",
        "Reconciles an omnibus account with its owners, at one date or between two.",
        [
            _parameter("account", name),
            _date("on", "--on", "At the end of this date; by default, now."),
            _date("since", "--since", "Also give the balances at the end of this date."),
        ],
        _reconcile,
    )


def add_verbs(app: typer.Typer) -> None:
    to = Annotated[str | None, typer.Option(help="The same, as an option.")]
    time = Annotated[str | None, typer.Argument(help="Such as 2027-03-03T08:00.")]
    _add(
        app,
        "clock",
        "Shows the market's time, or moves a manual clock to a time.",
        [_parameter("time", time, None), _parameter("to", to, None)],
        _clock,
    )
    _add_pti_verbs(app)
    _add(
        app,
        "audit",
        "Recomputes every invariant. Exits 1 if one does not hold.",
        [],
        lambda call: call("GET", "/api/audit"),
    )
    name = Annotated[str, typer.Argument(help=f"One of: {', '.join(_LISTS)}.")]
    filters = Annotated[
        list[str] | None, typer.Argument(metavar="FIELD=VALUE", help="Only the items that have this.")
    ]
    _add(
        app,
        "list",
        "Shows one of the API's lists.",
        [_parameter("name", name), _parameter("filters", filters, None)],
        _list,
    )
    for action in ACTIONS:
        if action.verb != "clock":
            _add_action(app, action)
