"""Our dictionary beside QuickFIX's stock ones."""

import subprocess
import sys
from datetime import UTC, datetime
from functools import cache

import pytest
import quickfix
from lxml import etree

from fix.codec import decode
from fix.dictionary import dictionary_xml
from fix.frames import parse_frame
from fix.messages import DECLARED
from fix.standard import DATA_TAGS, Fault, is_message_type
from fix.validation import Validator
from tests.support.market import FIX44, FIX50
from tests.support.raw_fix import BEGIN_STRINGS, framed, timestamp
from tests.support.reference import reference

DICTIONARIES = {"FIX44": (FIX44, False), "FIX50SP2": (FIX50, False), "FIXT11": (FIX50, True)}
# 5.0 SP2 added these to the allocation acks. We take them from a 4.4 peer as well.
TAKEN_EARLY = {"AllocQty is not in NoAllocs", "NoNestedPartyIDs is not in NoAllocs"}
SAMPLES = {
    "BOOLEAN": "N",
    "LOCALMKTDATE": "20270301",
    "UTCTIMESTAMP": timestamp(now=datetime(2027, 3, 1, tzinfo=UTC)),
    "CURRENCY": "EUR",
}


@cache
def stock(name):
    return etree.parse(reference(f"fix/dictionaries/{name}.xml")).getroot()


def ours(name):
    return etree.fromstring(dictionary_xml(*DICTIONARIES[name]))


@cache
def named(root, path):
    return {each.get("name"): each for each in root.iterfind(path)}


def members(root, parent):
    """The fields and groups of a message or a group, with its components spelled out."""
    for each in parent.iterchildren("field", "group", "component"):
        if each.tag == "component":
            yield from members(root, named(root, "components/component")[each.get("name")])
        else:
            yield each


def values_of(field):
    return [each.get("enum") for each in field.iterfind("value")]


@pytest.mark.parametrize(
    ("option", "version"), [("FIX.4.4", "FIX.4.4"), ("FIX.5.0SP2", "FIX.5.0"), ("FIXT.1.1", "FIXT.1.1")]
)
def test_quickfix_loads_the_dictionary_that_the_command_prints(tmp_path, option, version):
    command = [sys.executable, "-m", "gateway", "fix", "dictionary", "--version", option]
    (tmp_path / "ours.xml").write_bytes(subprocess.run(command, capture_output=True, check=True).stdout)
    dictionary = quickfix.DataDictionary(str(tmp_path / "ours.xml"))
    assert dictionary.getVersion() == version
    assert (dictionary.isMsgType("A"), dictionary.isMsgType("D")) == (option != FIX50, option != "FIXT.1.1")


def has_its_later_type(field):
    """A field is declared once, so one whose type changed after 4.4 has that of 5.0 SP2 in both."""
    later = named(stock("FIX50SP2"), "fields/field").get(field.get("name"))
    return later is not None and later.get("type") == field.get("type")


@pytest.mark.parametrize("name", DICTIONARIES)
def test_each_field_has_the_standard_number_name_type_and_values(name):
    differences = []
    for field in ours(name).iterfind("fields/field"):
        standard = named(stock(name), "fields/field").get(field.get("name"))
        if standard is None or standard.get("number") != field.get("number"):
            differences.append((field.get("name"), field.get("number")))
        elif field.get("type") != standard.get("type") and not has_its_later_type(field):
            differences.append((field.get("name"), field.get("type")))
        elif values_of(standard) and (extra := set(values_of(field)) - set(values_of(standard))):
            differences.append((field.get("name"), extra))
    assert differences == []


def misplaced(name, our_root, our_parent, standard_parent):
    standard = {each.get("name"): each for each in members(stock(name), standard_parent)}
    declared = list(members(our_root, our_parent))
    if our_parent.tag == "group" and declared[0].get("name") != next(iter(standard)):
        yield f"{our_parent.get('name')} starts with the wrong field"
    for each in declared:
        if each.get("name") not in standard:
            yield f"{each.get('name')} is not in {our_parent.get('name')}"
        elif each.tag == "group":
            yield from misplaced(name, our_root, each, standard[each.get("name")])


@pytest.mark.parametrize("name", DICTIONARIES)
def test_each_field_is_in_the_message_or_group_where_the_standard_has_it(name):
    root = ours(name)
    faults = [
        fault
        for message in root.iterfind("messages/message")
        for standard in stock(name).xpath("messages/message[@msgtype=$type]", type=message.get("msgtype"))
        for fault in misplaced(name, root, message, standard)
    ]
    assert set(faults) <= (TAKEN_EARLY if name == "FIX44" else set())


def everything_in(name, parent, our_fields, entries=2):
    """Every field that the standard allows, with two entries in each outer group."""
    text = ""
    for member in members(stock(name), parent):
        field = named(stock(name), "fields/field")[member.get("name")]
        if member.tag == "group":
            text += f"{field.get('number')}={entries}|" + entries * everything_in(name, member, our_fields, 1)
        else:
            allowed = values_of(our_fields.get(member.get("name"), field))
            text += f"{field.get('number')}={allowed[0] if allowed else SAMPLES.get(field.get('type'), '1')}|"
    return text


@pytest.mark.parametrize("name", DICTIONARIES)
def test_a_message_with_every_standard_field_and_group_is_read(name):
    version, our_fields, faults = DICTIONARIES[name][0], named(ours(name), "fields/field"), {}
    validator = Validator(version)
    messages = [each for each in stock(name).iterfind("messages/message") if each.get("msgtype") in DECLARED]
    for message in messages:
        kind = message.get("msgtype")
        header = f"35={kind}|34=2|49=A|50=DESK|52={timestamp()}|56=B|57=X|369=1|627=2|628=H1|628=H2|"
        frame = parse_frame(framed(header + everything_in(name, message, our_fields), BEGIN_STRINGS[version]))
        try:
            validator.check(frame)
            decode(DECLARED[kind], frame.fields, version)
        except Fault as fault:
            faults[kind] = str(fault)
    assert messages
    assert faults == {}


@pytest.mark.parametrize("name", DICTIONARIES)
def test_every_standard_message_type_and_data_field_is_known(name):
    types = [each.get("msgtype") for each in stock(name).iterfind("messages/message")]
    assert [each for each in types if not is_message_type(each, DICTIONARIES[name][0])] == []
    data = {each.get("number") for each in stock(name).xpath("fields/field[@type='DATA' or @type='XMLDATA']")}
    assert data - set(DATA_TAGS.values()) == set()
