"""Funding a cash account, and the reports of one."""

from datetime import date, datetime
from decimal import Decimal
from typing import Annotated

from iso20022.declaration import At, Definition, IsoMessage, Part
from iso20022.messages.common import BIC, CURRENCY_CODE, Amount

_AMOUNT = "LqdtyCdtTrf/TrfdAmt/AmtWthCcy"


def _account_at(side: str) -> At:
    return At(f"LqdtyCdtTrf/{side}Acct/Id/Othr/Id", also=(f"LqdtyCdtTrf/{side}Acct/Id/IBAN",), length=34)


class LiquidityTransfer(IsoMessage, kw_only=True):
    DEFINITION = Definition("camt.050", "LqdtyCdtTrf", version=7, oldest=4)
    id: Annotated[str, At("MsgHdr/MsgId")]
    end_to_end_id: Annotated[str, At("LqdtyCdtTrf/LqdtyTrfId/EndToEndId")] | None = None
    creditor: Annotated[str, At("LqdtyCdtTrf/Cdtr/FinInstnId/BICFI", pattern=BIC)] | None = None
    creditor_account: Annotated[str, _account_at("Cdtr")] | None = None
    amount: Annotated[Decimal, At(_AMOUNT, also=("LqdtyCdtTrf/TrfdAmt/AmtWthtCcy",))]
    currency: Annotated[str, At(f"{_AMOUNT}/@Ccy", pattern=CURRENCY_CODE)] | None = None
    debtor: Annotated[str, At("LqdtyCdtTrf/Dbtr/FinInstnId/BICFI", pattern=BIC)] | None = None
    debtor_account: Annotated[str, _account_at("Dbtr")] | None = None
    settlement_date: Annotated[date, At("LqdtyCdtTrf/SttlmDt")] | None = None


class Receipt(IsoMessage, kw_only=True):
    DEFINITION = Definition("camt.025", "Rct", version=9)
    id: Annotated[str, At("MsgHdr/MsgId")]
    request: Annotated[str, At("RctDtls/OrgnlMsgId/MsgId")]
    status: Annotated[str, At("RctDtls/ReqHdlg/Sts/Cd", length=4)]
    text: Annotated[str, At("RctDtls/ReqHdlg/Desc", length=140)] | None = None


class Entry(Part, kw_only=True):
    posting_id: Annotated[str, At("NtryRef")]
    amount: Annotated[Amount, At(".")]
    status: Annotated[str, At("Sts/Cd")] = "BOOK"
    booked_at: Annotated[datetime, At("BookgDt/DtTm")]
    value_date: Annotated[date, At("ValDt/Dt")]
    purpose: Annotated[str, At("BkTxCd/Prtry/Cd")]
    reference: Annotated[str, At("NtryDtls/TxDtls/Refs/EndToEndId")]


class DebitCreditNotification(IsoMessage, kw_only=True):
    DEFINITION = Definition("camt.054", "BkToCstmrDbtCdtNtfctn", version=14)
    message_id: Annotated[str, At("GrpHdr/MsgId")]
    created: Annotated[datetime, At("GrpHdr/CreDtTm")]
    id: Annotated[str, At("Ntfctn/Id")]
    account: Annotated[str, At("Ntfctn/Acct/Id/Othr/Id", length=34)]
    entry: Annotated[Entry, At("Ntfctn/Ntry")]


class CashBalance(Part):
    type: Annotated[str, At("Tp/CdOrPrtry/Cd")]
    amount: Annotated[Amount, At(".")]
    on: Annotated[date, At("Dt/Dt")]


class CashStatement(IsoMessage, kw_only=True):
    DEFINITION = Definition("camt.053", "BkToCstmrStmt", version=14)
    message_id: Annotated[str, At("GrpHdr/MsgId")]
    created: Annotated[datetime, At("GrpHdr/CreDtTm")]
    page: Annotated[int, At("GrpHdr/MsgPgntn/PgNb")]
    last_page: Annotated[bool, At("GrpHdr/MsgPgntn/LastPgInd")]
    id: Annotated[str, At("Stmt/Id")]
    account: Annotated[str, At("Stmt/Acct/Id/Othr/Id", length=34)]
    balances: Annotated[tuple[CashBalance, ...], At("Stmt/Bal")]
    entries: Annotated[tuple[Entry, ...], At("Stmt/Ntry")] = ()
