"""The daily and the monthly report of settlement penalties."""

from datetime import date
from decimal import Decimal
from typing import Annotated

from iso20022.declaration import At, Definition, IsoMessage, Part


class NetAmount(Part):
    value: Annotated[Decimal, At("Amt")]
    currency: Annotated[str, At("Amt/@Ccy")]
    direction: Annotated[str, At("CdtDbt")]


class PenaltyLine(Part, kw_only=True):
    id: Annotated[str, At("Id/MktInfrstrctrId", length=16)]
    # SEFP for a fail, and LMFP for late matching.
    type: Annotated[str, At("Tp")]
    amount: Annotated[NetAmount, At("CmptdAmt")]
    method: Annotated[str, At("ClctnMtd")]
    days: Annotated[int, At("NbOfDays")]
    tx_id: Annotated[str, At("RltdTx/Ref/AcctOwnrTxId")]


class CounterpartyPenalties(Part):
    counterparty: Annotated[str, At("PtyId/Id/Id/AnyBIC")]
    net: Annotated[NetAmount, At("AggtdNetAmt")]
    lines: Annotated[tuple[PenaltyLine, ...], At("PnltyDtls")] = ()


class PenaltiesReport(IsoMessage, kw_only=True):
    DEFINITION = Definition("semt.044", "SctiesTxPnltiesRpt", version=1)
    page: Annotated[int, At("RptPgntn/PgNb")]
    last_page: Annotated[bool, At("RptPgntn/LastPgInd")]
    id: Annotated[str, At("RptGnlDtls/RptId")]
    day: Annotated[date, At("RptGnlDtls/RptPrd/Dt")] | None = None
    month: Annotated[str, At("RptGnlDtls/RptPrd/DtMnth")] | None = None
    frequency: Annotated[str, At("RptGnlDtls/Frqcy/Cd")]
    has_lines: Annotated[bool, At("RptGnlDtls/ActvtyInd")] = True
    depository: Annotated[str, At("AcctSvcr/Id/AnyBIC")]
    currency: Annotated[str, At("Pnlty/Ccy")]
    participant: Annotated[str, At("Pnlty/PtyId/Id/Id/AnyBIC")]
    net: Annotated[NetAmount, At("Pnlty/AggtdAmt/GblNetAmt")]
    payment_date: Annotated[date, At("Pnlty/CshSttlmDt")] | None = None
    counterparties: Annotated[tuple[CounterpartyPenalties, ...], At("Pnlty/PnltyPerCtrPty")]
