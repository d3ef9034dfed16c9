"""A corporate action: its announcement, elections, entitlements, payment, reversal and cancellation."""

from datetime import date, datetime
from decimal import Decimal
from typing import Annotated

from iso20022.declaration import At, Definition, IsoMessage, Part
from iso20022.messages.common import CURRENCY_CODE, Isin, Quantity


def _date_at(path: str) -> At:
    """Older versions have one more level."""
    return At(f"{path}/Dt", also=(f"{path}/Dt/Dt", f"{path}/Dt/DtTm"))


EventId = Annotated[str, At("CorpActnGnlInf/CorpActnEvtId")]
EventType = Annotated[str, At("CorpActnGnlInf/EvtTp/Cd", length=4)]
Participation = Annotated[str, At("CorpActnGnlInf/MndtryVlntryEvtTp/Cd", codes="MAND CHOS VOLU")]
Underlying = Annotated[str, At("CorpActnGnlInf/UndrlygScty/FinInstrmId/ISIN")]
EventIsin = Annotated[str, At("CorpActnGnlInf/FinInstrmId/ISIN")]
Direction = Annotated[str, At("CdtDbtInd", codes="CRDT DBIT")]
OptionType = Annotated[str, At("OptnTp/Cd", length=4)]
Fractions = Annotated[str, At("FrctnDspstn/Cd", length=4)]
PaymentDate = Annotated[date, _date_at("DtDtls/PmtDt")]


class Money(Part):
    value: Annotated[Decimal, At(".")]
    currency: Annotated[str, At("./@Ccy", pattern=CURRENCY_CODE)]


class Ratio(Part):
    new: (
        Annotated[Decimal, At("QtyToQty/Qty1", also=("AmtToAmt/Amt1", "AmtToQty/Amt", "QtyToAmt/Qty"))] | None
    ) = None
    old: (
        Annotated[Decimal, At("QtyToQty/Qty2", also=("AmtToAmt/Amt2", "AmtToQty/Qty", "QtyToAmt/Amt"))] | None
    ) = None


class Price(Part, kw_only=True):
    percentage_type: Annotated[str, At("PctgPric/PctgPricTp")] | None = None
    percentage: Annotated[Decimal, At("PctgPric/PricVal")] | None = None
    amount_type: Annotated[str, At("AmtPric/AmtPricTp")] | None = None
    amount: Annotated[Money, At("AmtPric/PricVal")] | None = None


class SecuritiesMovement(Part, kw_only=True):
    isin: Annotated[str, At("SctyDtls/FinInstrmId/ISIN")]
    direction: Direction
    entitled: Annotated[Quantity, At("EntitldQty/Qty")] | None = None
    fractions: Fractions | None = None
    payment_date: PaymentDate | None = None
    last_trading_day: Annotated[date, _date_at("DtDtls/LastTradgDt")] | None = None
    additional: Annotated[Ratio, At("RateDtls/AddtlQtyForExstgScties")] | None = None
    new_to_old: Annotated[Ratio, At("RateDtls/NewToOd")] | None = None
    in_lieu: Annotated[Price, At("PricDtls/CshInLieuOfShrPric")] | None = None


_DIVIDENDS = ("GrssDstrbtnRate", "GrssDvddRate")
_INTEREST = ("GrssIntrstRateUsdForPmt", "IntrstRateUsdForPmt")
_AMOUNTS = [
    f"{rate}/{form}Amt"
    for rate in _DIVIDENDS + _INTEREST
    for form in ("", "AmtAndRateSts/", "RateTpAndAmtAndRateSts/")
]


class Rates(Part):
    """The gross amount may come in parts, such as a taxable and an exempt one."""

    per_unit: Annotated[tuple[Money, ...], At(_AMOUNTS[0], also=tuple(_AMOUNTS[1:]))] = ()
    percentage: Annotated[Decimal, At(f"{_INTEREST[0]}/Rate", also=(f"{_INTEREST[1]}/Rate",))] | None = None


class CashMovement(Part, kw_only=True):
    direction: Direction
    entitled: Annotated[Money, At("AmtDtls/EntitldAmt")] | None = None
    payment_date: PaymentDate | None = None
    rates: Annotated[Rates, At("RateAndAmtDtls")] | None = None
    price_paid: Annotated[Price, At("PricDtls/GncCshPricPdPerPdct")] | None = None
    price_received: Annotated[Price, At("PricDtls/GncCshPricRcvdPerPdct")] | None = None


