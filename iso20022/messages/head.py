"""Headers, and the rejection of what cannot be read."""

from datetime import datetime
from typing import Annotated, Self

from iso20022.declaration import At, Definition, IsoMessage, Part
from iso20022.messages.common import BIC, NO_REFERENCE


def _party(side: str) -> At:
    under_organisation = (f"{side}/OrgId/Id/OrgId/AnyBIC", f"{side}/OrgId/Id/OrgId/BICOrBEI")
    return At(f"{side}/FIId/FinInstnId/BICFI", also=under_organisation, pattern=BIC)


class ApplicationHeader(Part):
    sender: Annotated[str, _party("Fr")] | None = None
    receiver: Annotated[str, _party("To")] | None = None
    id: Annotated[str, At("BizMsgIdr")] | None = None


class SentHeader(ApplicationHeader, kw_only=True):
    definition: Annotated[str, At("MsgDefIdr")]
    created: Annotated[datetime, At("CreDt")]


class FileDescription(Part):
    id: Annotated[str, At("PyldDesc/PyldData/PyldIdr")]
    created: Annotated[datetime, At("PyldDesc/PyldData/CreDtAndTm")]
    documents: Annotated[int, At("PyldDesc/ApplSpcfcs/TtlNbOfDocs")]
    type: Annotated[str, At("PyldDesc/PyldTp")] = "ISO20022"


class ReceiptReport(Part):
    reference: Annotated[str, At("RltdRef/Ref")]
    status: Annotated[str, At("ReqHdlg/StsCd", length=4)]
    text: Annotated[str, At("ReqHdlg/Desc", length=140)]


class ReceiptAcknowledgement(IsoMessage):
    DEFINITION = Definition("admi.007", "RctAck", version=1)
    id: Annotated[str, At("MsgId/MsgId")]
    reports: Annotated[tuple[ReceiptReport, ...], At("Rpt")]

    @classmethod
    def rejecting(cls, reference: str | None, cause: str) -> Self:
        """A cause too long for one report goes on in the next, up to five."""
        pieces = (cause[start : start + 140] for start in range(0, min(len(cause), 700), 140))
        reports = (
            ReceiptReport(reference=reference or NO_REFERENCE, status="RJCT", text=text) for text in pieces
        )
        return cls(id=NO_REFERENCE, reports=tuple(reports))
