"""What members and participants report to the PTI. Cells are text, so a bad one spoils only its row."""

from typing import Annotated

from msgspec import Meta

from actors.market.events import Internal
from actors.runtime.tables import Record

MAX_ROWS = 10_000


class Row(Record, kw_only=True, forbid_unknown_fields=True):
    """A cell whose default is empty text is required."""

    # Its line in a file. Left out, it is the row's place in the list.
    line: int | None = None
    quantity: str | int = ""


class OwnerRow(Row, kw_only=True):
    # A row with the same id replaces the earlier one, and a quantity of 0 withdraws it.
    id: str | None = None
    # One or more ExecIDs or ids of their parts, separated by spaces.
    executions: str | None = None
    name: str = ""
    tax_id: str = ""
    account_code: str = ""
    country: str = "ES"


class MovementRow(OwnerRow, kw_only=True):
    # A posting's id, or the TxId of an instruction that has settled. Left out, it is that of the executions.
    movement: str | None = None
    account: str | None = None
    side: str | None = None


class FailRow(Row, kw_only=True):
    tx_id: str = ""
    execution: str = ""


class ReportExecutionOwners(Internal):
    """Reports or corrects the owners of a trading member's executions."""

    rows: Annotated[tuple[OwnerRow, ...], Meta(max_length=MAX_ROWS)]


class ReportMovementOwners(Internal):
    """Reports or corrects the owners behind the movements of a participant's omnibus accounts."""

    rows: Annotated[tuple[MovementRow, ...], Meta(max_length=MAX_ROWS)]


class ReportFailDetails(Internal):
    """Reports or corrects which trades a participant's failing instructions belong to."""

    rows: Annotated[tuple[FailRow, ...], Meta(max_length=MAX_ROWS)]


class RejectedRow(Record):
    line: int
    cause: str


class Report(Record, omit_defaults=False):
    accepted: int
    rejected: tuple[RejectedRow, ...]
