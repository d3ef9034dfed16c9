"""The business reject, and the two messages that only the echo service takes."""

from enum import IntEnum
from typing import Annotated

from fix.declaration import FixMessage, Tag
from fix.messages.common import Symbol, Text
from fix.messages.session import RefMsgType, RefSeqNum


class BusinessRejectReason(IntEnum):
    OTHER = 0
    UNKNOWN_ID = 1
    UNSUPPORTED_MESSAGE_TYPE = 3
    APPLICATION_NOT_AVAILABLE = 4
    NOT_AUTHORISED = 6


class BusinessMessageReject(FixMessage, kw_only=True):
    TYPE = "j"
    number: RefSeqNum | None = None
    message_type: RefMsgType
    reason: Annotated[int, Tag(380, "BusinessRejectReason", "INT")]
    text: Text | None = None


class SecurityDefinition(FixMessage, kw_only=True):
    TYPE = "d"
    request_id: Annotated[str, Tag(320, "SecurityReqID", "STRING")] | None = None
    response_id: Annotated[str, Tag(322, "SecurityResponseID", "STRING")] | None = None
    response_type: Annotated[int, Tag(323, "SecurityResponseType", "INT")] | None = None
    symbol: Symbol | None = None


class Email(FixMessage, kw_only=True):
    TYPE = "C"
    thread_id: Annotated[str, Tag(164, "EmailThreadID", "STRING")]
    email_type: Annotated[str, Tag(94, "EmailType", "CHAR", "0 1 2")]
    subject: Annotated[str, Tag(147, "Subject", "STRING")]
