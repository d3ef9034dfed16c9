"""The frame reader on arbitrary bytes and arbitrary splits."""

from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from fix.frames import Frame, FrameReader, Garbled, TooLarge, build_frame, checksum
from tests.support.raw_fix import with_checksum

quick = settings(derandomize=True, max_examples=150, deadline=None, database=None)

SYNTAX = [
    b"8=FIX.4.4\x01",
    b"9=",
    b"5\x01",
    b"35=0\x01",
    b"\x0110=000\x01",
    b"95=3\x01",
    b"96=",
    b"\x01",
    b"=",
]
noise = st.lists(st.sampled_from(SYNTAX) | st.binary(max_size=8), max_size=12).map(b"".join)
plain_fields = st.tuples(
    st.sampled_from(["11", "58", "5001"]),
    st.binary(max_size=20).map(lambda value: value.replace(b"\x01", b"")),
).map(lambda field: [field])
data_fields = noise.map(lambda data: [("95", b"%d" % len(data)), ("96", data)])
bodies = st.lists(plain_fields | data_fields, max_size=5).map(
    lambda runs: [("35", b"C"), *(field for run in runs for field in run)]
)
cuts = st.lists(st.integers(0, 600), max_size=30)


def enclosed(body):
    return with_checksum(b"8=FIX.4.4\x019=%d\x01%b" % (len(body), body))


def written(fields):
    return enclosed(b"".join(b"%b=%b\x01" % (tag.encode(), value) for tag, value in fields))


def read(stream, places=(), limit=2**16):
    """All up to the first TooLarge, after which a caller disconnects."""
    reader, items = FrameReader(limit), []
    for start, end in pairwise([0, *sorted(places), None]):
        for item in reader.feed(stream[start:end]):
            items.append(item)
            if isinstance(item, TooLarge):
                return items
    return items


def frames_in(items):
    return [each.fields for each in items if isinstance(each, Frame)]


@quick
@given(st.lists(bodies, max_size=4), cuts)
def test_messages_are_read_back_however_the_stream_is_split(messages, places):
    items = read(b"".join(map(written, messages)), places)
    assert [
        [(tag, value.encode("latin-1")) for tag, value in each.fields[2:-1]] for each in items
    ] == messages
    assert [each.fault for each in items if each.fault] == []


@quick
@given(st.lists(noise | noise.map(enclosed) | bodies.map(written), max_size=6).map(b"".join), cuts)
def test_the_frames_found_in_any_bytes_do_not_depend_on_the_splits(stream, places):
    whole = frames_in(read(stream))
    assert frames_in(read(stream, places)) == whole
    assert frames_in(read(stream, range(len(stream)))) == whole


@quick
@given(st.lists(plain_fields, max_size=4), st.data())
def test_a_message_with_one_wrong_byte_is_never_taken(runs, data):
    message = bytearray(written([("35", b"C"), *(field for [field] in runs)]))
    message[data.draw(st.integers(0, len(message) - 1))] ^= data.draw(st.integers(1, 255))
    assert frames_in(read(bytes(message))) == []


@quick
@given(st.integers(0, 300), cuts)
def test_the_size_limit_is_exact_however_the_stream_is_split(size, places):
    message = written([("35", b"C"), ("58", b"x" * size)])
    assert [type(each) for each in read(message, places, limit=len(message))] == [Frame]
    assert read(message, places, limit=len(message) - 1) == [TooLarge(len(message) - 1)]


def test_endless_bytes_are_discarded_or_refused():
    places = range(0, 10_000, 100)
    items = read(b"x" * 10_000 + written([("35", b"0")]), places, limit=1024)
    assert {type(each) for each in items[:-1]} == {Garbled}
    assert items[-1].type == "0"
    assert read(b"8=FIX.4.4\x019=5\x01" + b"x" * 10_000, places, limit=1024) == [TooLarge(1024)]


@quick
@given(st.binary(max_size=50), st.integers(1, 100))
def test_a_frame_is_built_with_the_length_and_the_sum_of_its_bytes(start, times):
    body = (start + b"\xff" * 20) * times
    assert checksum(body) == sum(body) % 256
    assert build_frame("FIX.4.4", body.decode("latin-1")) == enclosed(body)
