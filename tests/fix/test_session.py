"""The session machine, with the time supplied by the test."""

from datetime import UTC, datetime, timedelta

from hypothesis import given, settings
from hypothesis import strategies as st

from fix.frames import Frame, FrameReader
from fix.identity import SessionId
from fix.session import Close, Delivery, Outbound, Policy, Replay, Reset, Session
from fix.validation import Validator
from tests.support.market import FIX44, FIX50
from tests.support.raw_fix import BEGIN_STRINGS, Message, framed, order, timestamp

quick = settings(derandomize=True, max_examples=150, deadline=None, database=None)

# Every test crosses midnight.
START = datetime(2027, 3, 1, 23, 59, 50, tzinfo=UTC)


class Driver:
    """A logged-on session. `seconds` counts from the Logon."""

    def __init__(self, heartbeat=30, version=FIX44):
        self.session = Session(SessionId(version, "US", "THEM"), Policy(), Validator(version), 1, 1)
        self.now, self._version, self._reader = START, version, FrameReader(2**16)
        [logon] = self._reader.feed(self.frame(f"35=A|98=0|108={heartbeat}|1137=9", 1))
        self.session.log_on(logon, START)
        assert [each[35] for each in self.sent(self._take())] == ["A"]

    def frame(self, fields, number, skew=0):
        kind, _, rest = fields.partition("|")
        header = f"{kind}|34={number}|49=THEM|52={timestamp(skew, self.now)}|56=US|"
        return framed(header + (rest and rest + "|"), BEGIN_STRINGS[self._version])

    def feed(self, data):
        for item in self._reader.feed(data):
            if isinstance(item, Frame):
                self.session.receive(item, self.now)
        return self._take()

    def receive(self, fields, number, skew=0):
        return self.names(self.feed(self.frame(fields, number, skew)))

    def at(self, seconds):
        self.now = START + timedelta(seconds=seconds)
        self.session.tick(self.now)
        return self.names(self._take())

    def sent(self, events):
        return [Message(each.data) for each in events if isinstance(each, Outbound)]

    def names(self, events):
        return [Message(each.data)[35] if isinstance(each, Outbound) else type(each) for each in events]

    def _take(self):
        events = list(self.session.events)
        self.session.events.clear()
        return events


def test_a_silent_peer_gets_a_heartbeat_a_test_request_and_a_disconnect_each_at_its_time():
    driver = Driver()
    events = {seconds: names for seconds in range(100) if (names := driver.at(seconds))}
    assert events == {30: ["0"], 36: ["1"], 72: [Close]}


def test_any_message_answers_a_test_request_and_any_that_we_send_stands_for_a_heartbeat():
    driver = Driver()
    assert driver.at(36) == ["1"]
    driver.at(50)
    assert driver.receive("35=1|112=A", 2) == ["0"]
    assert [driver.at(seconds) for seconds in (79, 80, 86)] == [[], ["0"], ["1"]]


def test_a_pause_of_our_own_does_not_drop_a_peer_unasked():
    driver = Driver()
    assert [driver.at(seconds) for seconds in (1000, 1035, 1036)] == [["1"], [], [Close]]


def test_with_no_heartbeat_interval_a_session_is_silent_and_keeps_its_numbers_for_days():
    driver = Driver(heartbeat=0)
    assert driver.at(3 * 86_400) == []
    assert driver.receive(order("A"), 2) == [Delivery]
    assert (driver.session.next_in, driver.session.next_out) == (3, 2)


def test_our_logout_waits_two_seconds_and_serves_only_resends_meanwhile():
    driver = Driver()
    driver.session.log_out("closing", START)
    assert driver.at(1.9) == ["5"]
    assert driver.receive(order("LATE"), 2) == []
    assert driver.receive("35=2|7=1|16=0", 3) == [Replay]
    assert driver.at(2) == [Close]
    assert driver.session.next_in == 2


def test_a_gap_that_stands_still_is_asked_for_again_every_thirty_seconds():
    driver = Driver(heartbeat=0)
    assert driver.receive("35=0", 5) == ["2"]
    assert [seconds for seconds in range(70) if driver.at(seconds) == ["2"]] == [30, 60]
    assert driver.receive("35=4|123=Y|36=5", 2) == []
    assert driver.at(1000) == []


def test_the_peers_clock_may_be_two_minutes_out():
    for sign in (1, -1):
        driver = Driver()
        assert driver.receive("35=0", 2, skew=sign * 120) == []
        assert driver.receive("35=0", 3, skew=sign * 120.001) == ["3", "5"]


@quick
@given(st.permutations(range(2, 12)), st.lists(st.integers(2, 11)), st.integers(1, 200), st.data())
def test_orders_are_delivered_once_and_in_order_however_they_arrive(numbers, repeated, size, data):
    driver, arrivals = Driver(), list(numbers)
    for number in repeated:
        arrivals.insert(data.draw(st.integers(0, len(arrivals))), number)
    duplicate = f"35=D|43=Y|122={timestamp(0, START)}"
    stream = b"".join(driver.frame(order(each).replace("35=D", duplicate), each) for each in arrivals)

    events = [event for at in range(0, len(stream), size) for event in driver.feed(stream[at : at + size])]

    delivered = [each.frame.values["11"] for each in events if isinstance(each, Delivery)]
    assert delivered == [str(each) for each in range(2, 12)]
    assert {each[35] for each in driver.sent(events)} <= {"2"}


TAGS = [0, -1, 7, 8, 9, 10, 16, 34, 35, 36, 43, 49, 52, 89, 93, 95, 96, 97, 112, 115, 122, 123, 141, 212, 213]
TAGS += [448, 453, 523, 627, 628, 789, 802, 1128, 999_999_999]
values = st.sampled_from(["", "Y", "N", "0", "1", "2", "5", "-1", "9" * 18, "9" * 40, timestamp(0, START)])
extras = st.lists(
    st.tuples(st.sampled_from(TAGS), values | st.text(st.characters(codec="latin-1"))), max_size=4
)
starts = st.sampled_from(
    [
        *"35=0 35=1|112=T 35=2|7=1|16=0 35=3|45=1 35=4 35=4|123=Y|36=6 35=5 35=R 35=\xff".split(),
        "35=A|98=0|108=30|141=Y|1137=9",
        order("A"),
        order("B", "453=1|448=X"),
    ]
)
steps = st.tuples(starts, extras, st.sampled_from([0, 0, 0, 0, 0, 1, 3, -1])) | st.binary(max_size=40)


@settings(quick, max_examples=300)
@given(st.sampled_from([FIX44, FIX50]), st.lists(steps, min_size=3, max_size=12))
def test_whatever_a_peer_sends_our_numbers_run_on_and_none_of_its_own_is_delivered_twice(version, script):
    driver, last_sent, last_delivered, is_closed = Driver(version=version), 1, 1, False
    for step in script:
        if not isinstance(step, bytes):
            start, more, ahead = step
            fields = "|".join([start, *(f"{tag}={value}" for tag, value in more)])
            step = driver.frame(fields, driver.session.next_in + ahead)
        for event in driver.feed(step):
            assert not is_closed
            is_closed = isinstance(event, Close)
            if isinstance(event, Reset):
                last_sent = last_delivered = 0
            elif isinstance(event, Outbound):
                last_sent += 1
                message = Message(event.data)
                assert message.has(f"34={last_sent}|49=US|56=THEM")
                assert all(value for _, value in message.fields)
            elif isinstance(event, Delivery):
                assert int(event.frame.values["34"]) > last_delivered
                last_delivered = int(event.frame.values["34"])
