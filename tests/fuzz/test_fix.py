"""Damaged FIX: on the wire, in a session, in the codec and in a log."""

import io
from contextlib import redirect_stdout
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from fix.codec import decode, encode, write_timestamp
from fix.declaration import FIX44, FIX50, fields_of
from fix.frames import Frame, FrameReader, TooLarge, parse_frame
from fix.identity import SessionId
from fix.logs import find_logged
from fix.messages import DECLARED
from fix.session import Close, Delivery, Outbound, Policy, Reset, Session
from fix.standard import Fault
from fix.validation import Validator
from gateway.validate.fix_log import FixChecks
from gateway.validate.report import Report
from tests.fuzz.capped import capped, fuzz
from tests.fuzz.mutation import mutated, split

NOW = datetime(2027, 3, 1, 9, tzinfo=UTC)
BEGIN_STRINGS = {FIX44: b"FIX.4.4", FIX50: b"FIXT.1.1"}
LOGON = b"98=0\x01108=30\x011137=9\x01"
PIECES = [
    each.replace(b"|", b"\x01")
    for each in b"| = 8=FIX.4.4| 9=5| |10=000| 95=3|96=a|b| 93=9|89= 43=Y| 123=Y| 141=Y| 453=2|".split()
]
SAMPLES = {"BOOLEAN": "N", "LOCALMKTDATE": "20270301", "UTCTIMESTAMP": "20270301-09:00:00.000"}


def filled(chance, declared, version):
    """A body with each required field and some of the others."""
    body = b""
    for field in fields_of(declared, version):
        if field.group and (field.required or chance.random() < 0.5):
            entries = [each for _ in range(2) if (each := filled(chance, field.group, version))]
            body += b"%d=%d\x01%b" % (field.tag.number, len(entries), b"".join(entries))
        elif not field.group and (field.required or not body or chance.random() < 0.5):
            body += f"{field.tag.number}={SAMPLES.get(field.tag.type, 1)}\x01".encode()
    return body


def headed(kind, number, body):
    return b"35=%b\x0134=%d\x0149=THEM\x0152=20270301-09:00:00\x0156=US\x01%b" % (kind.encode(), number, body)


def any_message(chance, version=FIX44, number=2):
    kind = chance.choice(sorted(DECLARED))
    return headed(kind, number, filled(chance, DECLARED[kind], version))


def framed(body, version=FIX44):
    start = b"8=%b\x019=%d\x01%b" % (BEGIN_STRINGS[version], len(body), body)
    return start + b"10=%03d\x01" % (sum(start) % 256)


def damaged(chance, body, version=FIX44):
    """Mostly with a right length and checksum, so that the damage gets past the framing."""
    if chance.random() < 0.25:
        return mutated(chance, framed(body, version), PIECES)
    return framed(mutated(chance, body, PIECES), version)


def frames_in(chunks, limit):
    reader, frames = FrameReader(limit), []
    for chunk in chunks:
        for item in reader.feed(chunk):
            if isinstance(item, TooLarge):
                return [*frames, item]
            frames += [item.fields] if isinstance(item, Frame) else []
    return frames


