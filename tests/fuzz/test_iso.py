"""Damaged ISO 20022 files, through the envelope, the reader and `posttrade validate`."""

import io
import re
from contextlib import redirect_stdout, suppress
from pathlib import Path

from gateway.conformance.templates import MESSAGES
from gateway.validate.iso_file import IsoChecks
from gateway.validate.report import Report
from iso20022.envelope import find_messages
from iso20022.errors import Unreadable
from iso20022.schemas import Schemas
from tests.fuzz.capped import fuzz
from tests.fuzz.mutation import VALUES, mutated
from tests.support.iso import batch, header, instruction, with_header
from tests.support.reference import reference

GOOD = instruction("GOOD", "DELI", "ALFA-P", "BETA", 10, "19.99")
WRAPPERS = ("Xchg", "Pyld", "AppHdr", "Body")
PIECES = [
    *b"< > & </ <!-- <? <![CDATA[ ]]> &#0; &a; <a:b/> <Pyld/> <AppHdr/> <Xchg> </file> <Document/>".split(),
    b'<?xml version="1.0" encoding="cp1252"?>',
    b'<!DOCTYPE a [<!ENTITY a "b">]>',
    b' xmlns=""',
    b"\xff\xfe",
    b"\0\0\xfe\xff",
]


def documents():
    """The samples and the bundled templates that the market reads, each as a bare Document."""
    files = [each.read_bytes() for each in sorted(reference("iso20022/samples").glob("*.xml"))]
    files += [GOOD.encode(), *map(with_defaults, sorted(MESSAGES.iterdir()))]
    found = (re.search(rb"(?s)<Document.*</Document>", each) for each in files)
    return [each[0] for each in found if each and outcome_of(each[0]) == "read"]


def with_defaults(path):
    """A bundled template, with something in each blank."""
    text = re.sub(rb"\{\w+\?T(?:[+-]\d+)?\}|\{\w*(?:date|day)\}", b"2027-03-01", path.read_bytes())
    return re.sub(rb"\{\w+\??([^}]*)\}", lambda blank: blank[1] or b"1", text)


def with_other_text(chance, data):
    """Still well formed, so that the damage reaches the reader."""
    texts = list(re.finditer(rb"(?<=>)[^<>\n]+(?=</)", data))
    old, new = chance.choice(texts), chance.choice([*VALUES, *(each[0] for each in texts)])
    return data[: old.start()] + new + data[old.end() :]


def ids_in(data):
    """For each message, its id or None if it was rejected."""
    ids = []
    for found in find_messages(io.BytesIO(data)):
        own_id = found.own_id() or ""
        try:
            found.read_header()
            found.read_message()
        except Unreadable:
            own_id = None
        ids.append(own_id)
    return ids


def outcome_of(data):
    try:
        return "rejected" if None in ids_in(data) else "read"
    except Unreadable:
        return "unreadable"


def envelope(chance):
    content = chance.choice((GOOD, with_header("ALFA", "M1", GOOD)))
    text = chance.choice((content, batch([content, content])))
    data = mutated(chance, text.encode(), PIECES)
    if chance.random() < 0.2:
        data = mutated(
            chance, data.decode("latin-1").encode(chance.choice(("utf-16", "utf-16-be", "utf-32")))
        )
    return outcome_of(data)


def test_a_file_gives_messages_or_is_unreadable():
    assert fuzz(envelope, 600) == {"read", "rejected", "unreadable"}


def wrapped(chance, ids, depth=0):
    """Well formed, with wrappers and headers in any order. Adds the id of each message to `ids`."""
    kind = chance.choice(("Document", "header", "other", *(WRAPPERS if depth < 4 else ())))
    if kind == "Document":
        ids.append(f"M{len(ids)}")
        return GOOD.replace("GOOD", ids[-1])
    if kind in WRAPPERS:
        inside = "".join(wrapped(chance, ids, depth + 1) for _ in range(chance.randint(0, 4)))
        return f"<{kind}>{inside}</{kind}>"
    return header("ALFA", "H", "sese.023.001.11") if kind == "header" else "<Other/>"


def wrappers(chance):
    expected, found = [], []
    data = "".join(wrapped(chance, expected) for _ in range(2)).encode()
    with suppress(Unreadable):
        for each in find_messages(io.BytesIO(data)):
            found += [each.own_id()] if each.identifier else []
    assert found == expected
    return "some" if found else "none"


def test_each_message_is_found_once_and_in_order_however_it_is_wrapped():
    assert fuzz(wrappers, 300) == {"some", "none"}


def reader(chance, seeds):
    seed = chance.choice(seeds)
    damaged = with_other_text(chance, seed) if chance.random() < 0.7 else mutated(chance, seed, PIECES)
    data = batch(["?", GOOD]).encode().replace(b">?<", b">" + damaged + b"<")
    report = Report(Path("file"))
    with redirect_stdout(io.StringIO()):
        IsoChecks(Schemas(Path("no schemas"))).check(io.BytesIO(data), report)
    try:
        ids = ids_in(data)
    except Unreadable:
        assert report.errors
        return "unreadable"
    assert ids[-1] == "GOOD" and len(ids) == report.messages > 1
    return "rejected" if None in ids else "read"


def test_a_bad_message_is_answered_and_does_not_cost_the_next_in_its_batch():
    assert fuzz(reader, 250, documents()) == {"read", "rejected", "unreadable"}
