"""Statements of a securities account, and the query for one."""

from datetime import date
from decimal import Decimal
from typing import Annotated

from iso20022.declaration import At, Definition, IsoMessage, Part
from iso20022.messages.allegements import AllegedType
from iso20022.messages.common import (
    Amount,
    Delivering,
    Isin,
    Movement,
    Payment,
    Present,
    Quantity,
    Receiving,
    SafekeepingAccount,
    SettlementDate,
    Status,
    TradeDate,
    date_at,
)


def _period_at(end: str) -> At:
    period = "StmtGnlDtls/StmtDtOrPrd/StmtPrd"
    return At(f"{period}/FrDtToDt/{end}Dt", also=(f"{period}/FrDtTmToDtTm/{end}DtTm",))


class StatementQuery(IsoMessage, kw_only=True):
    DEFINITION = Definition("semt.021", "SctiesStmtQry", version=9, oldest=6)
    statement: Annotated[str, At("StmtReqd/Nb/LngNb", also=("StmtReqd/Nb/ShrtNb",))]
    on: Annotated[date, date_at("StmtGnlDtls/StmtDtOrPrd/StmtDt")] | None = None
    first: Annotated[date, _period_at("Fr")] | None = None
    last: Annotated[date, _period_at("To")] | None = None
    account: SafekeepingAccount | None = None


class Heading(Part, kw_only=True):
    """Each statement uses the fields that its schema has."""

    page: Annotated[int, At("Pgntn/PgNb")]
    last_page: Annotated[bool, At("Pgntn/LastPgInd")]
    query: Annotated[str, At("StmtGnlDtls/QryRef")] | None = None
    id: Annotated[str, At("StmtGnlDtls/StmtId")]
    on: Annotated[date, At("StmtGnlDtls/StmtDtTm/Dt")] | None = None
    first: Annotated[date, At("StmtGnlDtls/StmtPrd/FrDtToDt/FrDt")] | None = None
    last: Annotated[date, At("StmtGnlDtls/StmtPrd/FrDtToDt/ToDt")] | None = None
    frequency: Annotated[str, At("StmtGnlDtls/Frqcy/Cd")]
    update: Annotated[str, At("StmtGnlDtls/UpdTp/Cd")] = "COMP"
    basis: Annotated[str, At("StmtGnlDtls/StmtBsis/Cd")] | None = None
    structure: Annotated[str, At("StmtGnlDtls/StmtStr")] | None = None
    has_lines: Annotated[bool, At("StmtGnlDtls/ActvtyInd")]
    has_sub_accounts: Annotated[bool, At("StmtGnlDtls/SubAcctInd")] | None = None
    account: SafekeepingAccount


Head = Annotated[Heading, At(".")]
Activity = Annotated[str, At("TxActvty/Cd")]
LineType = Annotated[str, At("SttlmTxOrCorpActnEvtTp/SctiesTxTp/Cd")]


class HoldingLine(Part, kw_only=True):
    isin: Isin
    sign: Annotated[str, At("AggtBal/ShrtLngInd")] = "LONG"
    total: Annotated[Quantity, At("AggtBal/Qty/Qty/Qty")]
    available: Annotated[Quantity, At("AvlblBal/Qty/Qty")]
    unavailable: Annotated[Quantity, At("NotAvlblBal/Qty")]


class HoldingsStatement(IsoMessage):
    DEFINITION = Definition("semt.002", "SctiesBalCtdyRpt", version=12)
    heading: Head
    lines: Annotated[tuple[HoldingLine, ...], At("BalForAcct")]


class PostingDetails(Part, kw_only=True):
    activity: Activity = "SETT"
    transaction_type: LineType
    movement: Movement
    payment: Payment
    quantity: Annotated[Quantity, At("PstngQty/Qty")]
    amount: Annotated[Decimal, At("PstngAmt/Amt")] | None = None
    currency: Annotated[str, At("PstngAmt/Amt/@Ccy")] | None = None
    direction: Annotated[str, At("PstngAmt/CdtDbt")] | None = None
    effective_date: Annotated[date, At("FctvSttlmDt/Dt")]


class PostingLine(Part):
    tx_id: Annotated[str, At("AcctOwnrTxId")]
    posting_id: Annotated[str, At("AcctSvcrTxId")]
    details: Annotated[PostingDetails, At("TxDtls")]


class SecurityPostings(Part):
    isin: Isin
    lines: Annotated[tuple[PostingLine, ...], At("Tx")]


class PostingsStatement(IsoMessage):
    DEFINITION = Definition("semt.017", "SctiesTxPstngRpt", version=14)
    heading: Head
    securities: Annotated[tuple[SecurityPostings, ...], At("FinInstrmDtls")]


class PendingDetails(Part, kw_only=True):
    activity: Activity = "SETT"
    transaction_type: LineType
    movement: Movement
    payment: Payment
    hold: Annotated[bool, At("SttlmParams/HldInd/Ind")]
    isin: Isin
    quantity: Annotated[Quantity, At("PstngQty/Qty")]
    amount: Annotated[Amount, At("PstngAmt")] | None = None
    trade_date: TradeDate
    settlement_date: SettlementDate
    delivering: Delivering
    receiving: Receiving


class PendingStatus(Part):
    """Exactly one is set."""

    matched: Annotated[Present, At("MtchgSts/Mtchd")] | None = None
    unmatched: Annotated[Status, At("MtchgSts/Umtchd")] | None = None
    pending: Annotated[Status, At("SttlmSts/Pdg")] | None = None
    failing: Annotated[Status, At("SttlmSts/Flng")] | None = None


class PendingLine(Part):
    tx_id: Annotated[str, At("AcctOwnrTxId")]
    market_id: Annotated[str, At("MktInfrstrctrTxId")]
    details: Annotated[PendingDetails, At("TxDtls")]
    statuses: Annotated[tuple[PendingStatus, ...], At("StsAndRsn")]


class PendingStatement(IsoMessage):
    DEFINITION = Definition("semt.018", "SctiesTxPdgRpt", version=15)
    heading: Head
    lines: Annotated[tuple[PendingLine, ...], At("Txs")]


class AllegementLine(Part, kw_only=True):
    id: Annotated[str, At("AcctSvcrTxId")]
    common_id: Annotated[str, At("CmonId")] | None = None
    movement: Movement
    payment: Payment
    trade_date: TradeDate
    settlement_date: SettlementDate
    isin: Isin
    quantity: Annotated[Quantity, At("QtyAndAcctDtls/SttlmQty")]
    transaction_type: Annotated[AllegedType, At("SttlmParams/SctiesTxTp")]
    delivering: Delivering
    receiving: Receiving
    amount: Annotated[Amount, At("SttlmAmt")] | None = None


class AllegementsStatement(IsoMessage):
    DEFINITION = Definition("semt.019", "SctiesSttlmTxAllgmtRpt", version=12)
    heading: Head
    lines: Annotated[tuple[AllegementLine, ...], At("AllgmtDtls")]
