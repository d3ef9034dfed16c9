"""Facts of the FIX standard that the session layer needs whatever the dictionary."""

import re
from dataclasses import dataclass
from enum import IntEnum

from fix.declaration import FIX44, Version

_LENGTH_BEFORE_DATA = """
    90 95 212 348 350 352 354 356 358 360 362 364 445 618 621 1184 1277 1280 1282 1397 1401 1403 1468 1578
    1620 1664 1733 1871 1874 2072 2074 2111 2179 2287 2351 2481 2637 2651 2665 2715 2718 2721 2797 40004
    40008 40978 40980 40982 40984 40986 40988 41083 41101 41107 41256 41320 41324 41458 41476 41482 41653
    41710 41806 41811 41873 41969 42025 42171 42451 42652 42947
"""
_OTHER_PAIRS = """
    93:89 1525:1527 1678:1697 2372:2371 2494:2493 2522:2521 2802:2801 2809:2808 2815:2814
    43109:42684 43110:42486 43111:42982
"""
# The tag of each length field, and of the data field that follows it and may contain any byte.
DATA_TAGS: dict[str, str] = {length: str(int(length) + 1) for length in _LENGTH_BEFORE_DATA.split()}
DATA_TAGS.update(re.findall(r"(\d+):(\d+)", _OTHER_PAIRS))

ENVELOPE_TAGS = frozenset(
    re.findall(
        r"\d+",
        "8 9 35 49 56 115 128 90 91 34 50 142 57 143 116 144 129 145 43 97 52 122 212 213 347 369 "
        "627 628 629 630 1128 1129 1156 93 89 10",
    )
)

HEARTBEAT, TEST_REQUEST, RESEND_REQUEST, REJECT, SEQUENCE_RESET, LOGOUT, LOGON = (
    "0",
    "1",
    "2",
    "3",
    "4",
    "5",
    "A",
)
SESSION_TYPES = frozenset((HEARTBEAT, TEST_REQUEST, RESEND_REQUEST, REJECT, SEQUENCE_RESET, LOGOUT, LOGON))
APPL_VER_ID_FIX50SP2 = "9"


def is_message_type(message_type: str, version: Version) -> bool:
    """Whether the standard defines it, or leaves it to users."""
    two_letters = "A[A-Z]|B[A-H]" if version == FIX44 else "[A-D][A-Z]|E[AB]"
    return re.fullmatch(f"[0-9A-HJ-NP-TV-Za-z]|{two_letters}|U[0-9A-Za-z]{{0,8}}", message_type) is not None


class RejectReason(IntEnum):
    """SessionRejectReason(373)."""

    INVALID_TAG_NUMBER = 0
    REQUIRED_TAG_MISSING = 1
    TAG_NOT_DEFINED_FOR_THIS_MESSAGE_TYPE = 2
    TAG_SPECIFIED_WITHOUT_A_VALUE = 4
    VALUE_IS_OUT_OF_RANGE_FOR_THIS_TAG = 5
    INCORRECT_DATA_FORMAT_FOR_VALUE = 6
    COMP_ID_PROBLEM = 9
    SENDING_TIME_ACCURACY_PROBLEM = 10
    INVALID_MESSAGE_TYPE = 11
    TAG_APPEARS_MORE_THAN_ONCE = 13
    TAG_SPECIFIED_OUT_OF_REQUIRED_ORDER = 14
    INCORRECT_COUNT_FOR_REPEATING_GROUP = 16
    UNSUPPORTED_APPLICATION_VERSION = 18
    OTHER = 99


@dataclass(slots=True)
class Fault(Exception):
    """What is wrong with a peer's message, as a session Reject reports it."""

    reason: RejectReason
    tag: int | None = None
    detail: str = ""

    def __str__(self) -> str:
        text = self.reason.name.replace("_", " ").capitalize()
        return (
            text
            + (f", tag {self.tag}" if self.tag is not None else "")
            + (self.detail and f": {self.detail}")
        )
