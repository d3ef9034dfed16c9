"""Telling a participant of an instruction that names it and that it has not matched."""

from datetime import date
from typing import Annotated

from iso20022.declaration import At, Definition, IsoMessage, Part
from iso20022.messages.common import (
    Amount,
    Code,
    Delivering,
    Isin,
    Quantity,
    Receiving,
    SafekeepingAccount,
    date_at,
    movement_at,
    payment_at,
)


class AllegedType(Part):
    """Some transaction types have no code in an allegement, and go as proprietary."""

    code: Annotated[str, At("Cd")] | None = None
    proprietary: Annotated[str, At("Prtry/Id")] | None = None
    issuer: Annotated[str, At("Prtry/Issr")] | None = None


class AllegementNotification(IsoMessage, kw_only=True):
    """As the counterparty instructed it: `movement` and the amount's direction are the counterparty's."""

    DEFINITION = Definition("sese.028", "SctiesSttlmTxAllgmtNtfctn", version=12)
    id: Annotated[str, At("TxId")]
    movement: Annotated[str, movement_at("SttlmTpAndAddtlParams/SctiesMvmntTp")]
    payment: Annotated[str, payment_at("SttlmTpAndAddtlParams/Pmt")]
    common_id: Annotated[str, At("SttlmTpAndAddtlParams/CmonId")] | None = None
    market_id: Annotated[str, At("MktInfrstrctrTxId")]
    trade_date: Annotated[date, date_at("TradDtls/TradDt/Dt")]
    settlement_date: Annotated[date, date_at("TradDtls/SttlmDt/Dt")]
    trade_conditions: Annotated[tuple[Code, ...], At("TradDtls/TradTxCond")] = ()
    isin: Isin
    quantity: Annotated[Quantity, At("QtyAndAcctDtls/SttlmQty")]
    account: Annotated[str, At("QtyAndAcctDtls/SfkpgAcct/Id")] | None = None
    transaction_type: Annotated[AllegedType, At("SttlmParams/SctiesTxTp")]
    settlement_conditions: Annotated[tuple[Code, ...], At("SttlmParams/SttlmTxCond")] = ()
    delivering: Delivering
    receiving: Receiving
    amount: Annotated[Amount, At("SttlmAmt")] | None = None


class AllegementRemoval(IsoMessage, kw_only=True):
    DEFINITION = Definition("sese.029", "SctiesSttlmAllgmtRmvlAdvc", version=8)
    id: Annotated[str, At("AcctSvcrTxId/TxId")]
    movement: Annotated[str, movement_at("AcctSvcrTxId/SctiesMvmntTp")]
    payment: Annotated[str, payment_at("AcctSvcrTxId/Pmt")]
    market_id: Annotated[str, At("MktInfrstrctrTxId")]
    account: SafekeepingAccount | None = None
