"""The session layer's messages, and the header and trailer of every message."""

from datetime import datetime
from typing import Annotated

from fix.declaration import FIX50, FixMessage, Group, Tag
from fix.messages.common import Text

TestReqID = Annotated[str, Tag(112, "TestReqID", "STRING")]
RefSeqNum = Annotated[int, Tag(45, "RefSeqNum", "SEQNUM")]
RefMsgType = Annotated[str, Tag(372, "RefMsgType", "STRING")]
DefaultApplVerID = Annotated[str, Tag(1137, "DefaultApplVerID", "STRING", only=FIX50)]


class Header(Group, kw_only=True):
    begin_string: Annotated[str, Tag(8, "BeginString", "STRING")]
    body_length: Annotated[int, Tag(9, "BodyLength", "LENGTH")]
    type: Annotated[str, Tag(35, "MsgType", "STRING")]
    appl_ver_id: Annotated[str, Tag(1128, "ApplVerID", "STRING", only=FIX50)] | None = None
    sender: Annotated[str, Tag(49, "SenderCompID", "STRING")]
    target: Annotated[str, Tag(56, "TargetCompID", "STRING")]
    on_behalf_of: Annotated[str, Tag(115, "OnBehalfOfCompID", "STRING")] | None = None
    deliver_to: Annotated[str, Tag(128, "DeliverToCompID", "STRING")] | None = None
    number: Annotated[int, Tag(34, "MsgSeqNum", "SEQNUM")]
    on_behalf_of_sub: Annotated[str, Tag(116, "OnBehalfOfSubID", "STRING")] | None = None
    on_behalf_of_location: Annotated[str, Tag(144, "OnBehalfOfLocationID", "STRING")] | None = None
    deliver_to_sub: Annotated[str, Tag(129, "DeliverToSubID", "STRING")] | None = None
    deliver_to_location: Annotated[str, Tag(145, "DeliverToLocationID", "STRING")] | None = None
    possible_duplicate: Annotated[bool, Tag(43, "PossDupFlag", "BOOLEAN")] | None = None
    possible_resend: Annotated[bool, Tag(97, "PossResend", "BOOLEAN")] | None = None
    sending_time: Annotated[datetime, Tag(52, "SendingTime", "UTCTIMESTAMP")]
    original_sending_time: Annotated[datetime, Tag(122, "OrigSendingTime", "UTCTIMESTAMP")] | None = None


class Trailer(Group, kw_only=True):
    checksum: Annotated[str, Tag(10, "CheckSum", "STRING")]


class Heartbeat(FixMessage, kw_only=True):
    TYPE = "0"
    test_id: TestReqID | None = None


class TestRequest(FixMessage, kw_only=True):
    TYPE = "1"
    test_id: TestReqID


class ResendRequest(FixMessage, kw_only=True):
    TYPE = "2"
    first: Annotated[int, Tag(7, "BeginSeqNo", "SEQNUM")]
    last: Annotated[int, Tag(16, "EndSeqNo", "SEQNUM")]


class Reject(FixMessage, kw_only=True):
    TYPE = "3"
    number: RefSeqNum
    tag: Annotated[int, Tag(371, "RefTagID", "INT")] | None = None
    message_type: RefMsgType | None = None
    reason: Annotated[int, Tag(373, "SessionRejectReason", "INT")] | None = None
    text: Text | None = None


class SequenceReset(FixMessage, kw_only=True):
    TYPE = "4"
    gap_fill: Annotated[bool, Tag(123, "GapFillFlag", "BOOLEAN")] | None = None
    new_number: Annotated[int, Tag(36, "NewSeqNo", "SEQNUM")]


class Logout(FixMessage, kw_only=True):
    TYPE = "5"
    text: Text | None = None


class Logon(FixMessage, kw_only=True):
    TYPE = "A"
    encrypt_method: Annotated[int, Tag(98, "EncryptMethod", "INT")]
    heartbeat_seconds: Annotated[int, Tag(108, "HeartBtInt", "INT")]
    reset: Annotated[bool, Tag(141, "ResetSeqNumFlag", "BOOLEAN")] | None = None
    next_expected: Annotated[int, Tag(789, "NextExpectedMsgSeqNum", "SEQNUM")] | None = None
    username: Annotated[str, Tag(553, "Username", "STRING")] | None = None
    password: Annotated[str, Tag(554, "Password", "STRING")] | None = None
    default_appl_ver_id: DefaultApplVerID | None = None
