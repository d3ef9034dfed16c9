"""The CSV and xlsx files that a config names, merged into its own tables."""

import sys
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from actors.market.reference import Item, PositionAccount, SecuritiesAccount, Security
from gateway.settings.convert import convert
from gateway.settings.schema import EntityConfig, SessionConfig
from gateway.settings.toml_file import Origin, Place, TomlFile
from gateway.tables.files import note_ignored_columns, place_in, read_file
from gateway.tables.layout import Column, DateOrder, Dialect, Mark, TableError, columns_of
from gateway.tables.reader import Row

# The list that each file adds to, and its items.
_LISTS: dict[str, tuple[tuple[str, ...], type[Item]]] = {
    "securities": (("security",), Security),
    "entities": (("entity",), EntityConfig),
    "sessions": (("fix", "session"), SessionConfig),
    "position_accounts": (("position_account",), PositionAccount),
    "securities_accounts": (("securities_account",), SecuritiesAccount),
}
_HOLDINGS = {"account": Column(), "isin": Column(), "quantity": Column("whole")}
_CASH = {"participant": Column(), "cash": Column("amount")}
_SPELLING, _WHERE = '{name} = "{value}"', " beside its path in [files]"


class ListedFile(Item, kw_only=True):
    path: str
    decimal: Mark | None = None
    dates: DateOrder | None = None
    encoding: str | None = None


class Files(Item, kw_only=True):
    securities: ListedFile | None = None
    entities: ListedFile | None = None
    sessions: ListedFile | None = None
    position_accounts: ListedFile | None = None
    securities_accounts: ListedFile | None = None
    holdings: ListedFile | None = None
    cash: ListedFile | None = None


def merge_files(file: TomlFile, only: Collection[str] | None) -> None:
    """Replaces `files` in the data by what they hold. Raises ConfigError if one cannot be read."""
    named = file.data.pop("files")
    if isinstance(named, dict):
        named = {key: {"path": each} if isinstance(each, str) else each for key, each in named.items()}
    files = convert(file, named, Files, ("files",))

    def rows_of(key: str, columns: dict[str, Column]) -> list[tuple[Path, Row]]:
        listed = getattr(files, key, None)
        return list(_rows(file, listed, columns)) if listed and (only is None or key in only) else []

    lists = {place: rows_of(key, columns_of(item, ["holdings"])) for key, (place, item) in _LISTS.items()}
    holdings, cash = rows_of("holdings", _HOLDINGS), rows_of("cash", _CASH)
    # Without its rows, all that refers to them would be reported too.
    file.raise_errors()
    for place, rows in lists.items():
        for path, row in rows:
            items = _list_at(file, place)
            file.origins[(*place, len(items))] = Origin(path, row.line)
            items.append(row.cells)
    _add_holdings(file, holdings)
    _add_cash(file, cash)


def _rows(file: TomlFile, listed: ListedFile, columns: dict[str, Column]) -> Iterator[tuple[Path, Row]]:
    path = file.path.parent / listed.path
    dialect = Dialect(
        decimal=listed.decimal, dates=listed.dates, encoding=listed.encoding, spelling=_SPELLING, where=_WHERE
    )
    try:
        table = read_file(path, columns, dialect)
    except TableError as error:
        file.errors += str(error).splitlines()
        return
    # Anywhere else, standard error may be a gateway's JSON log.
    if sys.stderr.isatty():
        note_ignored_columns(path, table)
    yield from ((path, row) for row in table.rows)


def _list_at(file: TomlFile, place: tuple[str, ...]) -> list[Any]:
    """A stand-in if the config has something else there, which the usual checks report."""
    table = file.data
    for key in place[:-1]:
        table = table.setdefault(key, {})
    items = table.setdefault(place[-1], []) if isinstance(table, dict) else None
    return items if isinstance(items, list) else []


def _by_name(file: TomlFile, section: str, key: str) -> dict[Any, tuple[Place, dict[str, Any]]]:
    return {
        str(each.get(key)): ((section, index), each)
        for index, each in enumerate(_list_at(file, (section,)))
        if isinstance(each, dict)
    }


def _add_holdings(file: TomlFile, rows: list[tuple[Path, Row]]) -> None:
    accounts, securities = _by_name(file, "securities_account", "id"), _by_name(file, "security", "isin")
    for path, (line, cells, _) in rows:
        account, isin = cells["account"], str(cells["isin"])
        if account not in accounts:
            file.errors.append(f"{place_in(path, line, 'account')}: there is no securities_account {account}")
        elif isin not in securities:
            file.errors.append(f"{place_in(path, line, 'isin')}: there is no security {isin}")
        elif isinstance(held := accounts[account][1].setdefault("holdings", {}), dict):
            place = (*accounts[account][0], "holdings", isin)
            _put(file, held, place, cells["quantity"], Origin(path, line, "quantity"), f"{account}'s {isin}")


def _add_cash(file: TomlFile, rows: list[tuple[Path, Row]]) -> None:
    entities = _by_name(file, "entity", "code")
    for path, (line, cells, _) in rows:
        if (code := cells["participant"]) in entities:
            place, entity = entities[code]
            _put(file, entity, (*place, "cash"), cells["cash"], Origin(path, line, "cash"), f"{code}'s cash")
        else:
            file.errors.append(f"{place_in(path, line, 'participant')}: there is no entity {code}")


def _put(
    file: TomlFile, table: dict[Any, Any], place: Place, value: object, origin: Origin, name: str
) -> None:
    if place[-1] in table:
        file.errors.append(f"{place_in(*origin)}: {name} is already given at {file.where(place)}")
    else:
        table[place[-1]], file.origins[place] = value, origin
