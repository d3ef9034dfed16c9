"""What the CCP tells its members: their obligations, and buy-ins."""

from datetime import date
from typing import Annotated

from iso20022.declaration import At, Definition, IsoMessage, Part
from iso20022.messages.common import Amount, Isin, Movement, Payment, Quantity, SafekeepingAccount


class Member(Part):
    bic: Annotated[str, At("BIC")] | None = None
    code: Annotated[str, At("PrtryId/Id")] | None = None
    issuer: Annotated[str, At("PrtryId/Issr")] | None = None


ClearingMember = Annotated[Member, At("ClrMmb")]


class FailedObligation(Part, kw_only=True):
    tx_id: Annotated[str, At("CntrlCtrPtyTxId")]
    account: SafekeepingAccount
    settlement_date: Annotated[date, At("IntnddSttlmDt")]
    isin: Isin
    trade_date: Annotated[date, At("TradDt")]
    quantity: Annotated[Quantity, At("Qty")]
    amount: Annotated[Amount, At("SttlmAmt")]


class BuyInNotification(IsoMessage, kw_only=True):
    DEFINITION = Definition("secl.007", "BuyInNtfctn", version=3)
    id: Annotated[str, At("TxId")]
    member: ClearingMember
    expected_on: Annotated[date, At("NtfctnDtls/XpctdBuyInDt/Dt")]
    obligation: Annotated[FailedObligation, At("OrgnlSttlmOblgtn")]


class BuyInConfirmation(IsoMessage, kw_only=True):
    DEFINITION = Definition("secl.009", "BuyInConf", version=3)
    id: Annotated[str, At("TxId")]
    member: ClearingMember
    notification_id: Annotated[str, At("BuyInDtls/BuyInNtfctnId")]
    buy_in_id: Annotated[str, At("BuyInDtls/BuyInId")]
    on: Annotated[date, At("BuyInDtls/Dt")]
    depository: Annotated[str, At("BuyInDtls/SctiesBuyIn/Dpstry/BIC")] | None = None
    # What the units bought in cost; and what the seller pays or gets for those settled in cash.
    cost: Annotated[Amount, At("BuyInDtls/SctiesBuyIn/SttlmAmt")] | None = None
    compensation: Annotated[Amount, At("BuyInDtls/ReqrdCshCompstn/SttlmAmt")] | None = None
    obligation: Annotated[FailedObligation, At("OrgnlSttlmOblgtn")]


class ObligationLine(Part, kw_only=True):
    tx_id: Annotated[str, At("SttlmOblgtnId")]
    isin: Isin
    settlement_date: Annotated[date, At("IntnddSttlmDt/Dt/Dt")]
    quantity: Annotated[Quantity, At("Qty")]
    amount: Annotated[Amount, At("SttlmAmt")]
    place: Annotated[str, At("PlcOfTrad/Tp/Cd")] = "VARI"
    trade_date: Annotated[date, At("TradDt/Dt")]
    account: SafekeepingAccount
    movement: Movement
    payment: Payment


class ObligationReport(IsoMessage, kw_only=True):
    DEFINITION = Definition("secl.010", "SttlmOblgtnRpt", version=4)
    id: Annotated[str, At("RptParams/RptId")]
    on: Annotated[date, At("RptParams/RptDtAndTm/Dt")]
    page: Annotated[int, At("Pgntn/PgNb")]
    last_page: Annotated[bool, At("Pgntn/LastPgInd")]
    member: ClearingMember
    lines: Annotated[tuple[ObligationLine, ...], At("RptDtls/SttlmOblgtnDtls")]
