"""The files that a command takes, and the options that say how they were saved."""

import json
import re
from collections.abc import Callable
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote

import msgspec
import typer

from actors.market.money import check_price
from gateway.cli.errors import Failure
from gateway.tables.layout import Column, Dialect, TableError, columns_of

_PRICES = {"isin": Column(), "price": Column("price")}


class Marks(StrEnum):
    POINT = "point"
    COMMA = "comma"


class DateOrders(StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"


DIALECT_OPTIONS: dict[str, Any] = {
    "decimal": Annotated[Marks | None, typer.Option(help="The files' decimal mark, if they leave it open.")],
    "dates": Annotated[DateOrders | None, typer.Option(help="How to read 01/02/2027.")],
    "encoding": Annotated[str | None, typer.Option(help="A CSV file's encoding, such as cp850.")],
}


class InputFiles:
    """Those of one command. One that cannot be read raises TableError."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._dialect = msgspec.convert({name: each and str(each) for name, each in options.items()}, Dialect)
        # Where each row is, by the words that the gateway has for it in a refusal.
        self._places: dict[str, tuple[Path, int]] = {}

    def items(self, path: Path, row: type[msgspec.Struct], noun: str) -> Any:
        if path.suffix.lower() == ".json":
            return self._json(path)
        rows = self._rows(path, columns_of(row))
        self._places |= {f"{noun} {number}": (path, each.line) for number, each in enumerate(rows, 1)}
        return msgspec.to_builtins([each.cells for each in rows])

    def prices(self, path: Path, given: dict[str, str]) -> dict[str, str]:
        from stdnum.isin import is_valid

        prices = dict(given)
        for line, cells, _ in self._rows(path, _PRICES):
            isin, place = cells["isin"], f"{path}: line {line}, column"
            if isin in prices or not is_valid(isin):
                cause = "already has a price" if isin in prices else "is not a valid ISIN"
                raise TableError(f"{place} isin: {isin[:40]!r} {cause}")
            try:
                check_price(Decimal(cells["price"]))
            except ValueError as error:
                raise TableError(f"{place} price: {error}") from None
            prices[isin], self._places[isin] = cells["price"], (path, line)
        if prices == given:
            raise TableError(f"{path}: there are no prices below the header")
        return prices

    def send(self, call: Callable[..., Any], route: str, body: object) -> Any:
        """A refusal that names a row is given that row's file and line."""
        if not self._places:
            return call("POST", route, body)
        from gateway.tables.files import progress

        try:
            with progress(f"Loading {len(self._places):,} rows", is_long=True):
                return call("POST", route, body)
        except Failure as refusal:
            for words in re.findall(r"\w+ \d+(?=:)|\b[A-Z0-9]{12}\b", str(refusal)):
                if words in self._places:
                    path, line = self._places[words]
                    raise Failure(f"{path}: line {line}: {refusal}") from None
            raise

    def send_report(self, call: Callable[..., Any], route: str, path: Path) -> Any:
        """The gateway reads a report itself, since it keeps the good rows."""
        from gateway.tables.files import opened, progress

        if path.suffix.lower() == ".json":
            return call("POST", route, {"rows": self._json(path)})
        data, dialect = opened(path, self._dialect)
        stated = {name: getattr(dialect, name) for name in (*DIALECT_OPTIONS, "sheet")}
        parameters = "".join(f"; {name}={quote(each)}" for name, each in stated.items() if each)
        try:
            with progress(f"Loading {path.name}", is_long=True):
                return call("POST", route, data, content_type="text/csv" + parameters)
        except Failure as refusal:
            raise Failure(f"{path}: {refusal}", refusal.exit_code) from None

    def _rows(self, path: Path, columns: dict[str, Column]) -> list[Any]:
        from gateway.tables.files import note_ignored_columns, read_file

        table = read_file(path, columns, self._dialect)
        note_ignored_columns(path, table)
        return table.rows

    def _json(self, path: Path) -> Any:
        from gateway.tables.files import opened

        try:
            return json.loads(opened(path, self._dialect)[0], parse_float=str)
        except (ValueError, RecursionError) as error:
            raise TableError(f"{path}: not valid JSON: {error}") from None
