"""Whatever the bytes, reading gives messages or Unreadable."""

import io
import random

import pytest

from iso20022.envelope import find_messages
from iso20022.errors import Incomplete, Unreadable
from iso20022.schemas import BadSchema, Schemas
from tests.support.iso import batch, instruction, tag, with_header
from tests.support.reference import reference

MESSAGE = instruction("año", "DELI", "ALFA-P", "BETA", 10, "19.99")
PIECES = [
    *'< > & : } " x: </ <!-- <? &#0; &#10; <a:b/> <Pyld/> <AppHdr/> <Xchg> </file> <Document/> 1E9 -'.split(),
    ' xmlns="a}b"',
    ' xmlns=""',
    ' a:b="c"',
    ' xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:type="Absent"',
    "9" * 5000,
    MESSAGE,
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_start_of_a_good_file_is_incomplete(encoding):
    content = with_header("ALFA", "M1", MESSAGE).replace("año", "<![CDATA[a]]>&amp;&#241;ñ")
    data = f'<?xml version="1.0" encoding="{encoding}"?>\n<!-- a -->{batch([content])}'.encode(encoding)
    for length in (0, *range(2, len(data))):
        with pytest.raises(Incomplete):
            list(find_messages(io.BytesIO(data[:length])))


def test_the_depth_limit_is_the_stated_one():
    def nested(depth):
        empty = '<Document xmlns="urn:swift:xsd:sese.023.001.11"/>'
        return io.BytesIO(tag("/".join(["A"] * (depth - 1)), empty).encode())

    assert len(list(find_messages(nested(255)))) == 1
    with pytest.raises(Unreadable, match="more than 255 deep"):
        list(find_messages(nested(256)))


def test_a_damaged_file_is_read_or_refused_but_never_fails_otherwise():
    schemas, chance, outcomes = Schemas(reference("iso20022/xsd")), random.Random(1), set()
    good = batch([with_header("ALFA", "M1", MESSAGE), MESSAGE])
    edges = [at + step for at, character in enumerate(good) if character == ">" for step in (0, 1)]
    for _ in range(1000):
        at = chance.choice(edges)
        text = good[:at] + chance.choice(PIECES) + good[at + chance.choice((0, 0, 0, 1, 5)) :]
        try:
            for found in find_messages(io.BytesIO(text.encode())):
                found.read_header()
                found.own_id()
                outcomes.add("invalid" if schemas.faults(found.element) else "valid")
                found.read_message()
        except (Unreadable, BadSchema):
            outcomes.add("refused")
    assert outcomes == {"valid", "invalid", "refused"}
