"""Moving units between the balances of one holder: block, pledge, set aside and release."""

from datetime import date
from typing import Annotated

from iso20022.declaration import At, Definition, IsoMessage
from iso20022.messages.common import Isin, Quantity, SafekeepingAccount, Status, date_at

BalanceFrom = Annotated[str, At("IntraPosDtls/BalFr/Tp/Cd", length=4)]
BalanceTo = Annotated[str, At("IntraPosDtls/BalTo/Tp/Cd", length=4)]
MovementDate = Annotated[date, date_at("IntraPosDtls/SttlmDt")]


class IntraPositionInstruction(IsoMessage, kw_only=True):
    DEFINITION = Definition("semt.013", "IntraPosMvmntInstr", version=7, oldest=4)
    tx_id: Annotated[str, At("TxId")]
    account: SafekeepingAccount | None = None
    isin: Isin | None = None
    quantity: Annotated[Quantity, At("IntraPosDtls/SttlmQty")]
    settlement_date: MovementDate
    source: BalanceFrom | None = None
    target: BalanceTo | None = None


class IntraPositionStatus(IsoMessage, kw_only=True):
    DEFINITION = Definition("semt.014", "IntraPosMvmntStsAdvc", version=9)
    tx_id: Annotated[str, At("TxId/AcctOwnrTxId")]
    rejected: Annotated[Status, At("PrcgSts/Rjctd")] | None = None
    accepted: Annotated[Status, At("PrcgSts/AckdAccptd")] | None = None


class IntraPositionConfirmation(IsoMessage, kw_only=True):
    DEFINITION = Definition("semt.015", "IntraPosMvmntConf", version=10)
    tx_id: Annotated[str, At("AddtlParams/AcctOwnrTxId")]
    posting_id: Annotated[str, At("AddtlParams/AcctSvcrTxId")]
    account: SafekeepingAccount
    isin: Isin
    quantity: Annotated[Quantity, At("IntraPosDtls/SttldQty")]
    settlement_date: MovementDate
    source: BalanceFrom
    target: BalanceTo
