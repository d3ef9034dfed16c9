"""What the FIX standard says where our dictionary says otherwise, and the names of its tags."""

import re
from functools import cache

from fix.binding import quickfix
from fix.declaration import FIX44, FIX50, Version

_REQUIRED = {
    FIX44: """
        8:37,17,150,39,54,151,14,6 9:37,11,41,39,434 C:164,94,147,33 D:11,54,60,40 F:41,11,54,60
        G:41,11,54,60,40 H:11,54 J:70,71,626,857,54,53,6,75 P:70,60,87 d:320,322,323 j:372,380 q:11,530,60
        r:37,530,531 AD:568,569 AE:571,570,32,31,75,60,552 AN:710,724,1,581,715,60 AO:721,728,729,1,581
        AP:721,728,715,1,581,730,731,734 AQ:568,569,749,750 AR:571,150 AS:755,71,794,87,857,54,53,6,75
        AT:755,70,60,87 AX:894,895,60 AY:902,895,903,60 AZ:904,902,895,905,60 BA:908,910 BG:909,945
    """,
    FIX50: """
        8:37,17,150,39,54,151,14 9:37,11,39,434 C:164,94,147 D:11,54,60,40 F:11,54,60 G:11,54,60,40 H:54
        J:70,71,626,54,53,75 P:70,87 j:372,380 q:11,530,60 r:37,1369,530,531 AD:568,569 AN:710,724,715,60
        AO:721,728,729 AP:721,715 AQ:568,569,749,750 AS:755,71,794,87,54,53,6,75 AT:755 AX:894,895,60
        AY:902,895,903,60 AZ:904,905,60 BA:908,910 BB:909 BG:909,945
    """,
}
_VALUES_AFTER_44 = """
    40:5,A,B,C,F,H,Q,R,S 54:H 59:8,9,A,B,C 71:3,4,5,6 87:6,7,8,9,10,11,12,13,14 528:M 530:8,9,A,B,C
    895:8,9,10 939:2,3,4,5,6,7,8,9,10,11
"""


@cache
def _table(text: str) -> dict[str, list[str]]:
    return {key: values.split(",") for key, values in re.findall(r"(\w+):(\S+)", text)}


def required_tags(message_type: str, version: Version) -> list[str]:
    """Those of the body, outside groups, for the business messages that this market uses."""
    return _table(_REQUIRED[version]).get(message_type, [])


def is_later_value(tag: str, value: str, version: Version) -> bool:
    """Whether 5.0 SP2 allows a value that our dictionary, which keeps to 4.4's, does not."""
    return version == FIX50 and value in _table(_VALUES_AFTER_44).get(tag, ())


def field_name(tag: int | str) -> str:
    name = _names().get(int(tag))
    return f"{name}({tag})" if name else f"tag {tag}"


@cache
def _names() -> dict[int, str]:
    """QuickFIX has a class for each field of the standard."""
    kinds = quickfix.FieldBase.__subclasses__()
    kinds += [each for kind in kinds for each in kind.__subclasses__() if each.__name__.endswith("Field")]
    fields = (each for kind in kinds for each in kind.__subclasses__() if each not in kinds)
    return {each().getTag(): each.__name__ for each in fields}
