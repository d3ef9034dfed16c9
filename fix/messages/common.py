"""Fields and groups that several families of messages share."""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal
from enum import IntEnum
from functools import lru_cache
from typing import Annotated

from fix.declaration import Group, Tag

BUY, SELL = "1", "2"
ISIN_SOURCE = "4"
# Stands in a required field that has nothing to name.
NONE = "NONE"
NO_SYMBOL = "[N/A]"

Account = Annotated[str, Tag(1, "Account", "STRING")]
AvgPx = Annotated[Decimal, Tag(6, "AvgPx", "PRICE")]
ClOrdID = Annotated[str, Tag(11, "ClOrdID", "STRING")]
Currency = Annotated[str, Tag(15, "Currency", "CURRENCY")]
ExecID = Annotated[str, Tag(17, "ExecID", "STRING")]
SecurityIDSource = Annotated[str, Tag(22, "SecurityIDSource", "STRING")]
LastPx = Annotated[Decimal, Tag(31, "LastPx", "PRICE")]
LastQty = Annotated[Decimal, Tag(32, "LastQty", "QTY")]
OrderID = Annotated[str, Tag(37, "OrderID", "STRING")]
SecurityID = Annotated[str, Tag(48, "SecurityID", "STRING")]
Quantity = Annotated[Decimal, Tag(53, "Quantity", "QTY")]
Side = Annotated[str, Tag(54, "Side", "CHAR", "1 2 3 4 5 6 7 8 9 A B C D E F G")]
Symbol = Annotated[str, Tag(55, "Symbol", "STRING")]
Text = Annotated[str, Tag(58, "Text", "STRING")]
TransactTime = Annotated[datetime, Tag(60, "TransactTime", "UTCTIMESTAMP")]
SettlDate = Annotated[date, Tag(64, "SettlDate", "LOCALMKTDATE")]
TradeDate = Annotated[date, Tag(75, "TradeDate", "LOCALMKTDATE")]
ExecType = Annotated[str, Tag(150, "ExecType", "CHAR")]
SecondaryExecID = Annotated[str, Tag(527, "SecondaryExecID", "STRING")]
ClearingBusinessDate = Annotated[date, Tag(715, "ClearingBusinessDate", "LOCALMKTDATE")]
LastRptRequested = Annotated[bool, Tag(912, "LastRptRequested", "BOOLEAN")]


class PartyRole(IntEnum):
    EXECUTING_FIRM = 1
    CLIENT = 3
    CCP_MEMBER = 4
    SETTLEMENT_LOCATION = 10
    EXECUTING_TRADER = 12
    GIVE_UP_MEMBER = 14
    CLEARER = 15
    POSITION_ACCOUNT = 38


class PartySub(Group, kw_only=True):
    id: Annotated[str, Tag(523, "PartySubID", "STRING")]
    type: Annotated[int, Tag(803, "PartySubIDType", "INT")] | None = None


class Party(Group, kw_only=True):
    id: Annotated[str, Tag(448, "PartyID", "STRING")]
    source: Annotated[str, Tag(447, "PartyIDSource", "CHAR")] | None = None
    role: Annotated[int, Tag(452, "PartyRole", "INT")] | None = None
    subs: Annotated[tuple[PartySub, ...], Tag(802, "NoPartySubIDs", "NUMINGROUP")] = ()


class NestedParty(Group, kw_only=True):
    id: Annotated[str, Tag(524, "NestedPartyID", "STRING")]
    source: Annotated[str, Tag(525, "NestedPartyIDSource", "CHAR")] | None = None
    role: Annotated[int, Tag(538, "NestedPartyRole", "INT")] | None = None


Parties = Annotated[tuple[Party, ...], Tag(453, "NoPartyIDs", "NUMINGROUP")]


@lru_cache(maxsize=4096)
def party(code: str, role: PartyRole) -> Party:
    return Party(id=code, source="D", role=role.value)


def party_in(parties: Iterable[Party | NestedParty], role: PartyRole) -> str | None:
    for each in parties:
        if each.role == role:
            return each.id
    return None


def isin_in(security_id: str | None, source: str | None) -> str | None:
    return security_id if source == ISIN_SOURCE else None