class Option(Part, kw_only=True):
    number: Annotated[str, At("OptnNb", pattern="[0-9]{3}")]
    type: OptionType
    fractions: Fractions | None = None
    is_default: Annotated[bool, At("DfltPrcgOrStgInstr/DfltOptnInd")] = False
    deadline: Annotated[date, At("DtDtls/MktDdln/Dt/Dt", also=("DtDtls/MktDdln/Dt/DtTm",))] | None = None
    deadline_time: Annotated[datetime, At("DtDtls/MktDdln/Dt/DtTm")] | None = None
    response_deadline: (
        Annotated[date, At("DtDtls/RspnDdln/Dt/Dt", also=("DtDtls/RspnDdln/Dt/DtTm",))] | None
    ) = None
    rates: Annotated[Rates, At("RateAndAmtDtls")] | None = None
    in_lieu: Annotated[Price, At("PricDtls/CshInLieuOfShrPric")] | None = None
    securities: Annotated[tuple[SecuritiesMovement, ...], At("SctiesMvmntDtls")] = ()
    cash: Annotated[tuple[CashMovement, ...], At("CshMvmntDtls")] = ()


class EventNotification(IsoMessage, kw_only=True):
    DEFINITION = Definition("seev.031", "CorpActnNtfctn", version=16, oldest=6)
    type: Annotated[str, At("NtfctnGnlInf/NtfctnTp", codes="NEWM REPL RMDR")]
    completeness: Annotated[str, At("NtfctnGnlInf/PrcgSts/Cd/EvtCmpltnsSts")] = "COMP"
    confirmation: Annotated[str, At("NtfctnGnlInf/PrcgSts/Cd/EvtConfSts")] = "CONF"
    event_id: EventId
    event_type: EventType
    participation: Participation
    isin: Underlying
    accounts: Annotated[str, At("AcctDtls/ForAllAccts/IdCd")] = "GENR"
    record_date: Annotated[date, _date_at("CorpActnDtls/DtDtls/RcrdDt")] | None = None
    ex_date: Annotated[date, _date_at("CorpActnDtls/DtDtls/ExDvddDt")] | None = None
    last_trading_day: Annotated[date, _date_at("CorpActnDtls/DtDtls/GrntedPrtcptnDt")] | None = None
    payment_date: Annotated[date, _date_at("CorpActnDtls/DtDtls/PmtDt")] | None = None
    percentage_drawn: Annotated[Decimal, At("CorpActnDtls/RateAndAmtDtls/PctgSght/Rate")] | None = None
    options: Annotated[tuple[Option, ...], At("CorpActnOptnDtls")] = ()


class EventCancellation(IsoMessage, kw_only=True):
    DEFINITION = Definition("seev.039", "CorpActnCxlAdvc", version=13, oldest=6)
    reason: Annotated[str, At("CxlAdvcGnlInf/CxlRsnCd", codes="WITH PROC")]
    completeness: Annotated[str, At("CxlAdvcGnlInf/PrcgSts/EvtCmpltnsSts")] = "COMP"
    confirmation: Annotated[str, At("CxlAdvcGnlInf/PrcgSts/EvtConfSts")] = "CONF"
    event_id: EventId
    event_type: EventType
    participation: Participation
    isin: EventIsin | None = None
    accounts: Annotated[str, At("AcctsDtls/ForAllAccts/IdCd")] = "GENR"


_INSTRUCTED = "CorpActnInstr/SctiesQtyOrInstdAmt/SctiesQty/InstdQty"


class Election(IsoMessage, kw_only=True):
    DEFINITION = Definition("seev.033", "CorpActnInstr", version=14, oldest=6)
    replaces_earlier: Annotated[bool, At("ChngInstrInd")] = False
    event_id: EventId
    account: Annotated[str, At("AcctDtls/SfkpgAcct")] | None = None
    option: Annotated[str, At("CorpActnInstr/OptnNb/Nb")] | None = None
    option_type: Annotated[str, At("CorpActnInstr/OptnTp/Cd", length=4)] | None = None
    everything: Annotated[str, At(f"{_INSTRUCTED}/Cd", codes="QALL")] | None = None
    quantity: Annotated[Quantity, At(f"{_INSTRUCTED}/Qty")] | None = None


