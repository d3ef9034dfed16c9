"""A settlement instruction, and the messages that report on it."""

from datetime import date
from decimal import Decimal
from typing import Annotated

from iso20022.declaration import At, Definition, IsoMessage, Part
from iso20022.messages.common import (
    Amount,
    Code,
    Delivering,
    Isin,
    Link,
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
    movement_at,
    payment_at,
)

PARTIAL_CODES = "PART NPAR PARC PARQ"
TRANSACTION_TYPES_ALLEGED = frozenset(
    "AUTO BSBK BYIY CLAI CNCB COLI COLO CONV CORP ETFT ISSU MKDW MKUP NETT NSYN OWNE OWNI PAIR PLAC PORT "
    "REAL REDI REDM RELE REPU RVPO SBBK SECB SECL SUBS SWIF SWIT SYND TRAD TRPO TRVO TURN".split()
)
TRANSACTION_TYPES = TRANSACTION_TYPES_ALLEGED | {"FCTA", "INSP", "RODE", "SBRE", "SLRE", "TBAC"}

TransactionType = Annotated[str, At("SttlmParams/SctiesTxTp/Cd", length=4)]


class Terms(Part, kw_only=True):
    """What sese.023 and sese.032 say in the same words."""

    links: Annotated[tuple[Link, ...], At("Lnkgs")] = ()
    trade_ids: Annotated[tuple[str, ...], At("TradDtls/TradId", length=52)] = ()
    clearing_house: Annotated[str, At("TradDtls/PlcOfClr/Id")] | None = None
    trade_date: Annotated[date, date_at("TradDtls/TradDt/Dt")] | None = None
    settlement_date: Annotated[date, date_at("TradDtls/SttlmDt/Dt")] | None = None
    trade_conditions: Annotated[tuple[Code, ...], At("TradDtls/TradTxCond")] = ()
    investor_capacity: Annotated[str, At("TradDtls/InvstrCpcty/Cd", codes="ELIG RETL PROF")] | None = None
    matching: Annotated[str, At("TradDtls/MtchgSts/Cd", codes="MACH NMAT")] | None = None
    isin: Isin | None = None
    quantity: Annotated[Quantity, At("QtyAndAcctDtls/SttlmQty/Qty")] | None = None
    account: Annotated[str, At("QtyAndAcctDtls/SfkpgAcct/Id")] | None = None
    hold: Annotated[bool, At("SttlmParams/HldInd/Ind")] | None = None
    priority: Annotated[str, At("SttlmParams/Prty/Nmrc", pattern="[0-9]{4}")] | None = None
    transaction_type: TransactionType | None = None
    settlement_conditions: Annotated[tuple[Code, ...], At("SttlmParams/SttlmTxCond")] = ()
    partial: Annotated[str, At("SttlmParams/PrtlSttlmInd", codes=PARTIAL_CODES)] | None = None
    for_clearing: Annotated[bool, At("SttlmParams/CCPElgblty/Ind")] | None = None
    real_time: Annotated[bool, At("SttlmParams/SctiesRTGS/Ind")] | None = None
    may_cancel: Annotated[bool, At("SttlmParams/ModCxlAllwd/Ind")] | None = None
    delivering: Delivering | None = None
    receiving: Receiving | None = None
    amount: Annotated[Amount, At("SttlmAmt")] | None = None


class SettlementInstruction(IsoMessage, kw_only=True):
    DEFINITION = Definition("sese.023", "SctiesSttlmTxInstr", version=13, oldest=7)
    tx_id: Annotated[str, At("TxId")]
    movement: Annotated[str, movement_at("SttlmTpAndAddtlParams/SctiesMvmntTp")]
    payment: Annotated[str, payment_at("SttlmTpAndAddtlParams/Pmt")]
    common_id: Annotated[str, At("SttlmTpAndAddtlParams/CmonId")] | None = None
    event_id: Annotated[str, At("SttlmTpAndAddtlParams/CorpActnEvtId")] | None = None
    terms: Annotated[Terms, At(".")]


class Identification(Part, kw_only=True):
    tx_id: Annotated[str, At("AcctOwnrTxId")]
    servicer_id: Annotated[str, At("AcctSvcrTxId")]
    market_id: Annotated[str, At("MktInfrstrctrTxId")]
    movement: Movement
    payment: Payment
    common_id: Annotated[str, At("CmonId")] | None = None
    event_id: Annotated[str, At("CorpActnEvtId")] | None = None


