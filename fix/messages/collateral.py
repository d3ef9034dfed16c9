"""Margin calls and collateral."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated

from fix.declaration import FixMessage, Tag
from fix.messages.common import ClearingBusinessDate, Currency, Parties, Text, TransactTime

MARGIN_DEFICIENCY = 3

CollReqID = Annotated[str, Tag(894, "CollReqID", "STRING")]
CollAsgnReason = Annotated[int, Tag(895, "CollAsgnReason", "INT", "0 1 2 3 4 5 6 7")]
MarginExcess = Annotated[Decimal, Tag(899, "MarginExcess", "AMT")]
TotalNetValue = Annotated[Decimal, Tag(900, "TotalNetValue", "AMT")]


class CollateralRequest(FixMessage, kw_only=True):
    TYPE = "AX"
    request_id: CollReqID
    reason: CollAsgnReason
    transact_time: TransactTime
    expire_time: Annotated[datetime, Tag(126, "ExpireTime", "UTCTIMESTAMP")] | None = None
    parties: Parties = ()
    currency: Currency
    margin_excess: MarginExcess
    business_date: ClearingBusinessDate
    text: Text | None = None
