"""Parts that several messages share."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Self

from iso20022.declaration import At, Part

DELIVER, RECEIVE = "DELI", "RECE"
AGAINST_PAYMENT, FREE = "APMT", "FREE"
CREDIT, DEBIT = "CRDT", "DBIT"
NO_REFERENCE = "NONREF"

BIC = "[A-Z0-9]{4}[A-Z]{2}[A-Z0-9]{2}([A-Z0-9]{3})?"
CURRENCY_CODE = "[A-Z]{3}"


def movement_at(path: str) -> At:
    return At(path, codes="DELI RECE")


def payment_at(path: str) -> At:
    return At(path, codes="APMT FREE")


def date_at(path: str) -> At:
    return At(f"{path}/Dt", also=(f"{path}/DtTm",))


Isin = Annotated[str, At("FinInstrmId/ISIN")]
Movement = Annotated[str, movement_at("SctiesMvmntTp")]
Payment = Annotated[str, payment_at("Pmt")]
SafekeepingAccount = Annotated[str, At("SfkpgAcct/Id")]
TradeDate = Annotated[date, date_at("TradDt/Dt")]
SettlementDate = Annotated[date, date_at("SttlmDt/Dt")]


class Present(Part):
    """An element that says all by being there."""


class Code(Part):
    code: Annotated[str, At("Cd", length=4)] | None = None


class Quantity(Part):
    units: Annotated[Decimal, At("Unit")] | None = None
    face_amount: Annotated[Decimal, At("FaceAmt")] | None = None

    @property
    def value(self) -> Decimal | None:
        return self.face_amount if self.units is None else self.units


class Amount(Part):
    value: Annotated[Decimal, At("Amt")]
    currency: Annotated[str, At("Amt/@Ccy", pattern=CURRENCY_CODE)]
    direction: Annotated[str, At("CdtDbtInd", codes="CRDT DBIT")]

    @property
    def credited(self) -> Decimal:
        return self.value if self.direction == CREDIT else self.value.copy_negate()


class Parties(Part):
    """One side of a settlement: its depository, the participant and the participant's client."""

    depository: Annotated[str, At("Dpstry/Id/AnyBIC", pattern=BIC)] | None = None
    participant: Annotated[str, At("Pty1/Id/AnyBIC", pattern=BIC)] | None = None
    account: Annotated[str, At("Pty1/SfkpgAcct/Id")] | None = None
    client_bic: Annotated[str, At("Pty2/Id/AnyBIC", pattern=BIC)] | None = None
    client_id: Annotated[str, At("Pty2/Id/PrtryId/Id")] | None = None
    client_id_issuer: Annotated[str, At("Pty2/Id/PrtryId/Issr")] | None = None
    client_name: Annotated[str, At("Pty2/Id/NmAndAdr/Nm", length=350)] | None = None


Delivering = Annotated[Parties, At("DlvrgSttlmPties")]
Receiving = Annotated[Parties, At("RcvgSttlmPties")]


class Reason(Part):
    code: Annotated[str, At("Cd/Cd", length=4)]
    text: Annotated[str, At("AddtlRsnInf", length=210)] | None = None


class Status(Part):
    no_reason: Annotated[str, At("NoSpcfdRsn")] | None = None
    reasons: Annotated[tuple[Reason, ...], At("Rsn")] = ()

    @classmethod
    def of(cls, code: str | None = None, text: str | None = None) -> Self:
        return cls(reasons=(Reason(code=code, text=text),)) if code else cls(no_reason="NORE")

    @property
    def code(self) -> str | None:
        return self.reasons[0].code if self.reasons else None


class Link(Part, kw_only=True):
    position: Annotated[str, At("PrcgPos/Cd", codes="AFTE BEFO WITH INFO")] | None = None
    tx_id: Annotated[str, At("Ref/SctiesSttlmTxId")] | None = None
    market_id: Annotated[str, At("Ref/MktInfrstrctrTxId", also=("Ref/AcctSvcrTxId",))] | None = None


class References(Part, kw_only=True):
    """The account owner's id of an instruction, and the depository's, which goes by two names."""

    tx_id: Annotated[str, At("AcctOwnrTxId")] | None = None
    servicer_id: Annotated[str, At("AcctSvcrTxId")] | None = None
    market_id: Annotated[str, At("MktInfrstrctrTxId")] | None = None
