"""Our QuickFIX dictionary, written from the declarations."""

from lxml import etree

from fix.declaration import FIX44, FIX50, Group, Tag, Version, fields_of
from fix.messages import DECLARED
from fix.messages.session import Header, Trailer
from fix.standard import SESSION_TYPES


def dictionary_xml(version: Version, transport: bool = False) -> str:
    """For 5.0 SP2 the session layer has a dictionary of its own, FIXT.1.1, which `transport` asks for."""
    kind, major, minor, pack = {
        (FIX44, False): ("FIX", "4", "4", "0"),
        (FIX50, False): ("FIX", "5", "0", "2"),
        (FIX50, True): ("FIXT", "1", "1", "0"),
    }[version, transport]
    has_session, has_business = version == FIX44 or transport, not transport
    root = etree.Element("fix", type=kind, major=major, minor=minor, servicepack=pack)
    header, messages, trailer, _, fields = (
        etree.SubElement(root, name) for name in ("header", "messages", "trailer", "components", "fields")
    )
    used: dict[int, Tag] = {}
    if has_session:
        _list_fields(header, Header, version, used)
        _list_fields(trailer, Trailer, version, used)
    for message_type, declared in DECLARED.items():
        is_session = message_type in SESSION_TYPES
        if has_session if is_session else has_business:
            category = "admin" if is_session else "app"
            attributes = {"name": declared.__name__, "msgtype": message_type, "msgcat": category}
            _list_fields(etree.SubElement(messages, "message", attributes), declared, version, used)
    for number, tag in sorted(used.items()):
        field = etree.SubElement(fields, "field", number=str(number), name=tag.name, type=tag.type)
        for value in tag.values.split():
            etree.SubElement(field, "value", enum=value, description=f"VALUE_{value}")
    return etree.tostring(root, encoding="unicode", pretty_print=True)


def _list_fields(
    parent: etree._Element, declared: type[Group], version: Version, used: dict[int, Tag]
) -> None:
    for field in fields_of(declared, version):
        used[field.tag.number] = field.tag
        name, required = "group" if field.group else "field", "Y" if field.required else "N"
        element = etree.SubElement(parent, name, name=field.tag.name, required=required)
        if field.group:
            _list_fields(element, field.group, version, used)
