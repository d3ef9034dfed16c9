"""Cancelling, holding, amending and asking about an instruction."""

from typing import Annotated

from iso20022.declaration import At, Definition, IsoMessage, Part
from iso20022.messages.common import Link, Movement, Payment, Present, References, SafekeepingAccount, Status
from iso20022.messages.instructions import PARTIAL_CODES

_CANCELLED_INSTRUCTION = At("AcctOwnrTxId/SctiesSttlmTxId", also=("AcctOwnrTxId/SctiesFincgTxId",))


class SettlementReference(Part):
    tx_id: Annotated[str, At("TxId")]
    movement: Movement
    payment: Payment


class CancellationRequest(IsoMessage, kw_only=True):
    DEFINITION = Definition("sese.020", "SctiesTxCxlReq", version=8, oldest=5)
    instruction: Annotated[SettlementReference, _CANCELLED_INSTRUCTION] | None = None
    other_id: Annotated[str, At("AcctOwnrTxId/OthrTxId/Id")] | None = None
    servicer_id: Annotated[str, At("AcctSvcrTxId")] | None = None
    market_id: Annotated[str, At("MktInfrstrctrTxId")] | None = None
    account: SafekeepingAccount | None = None
    reason: Annotated[str, At("CxlRsn/Cd/Cd", length=4)] | None = None


class CancellationStatus(IsoMessage, kw_only=True):
    DEFINITION = Definition("sese.027", "SctiesTxCxlReqStsAdvc", version=9)
    request: Annotated[str, At("CxlReqRef")]
    instruction: Annotated[SettlementReference, At("TxId/AcctOwnrTxId/SctiesSttlmTxId")] | None = None
    pending: Annotated[Status, At("PrcgSts/PdgCxl")] | None = None
    rejected: Annotated[Status, At("PrcgSts/Rjctd")] | None = None
    denied: Annotated[Status, At("PrcgSts/Dnd")] | None = None
    cancelled: Annotated[Status, At("PrcgSts/Canc")] | None = None


class Modification(Part, kw_only=True):
    references: Annotated[References, At("Ref")]
    linkage: Annotated[str, At("Lkg/Cd", codes="LINK UNLK SOFT")] | None = None
    priority: Annotated[str, At("Prty/Nmrc", pattern="[0-9]{4}")] | None = None
    partial: Annotated[str, At("PrtlSttlmInd", codes=PARTIAL_CODES)] | None = None
    real_time: Annotated[bool, At("SctiesRTGS/Ind")] | None = None
    hold: Annotated[bool, At("HldInd/Ind")] | None = None
    links: Annotated[tuple[Link, ...], At("Lnkgs")] = ()


class ModificationRequest(IsoMessage, kw_only=True):
    DEFINITION = Definition("sese.030", "SctiesSttlmCondsModReq", version=10, oldest=7)
    account: SafekeepingAccount | None = None
    modifications: Annotated[tuple[Modification, ...], At("ReqDtls")]


class ModificationStatus(IsoMessage, kw_only=True):
    DEFINITION = Definition("sese.031", "SctiesSttlmCondModStsAdvc", version=11)
    request: Annotated[str, At("ReqRef")]
    account: SafekeepingAccount | None = None
    modification: Annotated[Modification, At("ReqDtls")]
    rejected: Annotated[Status, At("PrcgSts/Rjctd")] | None = None
    completed: Annotated[Present, At("PrcgSts/Cmpltd")] | None = None
    denied: Annotated[Status, At("PrcgSts/Dnd")] | None = None


class StatusQuery(IsoMessage, kw_only=True):
    DEFINITION = Definition("sese.021", "SctiesTxStsQry", version=7, oldest=4)
    references: Annotated[tuple[References, ...], At("StsAdvcReqd/Refs")]
    account: SafekeepingAccount | None = None


class QueryStatus(IsoMessage, kw_only=True):
    DEFINITION = Definition("sese.022", "SctiesStsOrStmtQryStsAdvc", version=7)
    request: Annotated[str, At("QryDtls/Ref")]
    account: SafekeepingAccount | None = None
    accepted: Annotated[Status, At("PrcgSts/AckdAccptd")] | None = None
    rejected: Annotated[Status, At("PrcgSts/Rjctd")] | None = None
