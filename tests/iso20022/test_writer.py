"""The writer joins text. Its oracle builds a tree with lxml, straight from the declarations."""

import random
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from lxml import etree

from iso20022.declaration import NAMESPACE_PREFIX, Part, fields_of
from iso20022.messages import DECLARED
from iso20022.messages.head import ReceiptAcknowledgement
from iso20022.writer import write_document

AWKWARD = "<a b=\"c\">&amp; 'ñ' ]]>\t\r\n€😀"
TEXTS = {
    Decimal: {Decimal("1E+3"): "1000", Decimal("0.50"): "0.50"},
    int: {7: "7"},
    bool: {True: "true", False: "false"},
    date: {date(2027, 3, 1): "2027-03-01"},
    datetime: {datetime(2027, 3, 1, 9, 30, 5, 250, UTC): "2027-03-01T09:30:05Z"},
    str: {each: each for each in ("CODE", "A-1", AWKWARD)},
}


def made_up(declared, chance, share):
    """With about this share of the fields that may be left out."""

    def one(kind):
        return made_up(kind, chance, share) if issubclass(kind, Part) else chance.choice(list(TEXTS[kind]))

    values = {}
    for each in fields_of(declared):
        if not each.required and chance.random() >= share:
            values[each.attribute] = () if each.repeats else None
        elif each.repeats:
            values[each.attribute] = tuple(one(each.type) for _ in range(chance.randint(1, 2)))
        else:
            values[each.attribute] = one(each.type)
    # An element has a text or children, never both.
    return declared(plain=values["plain"]) if values.get("plain") else declared(**values)


def build(part, parent):
    for field in fields_of(type(part)):
        path, _, attribute = field.at.path.partition("/@")
        names, value = [] if path == "." else path.split("/"), getattr(part, field.attribute)
        for item in value or () if field.repeats else [] if value is None else [value]:
            element = parent
            for level, name in enumerate(names, 1):
                goes_on = len(element) and element[-1].tag == name and (attribute or level < len(names))
                element = element[-1] if goes_on else etree.SubElement(element, name)
            if isinstance(item, Part):
                build(item, element)
            elif attribute:
                element.set(attribute, TEXTS[field.type][item][: field.at.length])
            else:
                element.text = TEXTS[field.type][item][: field.at.length]


def outline(element):
    text = (element.text or "").strip() if len(element) else element.text
    return (
        etree.QName(element).localname,
        dict(element.attrib),
        text or "",
        [outline(each) for each in element],
    )


@pytest.mark.parametrize("name", DECLARED)
def test_a_message_is_written_as_its_declaration_says(name):
    declared, chance = DECLARED[name], random.Random(name)
    for share in (0, 0.3, 0.5, 0.7, 1):
        message, expected = made_up(declared, chance, share), etree.Element("Document")
        build(message, etree.SubElement(expected, declared.DEFINITION.root))
        written = etree.fromstring(write_document(message))
        assert written.nsmap == {None: NAMESPACE_PREFIX + declared.DEFINITION.identifier()}
        assert outline(written) == outline(expected)


def test_a_character_that_xml_forbids_becomes_a_question_mark():
    message = ReceiptAcknowledgement.rejecting(None, "a\x00b\x1fc\ud800d\uffff")
    assert etree.fromstring(write_document(message)).findtext(".//{*}Desc") == "a?b?c?d?"
