"""The commands that are clients of the API: one for each action, and the queries."""

import inspect
import json
import re
from collections.abc import Callable, Iterator
from enum import Enum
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

_PANEL = "Clients of a running gateway"
_CONNECTION: dict[str, Any] = {
    "config": Annotated[
        Path | None,
        typer.Option(envvar="POSTTRADE_CONFIG", help="Take the address and the login from this config."),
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
    app.command(verb, help=summary, rich_help_panel=_PANEL)(command)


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


def _option(field: msgspec.inspect.Field) -> inspect.Parameter:
    kind, flag = field.type, "--" + field.encode_name.replace("_", "-")
    # Prices may come from --file instead.
    default = inspect.Parameter.empty if field.required and field.name != "prices" else None
    annotation: Any
    if isinstance(kind, msgspec.inspect.BoolType):
        annotation, default = Annotated[bool, typer.Option()], field.default
    elif isinstance(kind, msgspec.inspect.DictType):
        annotation = Annotated[list[str] | None, typer.Argument(metavar="NAME=VALUE...")]
    elif _row_type(field):
        annotation = Annotated[Path | None, typer.Option(flag, help="A CSV, xlsx or JSON file.")]
    elif isinstance(kind, msgspec.inspect.VarTupleType):
        annotation = Annotated[list[str] | None, typer.Option(flag, help="May be repeated.")]
    else:
        choices = kind.values if isinstance(kind, msgspec.inspect.LiteralType) else ()
        hint = f"One of: {', '.join(map(str, choices))}." if choices else None
        annotation = Annotated[str | None, typer.Option(flag, help=hint)]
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
    parameters = list(map(_option, fields.values()))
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
    target = time or to
    if target and re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d", target):
        target += ":00"
    return call("POST", "/api/clock", {"to": target}) if target else call("GET", "/api/clock")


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


def _list(call: Call, name: Enum, filters: list[str] | None) -> Any:
    return {"items": list(_every_page(call, f"/api/{name.value}", _pairs(filters)))}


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
    name, optional_text = Annotated[str, typer.Argument()], Annotated[str | None, typer.Option()]
    _add(
        app,
        "trace",
        "Shows the chain of any id, from order to owner.",
        [_parameter("id", name), _parameter("entity", optional_text, None)],
        _trace,
    )
    _add(
        app,
        "export-traces",
        "Writes every chain between two trade dates to a file, one JSON object a line.",
        [
            _parameter("output", Annotated[Path, typer.Argument()]),
            _parameter("first", Annotated[str | None, typer.Option("--from")], None),
            _parameter("last", Annotated[str | None, typer.Option("--to")], None),
        ],
        _export_traces,
    )
    _add(
        app,
        "reconcile",
        "Reconciles an omnibus account with its owners, at one date or between two.",
        [_parameter("account", name), *(_parameter(each, optional_text, None) for each in ("on", "since"))],
        _reconcile,
    )


def add_verbs(app: typer.Typer) -> None:
    optional_text = Annotated[str | None, typer.Option()]
    time = Annotated[str | None, typer.Argument(help="Such as 2027-03-03T08:00.")]
    _add(
        app,
        "clock",
        "Shows the market's time, or moves a manual clock to a time.",
        [_parameter("time", time, None), _parameter("to", optional_text, None)],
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
    names = Enum("names", {name: name for name in (*(each.name for each in LISTINGS), "sessions")})  # type: ignore[misc]
    filters = Annotated[list[str] | None, typer.Argument(metavar="[FIELD=VALUE]...")]
    _add(
        app,
        "list",
        "Shows one of the API's lists.",
        [_parameter("name", Annotated[names, typer.Argument()]), _parameter("filters", filters, None)],
        _list,
    )
    for action in ACTIONS:
        if action.verb != "clock":
            _add_action(app, action)
