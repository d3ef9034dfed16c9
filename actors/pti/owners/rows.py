"""Checking the cells of a reported row, and keeping the good rows of a report."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import TypeVar

from stdnum.es import ccc, nif

from actors.market.identifiers import id_fault
from actors.pti.commands import OwnerRow, RejectedRow, Report, Row
from actors.pti.owners.records import Owner, RowOutcome
from actors.runtime.slices import HEAVY, Work
from actors.runtime.tables import Records, ordinal

R = TypeVar("R", bound=Row)
# Takes the name of what a row is about to replace, and raises BadRow if the same report already has.
Claim = Callable[[str], None]

MAX_NAME_LENGTH = 140
MAX_GROUPED = 1000


class BadRow(Exception):
    """Raised before the row has changed anything."""


def keep_good_rows(
    rows: Sequence[R], apply: Callable[[R, Claim], None], outcomes: Records[RowOutcome]
) -> Work[Report]:
    """`outcomes` holds the rows done so far, so that after a restart none is applied twice."""
    claimed = {each.claimed: each.line for each in outcomes.open.values() if each.claimed}

    def outcome_of(row: R, line: int) -> RowOutcome:
        outcome = RowOutcome(line)

        def claim(name: str) -> None:
            nonlocal outcome
            if name in claimed:
                raise BadRow(
                    f"this would replace line {claimed[name]}; join the two, or give each its own id"
                )
            claimed[name], outcome = line, RowOutcome(line, claimed=name)

        try:
            apply(row, claim)
        except BadRow as bad:
            return RowOutcome(line, cause=str(bad))
        return outcome

    for index in range(len(outcomes.open), len(rows)):
        row = rows[index]
        outcomes.put(ordinal(index), outcome_of(row, row.line or index + 1))
        yield _effort_of(row)
    done = sorted(outcomes.open.items())
    for key, _ in done:
        outcomes.delete(key)
    rejected = tuple(RejectedRow(each.line, each.cause) for _, each in done if each.cause)
    return Report(len(rows) - len(rejected), rejected)


def _effort_of(row: Row) -> int:
    executions = (row.executions or "").split() if isinstance(row, OwnerRow) else []
    return 2 * HEAVY * max(1, len(executions))


def quantity_of(row: Row) -> int:
    # A spreadsheet may add zero decimals. Three of them would be a thousand to some readers.
    whole = re.fullmatch(r"([0-9]{1,15})([.,]00?)?", str(row.quantity))
    if not whole:
        raise BadRow(f"quantity must be a whole number in plain digits, not {str(row.quantity)[:40]!r}")
    return int(whole[1])


def executions_of(row: OwnerRow) -> list[str]:
    names = list(dict.fromkeys((row.executions or "").split()))
    if len(names) > MAX_GROUPED:
        raise BadRow(f"a row groups at most {MAX_GROUPED} executions")
    return names


def owner_of(row: OwnerRow) -> Owner:
    name, country = unicodedata.normalize("NFC", " ".join(row.name.split())), row.country.upper()
    if row.id is not None and (fault := id_fault("id", row.id)):
        raise BadRow(fault)
    if not 0 < len(name) <= MAX_NAME_LENGTH or not name.isprintable():
        raise BadRow(f"name must have 1 to {MAX_NAME_LENGTH} printable characters")
    if not re.fullmatch("[A-Z]{2}", country):
        raise BadRow("country must be two letters")
    if country == "ES" and not (row.tax_id.isascii() and nif.is_valid(row.tax_id)):
        raise BadRow(f"tax_id {row.tax_id[:40]!r} is not a valid NIF, NIE or CIF")
    if country != "ES" and not re.fullmatch(r"[0-9A-Za-z.-]{1,30}", row.tax_id):
        raise BadRow("a foreign tax_id has 1 to 30 letters and digits")
    if not (row.account_code.isascii() and ccc.is_valid(row.account_code)):
        raise BadRow(f"account_code {row.account_code[:40]!r} is not 20 digits with the right check digits")
    tax_id = nif.compact(row.tax_id) if country == "ES" else f"{country}:{row.tax_id.upper()}"
    return Owner(name, tax_id, ccc.compact(row.account_code))
