"""A FIX message against our own dictionary and this market's terms, telling the two from the standard."""

from decimal import Decimal
from functools import cache
from typing import NamedTuple

from actors.market.money import CURRENCY, check_price, to_units
from fix.codec import decode
from fix.declaration import Tag, Version, fields_of, tags_of
from fix.frames import Frame
from fix.messages import DECLARED, orders
from fix.messages.session import Header
from fix.standard import SESSION_TYPES, Fault, RejectReason
from fix.validation import Validator
from gateway.validate.fix_facts import field_name, is_later_value, required_tags

MAX_FAULTS = 10

_MISSING, _BAD_VALUE = RejectReason.REQUIRED_TAG_MISSING, RejectReason.VALUE_IS_OUT_OF_RANGE_FOR_THIS_TAG
_BAD_FORMAT = RejectReason.INCORRECT_DATA_FORMAT_FOR_VALUE
_MENDABLE = (_MISSING, _BAD_VALUE, _BAD_FORMAT, RejectReason.TAG_SPECIFIED_WITHOUT_A_VALUE)
_EXAMPLES = {"BOOLEAN": "N", "LOCALMKTDATE": "20270301", "UTCTIMESTAMP": "20270301-08:00:00"}
_SECRET_TAGS = (96, 554, 925)
_ORDERS = (orders.NewOrderSingle.TYPE, orders.OrderCancelReplaceRequest.TYPE)
_ORDER_TERMS = {
    "40": (orders.MARKET, orders.LIMIT),
    "54": ("1", "2"),
    "59": (orders.DAY, orders.IMMEDIATE_OR_CANCEL, orders.FILL_OR_KILL),
}
_validator = cache(Validator)


class Finding(NamedTuple):
    is_error: bool
    text: str


def explain(fault: Fault, frame: Frame, declared: Tag | None = None) -> str:
    """Names the field, and shows its value where that is the fault."""
    tag = 35 if fault.reason is RejectReason.INVALID_MESSAGE_TYPE else fault.tag
    text = fault.reason.name.replace("_", " ").lower() + (fault.detail and f": {fault.detail}")
    if fault.reason in (_BAD_VALUE, _BAD_FORMAT) and tag not in _SECRET_TAGS:
        text += f", found {frame.values.get(str(tag), '')[:40]!r}"
        if declared is not None:
            text += f", expected {f'one of {declared.values}' if declared.values else declared.type}"
    return text if tag is None else f"{field_name(tag)}: {text}"


def own_findings(frame: Frame, version: Version, passed_full_dictionary: bool) -> list[Finding]:
    """QuickFIX stops at the first fault, so each is mended in a copy to find the next."""
    absent = [tag for tag in required_tags(frame.type, version) if tag not in frame.values]
    absent = [] if passed_full_dictionary else absent
    findings = [Finding(True, explain(Fault(_MISSING, int(tag)), frame)) for tag in absent]
    for _ in range(MAX_FAULTS):
        fault = _first_fault(frame, version)
        if fault is None:
            break
        declared = _declared_tag(frame.type, version, fault.tag)
        if passed_full_dictionary or _is_ours_alone(fault, frame, version):
            if str(fault.tag) not in absent:
                findings.append(
                    Finding(False, f"{explain(fault, frame, declared)} (in this market's dictionary)")
                )
        else:
            findings.append(Finding(True, explain(fault, frame, declared)))
        if declared is None or fault.reason not in _MENDABLE:
            break
        frame = _mended(frame, declared, version)
    return findings


def market_findings(frame: Frame) -> list[Finding]:
    """For a message with no error."""
    values, causes = frame.values, []
    if frame.type not in DECLARED:
        return [Finding(False, "MsgType(35): this market does not take this message")]
    if values.get("15", CURRENCY) != CURRENCY:
        causes.append(("15", f"must be {CURRENCY}"))
    if frame.type in _ORDERS:
        if values.get("40") == orders.LIMIT and "44" not in values:
            return [Finding(True, "Price(44): required for a limit order")]
        for tag, taken in _ORDER_TERMS.items():
            if values.get(tag, taken[0]) not in taken:
                causes.append((tag, f"must be one of {' '.join(taken)}"))
        for tag, check in (("38", to_units), ("44", check_price)):
            try:
                check(Decimal(values.get(tag, "1")))
            except (ValueError, ArithmeticError) as error:
                causes.append((tag, str(error)))
    return [
        Finding(False, f"{field_name(tag)}: {values[tag][:40]!r} {cause}; this market would reject it")
        for tag, cause in causes
    ]


def _first_fault(frame: Frame, version: Version) -> Fault | None:
    try:
        _validator(version).check(frame)
        if frame.type in DECLARED:
            decode(DECLARED[frame.type], frame.fields, version)
    except Fault as fault:
        return fault
    return None


def _is_ours_alone(fault: Fault, frame: Frame, version: Version) -> bool:
    tag = str(fault.tag)
    if fault.reason is _MISSING:
        return frame.type not in SESSION_TYPES and tag not in tags_of(Header, version)
    return fault.reason is _BAD_VALUE and is_later_value(tag, frame.values.get(tag, ""), version)


def _declared_tag(message_type: str, version: Version, number: int | None) -> Tag | None:
    """Of the header or the body, but not of a group."""
    fields = fields_of(Header, version) + fields_of(DECLARED.get(message_type, Header), version)
    return next((each.tag for each in fields if each.tag.number == number and not each.group), None)


def _mended(frame: Frame, declared: Tag, version: Version) -> Frame:
    tag, value = str(declared.number), declared.values.partition(" ")[0] or _EXAMPLES.get(declared.type, "1")
    fields = [(each, value if each == tag else text) for each, text in frame.fields]
    if tag not in frame.values:
        fields.insert(3 if tag in tags_of(Header, version) else -1, (tag, value))
    return Frame(frame.type, fields, frame.values | {tag: value}, frame.size)