class GenerationNotification(IsoMessage, kw_only=True):
    DEFINITION = Definition("sese.032", "SctiesSttlmTxGnrtnNtfctn", version=13, previous=11)
    ids: Annotated[Identification, At("TxIdDtls")]
    terms: Annotated[Terms, At(".")]
    reason: Annotated[str, At("GnrtdRsn/Cd/Cd")]
    accepted: Annotated[Status, At("StsAndRsn/PrcgSts/AckdAccptd")]
    matched: Annotated[Present, At("StsAndRsn/MtchgSts/Mtchd")] | None = None
    pending: Annotated[Status, At("StsAndRsn/SttlmSts/Pdg")] | None = None
    failing: Annotated[Status, At("StsAndRsn/SttlmSts/Flng")] | None = None


class StatusDetails(Part, kw_only=True):
    account: SafekeepingAccount
    isin: Isin
    quantity: Annotated[Quantity, At("SttlmQty/Qty")]
    amount: Annotated[Amount, At("SttlmAmt")] | None = None
    settlement_date: SettlementDate
    trade_date: TradeDate
    movement: Movement
    payment: Payment
    transaction_type: TransactionType


class StatusAdvice(IsoMessage, kw_only=True):
    DEFINITION = Definition("sese.024", "SctiesSttlmTxStsAdvc", version=14, previous=12)
    tx_id: Annotated[str, At("TxId/AcctOwnrTxId")]
    servicer_id: Annotated[str, At("TxId/AcctSvcrTxId")] | None = None
    market_id: Annotated[str, At("TxId/MktInfrstrctrTxId")] | None = None
    common_id: Annotated[str, At("TxId/CmonId")] | None = None
    accepted: Annotated[Status, At("PrcgSts/AckdAccptd")] | None = None
    rejected: Annotated[Status, At("PrcgSts/Rjctd")] | None = None
    cancelled: Annotated[Status, At("PrcgSts/Canc")] | None = None
    cancellation_pending: Annotated[Status, At("PrcgSts/PdgCxl")] | None = None
    cancellation_requested: Annotated[Present, At("PrcgSts/CxlReqd")] | None = None
    matched: Annotated[Present, At("MtchgSts/Mtchd")] | None = None
    unmatched: Annotated[Status, At("MtchgSts/Umtchd")] | None = None
    pending: Annotated[Status, At("SttlmSts/Pdg")] | None = None
    failing: Annotated[Status, At("SttlmSts/Flng")] | None = None
    details: Annotated[StatusDetails, At("TxDtls")] | None = None


class Confirmation(IsoMessage, kw_only=True):
    DEFINITION = Definition("sese.025", "SctiesSttlmTxConf", version=13, previous=11)
    ids: Annotated[Identification, At("TxIdDtls")]
    # PAIN while a part is left, and PARC for the part that completes it.
    partial: Annotated[str, At("AddtlParams/PrtlSttlm")] | None = None
    trade_date: Annotated[date, date_at("TradDtls/TradDt/Dt")]
    settlement_date: Annotated[date, date_at("TradDtls/SttlmDt/Dt")]
    effective_date: Annotated[date, date_at("TradDtls/FctvSttlmDt/Dt")]
    # The id of the posting, which the statements and the trace also show.
    settlement_id: Annotated[str, At("TradDtls/SttlmInstrPrcgAddtlDtls")]
    isin: Isin
    quantity: Annotated[Quantity, At("QtyAndAcctDtls/SttldQty/Qty")]
    settled_before: Annotated[Quantity, At("QtyAndAcctDtls/PrevslySttldQty")] | None = None
    remaining: Annotated[Quantity, At("QtyAndAcctDtls/RmngToBeSttldQty")] | None = None
    amount_before: Annotated[Amount, At("QtyAndAcctDtls/PrevslySttldAmt")] | None = None
    amount_remaining: Annotated[Amount, At("QtyAndAcctDtls/RmngToBeSttldAmt")] | None = None
    account: Annotated[str, At("QtyAndAcctDtls/SfkpgAcct/Id")]
    transaction_type: TransactionType
    delivering: Delivering
    receiving: Receiving
    amount: Annotated[Amount, At("SttldAmt")] | None = None

    @property
    def credited(self) -> Decimal:
        return self.amount.credited if self.amount else Decimal(0)
