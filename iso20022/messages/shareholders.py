"""Between an issuer and its holders: meeting notices, and the request to identify them."""

from datetime import date, datetime
from decimal import Decimal
from typing import Annotated

from iso20022.declaration import At, Definition, IsoMessage, Part
from iso20022.messages.common import BIC, Isin, Quantity


def _date_at(path: str) -> At:
    return At(f"{path}/Dt/Dt", also=(f"{path}/Dt/DtTm",))


class Address(Part, kw_only=True):
    lines: Annotated[tuple[str, ...], At("AdrLine", length=70)] = ()
    street: Annotated[str, At("StrtNm", length=70)] | None = None
    building: Annotated[str, At("BldgNb", length=16)] | None = None
    postcode: Annotated[str, At("PstCd", length=16)] | None = None
    town: Annotated[str, At("TwnNm")] | None = None
    country: Annotated[str, At("Ctry", pattern="[A-Z]{2}")]


class Location(Part):
    address: Annotated[Address, At("Adr")] | None = None
    unknown: Annotated[str, At("LctnCd", codes="UKWN")] | None = None


class Sitting(Part, kw_only=True):
    on: Annotated[date, At("DtAndTm/DtOrDtTm/Dt")] | None = None
    at: Annotated[datetime, At("DtAndTm/DtOrDtTm/DtTm")] | None = None
    unknown: Annotated[str, At("DtAndTm/DtCd", codes="UKWN")] | None = None
    locations: Annotated[tuple[Location, ...], At("Lctn")]
    url: Annotated[str, At("URLAdr", length=2048)] | None = None


class MeetingSecurity(Part):
    isin: Isin


class ResolutionText(Part, kw_only=True):
    language: Annotated[str, At("Lang", pattern="[a-z]{2}")] | None = None
    title: Annotated[str, At("Titl", length=1025)] | None = None
    paragraphs: Annotated[tuple[str, ...], At("Desc", length=8000)] = ()
    # Only read: version 5 has the text alone.
    plain: Annotated[str, At(".", length=1025)] | None = None


class Resolution(Part, kw_only=True):
    label: Annotated[str, At("IssrLabl")]
    texts: Annotated[tuple[ResolutionText, ...], At("Desc")] = ()
    # Only read: version 5 has the title beside the text.
    title: Annotated[str, At("Titl", length=350)] | None = None
    for_information: Annotated[bool, At("ForInfOnly")]
    status: Annotated[str, At("Sts", codes="ACTV WDRA")]
    url: Annotated[str, At("URLAdr", length=2048)] | None = None


class MeetingNotification(IsoMessage, kw_only=True):
    DEFINITION = Definition("seev.001", "MtgNtfctn", version=13, oldest=5)
    type: Annotated[str, At("NtfctnGnlInf/NtfctnTp", codes="NEWM REPL RMDR")] = "NEWM"
    completeness: Annotated[str, At("NtfctnGnlInf/NtfctnSts/EvtCmpltnsSts", codes="COMP INCO")] = "COMP"
    confirmation: Annotated[str, At("NtfctnGnlInf/NtfctnSts/EvtConfSts", codes="CONF UCON")] = "CONF"
    meeting_id: Annotated[str, At("Mtg/MtgId")]
    meeting_type: Annotated[str, At("Mtg/Tp", codes="XMET GMET MIXD SPCL BMET CMET")]
    documents: Annotated[tuple[str, ...], At("Mtg/AddtlDcmnttnURLAdr", length=2048)] = ()
    record_date: Annotated[date, At("Mtg/EntitlmntFxgDt/Dt/Dt")] | None = None
    sittings: Annotated[tuple[Sitting, ...], At("MtgDtls")]
    # Filled in from the register when the notice is passed on.
    issuer: Annotated[str, At("Issr/Id/AnyBIC", pattern=BIC)] | None = None
    securities: Annotated[tuple[MeetingSecurity, ...], At("Scty")]
    resolutions: Annotated[tuple[Resolution, ...], At("Rsltn")] = ()