def framing(chance):
    limit, good = 2048, framed(headed("1", 9, b"112=GOOD\x01"))
    stream = b"".join(damaged(chance, any_message(chance)) for _ in range(3))
    # A wrong BodyLength swallows what follows it, but no more than the limit.
    stream += good * (limit // len(good) + 2)
    frames = frames_in([stream], limit)
    assert frames_in(split(chance, stream), limit) == frames
    if frames[-1] == TooLarge(limit):
        return "too large"
    assert ("112", "GOOD") in frames[-1]
    return "recovered"


def test_frames_do_not_depend_on_the_splits_and_a_good_one_after_damage_is_read():
    assert fuzz(framing, 200) == {"recovered", "too large"}


def session(chance):
    version, reader = chance.choice((FIX44, FIX50)), FrameReader(2**16)
    machine = Session(SessionId(version, "US", "THEM"), Policy(), Validator(version), 1, 1)
    logon = headed("A", 1, LOGON)
    first = parse_frame(damaged(chance, logon, version) if chance.random() < 0.2 else framed(logon, version))
    if not isinstance(first, Frame) or first.type != "A":
        return "no logon"
    machine.log_on(first, NOW)
    for second in range(8):
        body = any_message(chance, version, machine.next_in + chance.choice((0, 0, 0, 0, 0, 0, 1, 2)))
        for item in reader.feed(damaged(chance, body, version)):
            if isinstance(item, Frame):
                machine.receive(item, NOW)
        machine.tick(NOW + timedelta(seconds=second))
    check_events(list(machine.events))
    if not machine.is_active:
        return "ended"
    machine.receive(parse_frame(framed(headed("1", machine.next_in, b"112=ALIVE\x01"), version)), NOW)
    assert any(b"\x01112=ALIVE\x01" in each.data for each in machine.events if isinstance(each, Outbound))
    return "alive"


def check_events(events):
    sent = delivered = 0
    assert not any(isinstance(each, Close) for each in events[:-1])
    for event in events:
        if isinstance(event, Reset):
            sent = delivered = 0
        elif isinstance(event, Outbound):
            sent += 1
            frame = parse_frame(event.data)
            assert frame.number("34") == sent and all(value for _, value in frame.fields), event
        elif isinstance(event, Delivery):
            assert event.frame.number("34") > delivered, event
            delivered = event.frame.number("34")


def test_a_session_ends_or_still_answers_and_sends_only_good_frames_in_sequence():
    assert fuzz(session, 300) == {"no logon", "ended", "alive"}


def codec(chance):
    version, declared = chance.choice((FIX44, FIX50)), DECLARED[chance.choice(sorted(DECLARED))]
    body = mutated(chance, filled(chance, declared, version), PIECES)
    frame = parse_frame(framed(headed(declared.TYPE, 2, body)))
    if not isinstance(frame, Frame):
        return "garbled"
    try:
        message = decode(declared, frame.fields, version)
    except Fault:
        return "rejected"
    again = [tuple(each.split("=", 1)) for each in encode(message, version).split("\x01")[:-1]]
    assert encode(decode(declared, again, version), version) == encode(message, version)
    return "read"


def test_a_message_is_rejected_or_can_be_written_and_read_again():
    assert fuzz(codec, 1000) == {"garbled", "rejected", "read"}


def test_an_early_year_is_written_with_four_digits():
    assert write_timestamp(NOW.replace(year=27)) == "00270301-09:00:00.000"


def log(chance):
    separator = chance.choice((b"\x01", b"|", b" | ", b"^A", b"<SOH>", b"\\001"))
    version, good = chance.choice((FIX44, FIX50)), framed(headed("1", 9, b"112=GOOD\x01"))
    lines = [*(damaged(chance, any_message(chance, version), version) for _ in range(2)), good]
    text = b"".join(b"09:00:00 in: %b\n" % each.replace(b"\x01", separator) for each in lines)
    assert list(find_logged(io.BytesIO(text)))[-1] == (text.count(b"\n"), good)
    report = Report(Path("log"))
    with redirect_stdout(io.StringIO()):
        FixChecks([]).check(io.BytesIO(text), report)
    return "errors" if report.errors else "clean"


def test_a_log_is_checked_to_its_last_good_message():
    assert "errors" in fuzz(log, 60)


def count_logged(_, line, times):
    return sum(1 for _ in find_logged(io.BytesIO(line * times)))


@pytest.mark.parametrize("line", [b"8=FIX.4.4|9=5|35=0|\n", b"8=FIX.4.4|9=500000|35=0|10=000|\n"])
def test_a_long_log_of_messages_with_no_end_or_a_wrong_length_does_not_hang(line):
    assert capped(count_logged, line, 30_000) == 30_000
