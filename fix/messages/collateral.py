"""Margin calls and collateral."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated

from fix.declaration import FixMessage, Group, Tag
from fix.messages.common import (
    Account,
    ClearingBusinessDate,
    Currency,
    LastRptRequested,
    Parties,
    Quantity,
    SecurityID,
    Symbol,
    Text,
    TransactTime,
)

MARGIN_DEFICIENCY = 3
# CollAsgnTransType(903), and DeliveryType(919) for a pledge.
POST, RELEASE = 0, 3
HOLD_IN_CUSTODY = 3
# CollAction(944).
RETAIN, REMOVE = 0, 2
# CollAsgnRespType(905).
ACCEPTED, REJECTED = 1, 3

CollReqID = Annotated[str, Tag(894, "CollReqID", "STRING")]
CollAsgnReason = Annotated[int, Tag(895, "CollAsgnReason", "INT", "0 1 2 3 4 5 6 7")]
MarginExcess = Annotated[Decimal, Tag(899, "MarginExcess", "AMT")]
TotalNetValue = Annotated[Decimal, Tag(900, "TotalNetValue", "AMT")]
CashOutstanding = Annotated[Decimal, Tag(901, "CashOutstanding", "AMT")]
CollAsgnID = Annotated[str, Tag(902, "CollAsgnID", "STRING")]
CollInquiryID = Annotated[str, Tag(909, "CollInquiryID", "STRING")]
TotNumReports = Annotated[int, Tag(911, "TotNumReports", "INT")]
UnderlyingSymbol = Annotated[str, Tag(311, "UnderlyingSymbol", "STRING")]
UnderlyingSecurityID = Annotated[str, Tag(309, "UnderlyingSecurityID", "STRING")]
UnderlyingQty = Annotated[Decimal, Tag(879, "UnderlyingQty", "QTY")]
UnderlyingCurrentValue = Annotated[Decimal, Tag(885, "UnderlyingCurrentValue", "AMT")]


class CollateralRequest(FixMessage, kw_only=True):
    TYPE = "AX"
    request_id: CollReqID
    reason: CollAsgnReason
    transact_time: TransactTime
    expire_time: Annotated[datetime, Tag(126, "ExpireTime", "UTCTIMESTAMP")] | None = None
    parties: Parties = ()
    account: Account | None = None
    currency: Currency
    margin_excess: MarginExcess
    business_date: ClearingBusinessDate
    text: Text | None = None


class AssignedAsset(Group, kw_only=True):
    symbol: UnderlyingSymbol
    security_id: UnderlyingSecurityID | None = None
    quantity: UnderlyingQty | None = None
    value: UnderlyingCurrentValue | None = None
    action: Annotated[int, Tag(944, "CollAction", "INT", "0 1 2")] | None = None


class CollateralAssignment(FixMessage, kw_only=True):
    TYPE = "AY"
    assignment_id: CollAsgnID
    request_id: CollReqID | None = None
    reason: CollAsgnReason
    action: Annotated[int, Tag(903, "CollAsgnTransType", "INT", "0 1 2 3 4")]
    transact_time: TransactTime
    parties: Parties = ()
    account: Account | None = None
    symbol: Symbol | None = None
    security_id: SecurityID | None = None
    delivery_type: Annotated[int, Tag(919, "DeliveryType", "INT", "0 1 2 3")] | None = None
    quantity: Quantity | None = None
    currency: Currency | None = None
    assets: Annotated[tuple[AssignedAsset, ...], Tag(711, "NoUnderlyings", "NUMINGROUP")] = ()
    margin_excess: MarginExcess | None = None
    value: TotalNetValue | None = None
    cash: CashOutstanding | None = None
    start_cash: Annotated[Decimal, Tag(921, "StartCash", "AMT")] | None = None


class CollateralResponse(FixMessage, kw_only=True):
    TYPE = "AZ"
    response_id: Annotated[str, Tag(904, "CollRespID", "STRING")]
    assignment_id: CollAsgnID
    request_id: CollReqID | None = None
    reason: CollAsgnReason
    response: Annotated[int, Tag(905, "CollAsgnRespType", "INT", "0 1 2 3")]
    reject_reason: Annotated[int, Tag(906, "CollAsgnRejectReason", "INT")] | None = None
    transact_time: TransactTime
    account: Account | None = None
    margin_excess: MarginExcess | None = None
    value: TotalNetValue | None = None
    text: Text | None = None


class CollateralInquiry(FixMessage, kw_only=True):
    TYPE = "BB"
    inquiry_id: CollInquiryID | None = None
    account: Account | None = None


class CollateralInquiryAck(FixMessage, kw_only=True):
    TYPE = "BG"
    inquiry_id: CollInquiryID
    status: Annotated[int, Tag(945, "CollInquiryStatus", "INT", "0 1 2 3 4")]
    total_reports: TotNumReports
    text: Text | None = None


class PostedSecurity(Group, kw_only=True):
    symbol: UnderlyingSymbol
    isin: UnderlyingSecurityID
    source: Annotated[str, Tag(305, "UnderlyingSecurityIDSource", "STRING")]
    quantity: UnderlyingQty
    value: UnderlyingCurrentValue


class CollateralReport(FixMessage, kw_only=True):
    TYPE = "BA"
    report_id: Annotated[str, Tag(908, "CollRptID", "STRING")]
    inquiry_id: CollInquiryID
    status: Annotated[int, Tag(910, "CollStatus", "INT", "0 1 2 3 4")]
    total_reports: TotNumReports
    last_report: LastRptRequested
    account: Account
    currency: Currency
    securities: Annotated[tuple[PostedSecurity, ...], Tag(711, "NoUnderlyings", "NUMINGROUP")] = ()
    margin_excess: MarginExcess
    value: TotalNetValue
    cash: CashOutstanding