class ElectionStatus(IsoMessage, kw_only=True):
    DEFINITION = Definition("seev.034", "CorpActnInstrStsAdvc", version=16)
    request: Annotated[str, At("InstrId/Id")]
    event_id: EventId
    event_type: EventType
    accepted: Annotated[str, At("InstrPrcgSts/AccptdForFrthrPrcg/AccptdRsn/NoSpcfdRsn")] | None = None
    reason: Annotated[str, At("InstrPrcgSts/Rjctd/RjctdRsn/Rsn/RsnCd/Cd")] | None = None
    text: Annotated[str, At("InstrPrcgSts/Rjctd/RjctdRsn/Rsn/AddtlRsnInf", length=210)] | None = None


_ELIGIBLE = "AcctDtls/AcctsListAndBalDtls/Bal/TtlElgblBal/Bal/QtyChc/SgndQty"


class EntitlementAdvice(IsoMessage, kw_only=True):
    DEFINITION = Definition("seev.035", "CorpActnMvmntPrlimryAdvc", version=17)
    id: Annotated[str, At("MvmntPrlimryAdvcGnlInf/MvmntPrlimryAdvcId")]
    type: Annotated[str, At("MvmntPrlimryAdvcGnlInf/Tp")] = "NEWM"
    function: Annotated[str, At("MvmntPrlimryAdvcGnlInf/Fctn")] = "ENTL"
    event_id: EventId
    event_type: EventType
    participation: Participation
    isin: Underlying
    account: Annotated[str, At("AcctDtls/AcctsListAndBalDtls/SfkpgAcct")]
    sign: Annotated[str, At(f"{_ELIGIBLE}/ShrtLngPos")] = "LONG"
    eligible: Annotated[Quantity, At(f"{_ELIGIBLE}/Qty")]
    options: Annotated[tuple[Option, ...], At("CorpActnMvmntDtls")]


class Balance(Part, kw_only=True):
    sign: Annotated[str, At("Bal/ShrtLngPos")] = "LONG"
    quantity: Annotated[Quantity, At("Bal/QtyChc/Qty")]


class PostedSecurities(Part):
    isin: Isin
    direction: Direction
    quantity: Annotated[Quantity, At("PstngQty/Qty")]
    on: Annotated[date, At("DtDtls/PstngDt/Dt")]


class PostedCash(Part):
    direction: Direction
    amount: Annotated[Money, At("AmtDtls/PstngAmt")]
    on: Annotated[date, At("DtDtls/PstngDt/Dt")]


class PaymentConfirmation(IsoMessage, kw_only=True):
    DEFINITION = Definition("seev.036", "CorpActnMvmntConf", version=17)
    id: Annotated[str, At("MvmntConfId")]
    event_id: EventId
    event_type: EventType
    isin: EventIsin
    account: Annotated[str, At("AcctDtls/SfkpgAcct")]
    balance: Annotated[Balance, At("AcctDtls/Bal/ConfdBal")]
    option: Annotated[str, At("CorpActnConfDtls/OptnNb/Nb")]
    option_type: Annotated[str, At("CorpActnConfDtls/OptnTp/Cd")]
    securities: Annotated[tuple[PostedSecurities, ...], At("CorpActnConfDtls/SctiesMvmntDtls")]
    cash: Annotated[tuple[PostedCash, ...], At("CorpActnConfDtls/CshMvmntDtls")]


class ReversedSecurities(Part):
    isin: Isin
    direction: Direction
    quantity: Annotated[Quantity, At("PstngQty/Qty")]
    on: Annotated[date, At("PstngDt/Dt")]


class ReversedCash(Part):
    direction: Direction
    on: Annotated[date, At("PstngDt/Dt")]
    amount: Annotated[Money, At("PstngAmt")]


class PaymentReversal(IsoMessage, kw_only=True):
    DEFINITION = Definition("seev.037", "CorpActnMvmntRvslAdvc", version=17)
    confirmation_id: Annotated[str, At("MvmntConfId/Id")]
    event_id: EventId
    event_type: EventType
    isin: EventIsin
    account: Annotated[str, At("AcctDtls/SfkpgAcct")]
    balance: Annotated[Balance, At("AcctDtls/ConfdBal")]
    option: Annotated[str, At("CorpActnConfDtls/OptnNb/Nb")]
    option_type: Annotated[str, At("CorpActnConfDtls/OptnTp/Cd")]
    securities: Annotated[tuple[ReversedSecurities, ...], At("CorpActnConfDtls/SctiesMvmntDtls")]
    cash: Annotated[tuple[ReversedCash, ...], At("CorpActnConfDtls/CshMvmntDtls")]
