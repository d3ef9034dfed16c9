"""The ids that members choose, and those kept for instructions made on their behalf."""

import re

MAX_ID_LENGTH = 64
CCP_INSTRUCTION, VENUE_INSTRUCTION, CSD_INSTRUCTION = "CCP-", "VEN-", "CSD-"

_MEMBER_ID = re.compile(rf"[^\x00-\x1f]{{1,{MAX_ID_LENGTH}}}")
_RESERVED = re.compile(f"({CCP_INSTRUCTION}|{VENUE_INSTRUCTION}|{CSD_INSTRUCTION})[0-9]{{10}}")


def id_fault(name: str, value: str) -> str | None:
    if _MEMBER_ID.fullmatch(value):
        return None
    return f"{name} must have at most {MAX_ID_LENGTH} characters, and no control character"


def is_reserved(tx_id: str) -> bool:
    return _RESERVED.fullmatch(tx_id) is not None