class Recipient(Part):
    code: Annotated[str, At("Id/PrtryId/Id")] | None = None
    issuer: Annotated[str, At("Id/PrtryId/Issr")] | None = None
    name: Annotated[str, At("RcptNm", length=350)] | None = None
    bic: Annotated[str, At("RspnRcptAdr/AnyBIC")] | None = None


class DisclosureRequest(IsoMessage, kw_only=True):
    DEFINITION = Definition("seev.045", "ShrhldrsIdDsclsrReq", version=4, oldest=1)
    id: Annotated[str, At("IssrDsclsrReqId")]
    type: Annotated[str, At("DsclsrReqTp", codes="NEWM REPL")]
    isin: Isin
    record_date: Annotated[date, _date_at("ShrhldrsDsclsrRcrdDt")]
    threshold: Annotated[Decimal, At("ShrsQtyThrshld")] | None = None
    recipient: Annotated[Recipient, At("DsclsrRspnRcpt")] | None = None
    deadline: Annotated[date, _date_at("IssrDsclsrDdln")] | None = None


class LegalPerson(Part, kw_only=True):
    name: Annotated[str, At("NmAndAdr/Nm", length=350)]
    id: Annotated[str, At("Id/NtlRegnNb", also=("Id/LEI", "Id/AnyBIC", "Id/ClntId", "Id/PrtryId"), length=50)]


class NaturalPerson(Part, kw_only=True):
    first_name: Annotated[str, At("NmAndAdr/FrstNm", length=350)]
    surname: Annotated[str, At("NmAndAdr/Srnm", length=350)]
    id: Annotated[str, At("Id/Id")]


class HeldBalance(Part):
    type: Annotated[str, At("ShrhldgTp", codes="BENE NOMI OOAC UKWN")]
    quantity: Annotated[Quantity, At("Qty")]


class Disclosure(Part, kw_only=True):
    account: Annotated[str, At("SfkpgAcct")] | None = None
    legal_persons: Annotated[tuple[LegalPerson, ...], At("AcctHldr/LglPrsn")] = ()
    natural_persons: Annotated[tuple[NaturalPerson, ...], At("AcctHldr/NtrlPrsn")] = ()
    balances: Annotated[tuple[HeldBalance, ...], At("ShrhldgBal")]


class DisclosedAccount(Part, kw_only=True):
    account: Annotated[str, At("SfkpgAcct")]
    servicer: Annotated[str, At("AcctSvcr/AnyBIC")] | None = None
    own: Annotated[Quantity, At("ShrhldgBalOnOwnAcct")]
    for_clients: Annotated[Quantity, At("ShrhldgBalOnClntAcct")]
    total: Annotated[Quantity, At("TtlShrhldgBal")]
    undisclosed: Annotated[Quantity, At("AcctSubLvl/NonDscldShrhldgQty")] | None = None
    below_threshold: Annotated[Quantity, At("AcctSubLvl/BlwThrshldShrhldgQty")] | None = None
    holders: Annotated[tuple[Disclosure, ...], At("AcctSubLvl/Dsclsr")] = ()


class DisclosureResponse(IsoMessage, kw_only=True):
    DEFINITION = Definition("seev.047", "ShrhldrsIdDsclsrRspn", version=3, oldest=1)
    page: Annotated[int, At("Pgntn/PgNb")] = 1
    last_page: Annotated[bool, At("Pgntn/LastPgInd")] = True
    request: Annotated[str, At("IssrDsclsrReqRef/IssrDsclsrReqId")]
    isin: Annotated[str, At("IssrDsclsrReqRef/FinInstrmId/ISIN")]
    record_date: Annotated[date, _date_at("IssrDsclsrReqRef/ShrhldrsDsclsrRcrdDt")]
    id: Annotated[str, At("DsclsrRspnId")]
    responder: Annotated[str, At("RspndgIntrmy/NmAndAdr/Nm", length=350)]
    responder_bic: Annotated[str, At("RspndgIntrmy/Id/AnyBIC")] | None = None
    nothing: Annotated[str, At("DsclsrInf/NoDsclsr")] | None = None
    accounts: Annotated[tuple[DisclosedAccount, ...], At("DsclsrInf/SfkpgAcctAndHldgs")] = ()
