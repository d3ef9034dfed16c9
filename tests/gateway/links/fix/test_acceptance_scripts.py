"""QuickFIX's own session scripts, played against echo sessions with the stock dictionaries.

A line starts with I to send, E to expect, i to connect or disconnect, or e to expect a disconnect. A digit
and a comma then name the connection."""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from datetime import UTC, datetime

import pytest

from tests.support.market import FIX44, FIX50, LiveMarket
from tests.support.raw_fix import Message, Wire, echo_session, timestamp, wire, with_checksum
from tests.support.reference import REFERENCE, reference

SCRIPTS = sorted(f"{path.parent.name}/{path.name}" for path in REFERENCE.glob("fix/acceptance/*/*.def"))
COMP_IDS = {"fix44": "TW44", "fix50sp2": "TW50SP2"}
NOT_COMPARED = (9, 10, 42, 52, 58, 60, 122)
# These wait for heartbeats, so each has a session to itself: the CompID with this as its first letter.
SLOW = {"4a_NoDataSentDuringHeartBtInt.def": "A", "6_SendTestRequest.def": "B"}


def completed(line):
    """Fills in the times, and BodyLength and CheckSum where the line has none."""
    now = datetime.now(UTC)
    text = re.sub(r"<TIME([+-]\d+)?>", lambda found: timestamp(int(found[1] or 0), now), line)
    if "\x019=" not in text:
        head, begin_string, rest = re.split("(8=[^\x01]*\x01)", text, maxsplit=1)
        length = len(re.sub("(?<=\x01)10=[^\x01]*\x01$", "", rest))
        text = f"{head}{begin_string}9={length}\x01{rest}"
    return wire(text) if "\x0110=" in text else with_checksum(wire(text))


def play(script, port):
    connections = {}
    with ExitStack() as stack:
        for action, name, line in re.findall(r"^([IEie])(?:(\d),)?([^\r\n]*)", script, re.MULTILINE):
            if action == "I":
                connections[name].write(completed(line))
            elif action == "E":
                received, expected = connections[name].read(), Message(completed(line))
                assert received is not None, f"disconnected instead of {expected}"
                assert sorted(received.without(*NOT_COMPARED)) == sorted(expected.without(*NOT_COMPARED))
            elif action == "e":
                connections[name].expect_disconnect()
            elif line.strip() == "CONNECT":
                connections[name] = stack.enter_context(closing(Wire(port)))
            else:
                connections[name].close()


def comp_id_for(name):
    folder, file = name.split("/")
    return SLOW.get(file, "T") + COMP_IDS[folder][1:]


def script_of(name):
    text = reference(f"fix/acceptance/{name}").read_bytes().decode("latin-1")
    return text.replace(COMP_IDS[name.partition("/")[0]], comp_id_for(name))


def sessions():
    stock = {name: str(reference(f"fix/dictionaries/{name}.xml")) for name in ("FIX44", "FIX50SP2", "FIXT11")}
    versions = {
        "W44": {"version": FIX44, "dictionary": stock["FIX44"]},
        "W50SP2": {
            "version": FIX50,
            "dictionary": stock["FIX50SP2"],
            "transport_dictionary": stock["FIXT11"],
        },
    }
    return [
        echo_session(letter + rest, gateway_comp_id="ISLD", reset_on_logon=True, **keys)
        for letter in ("T", *SLOW.values())
        for rest, keys in versions.items()
    ]


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    with closing(LiveMarket(tmp_path_factory.mktemp("acceptance"))) as market:
        market.config["fix"]["session"] = sessions()
        yield market.start()
        market.check()


@pytest.fixture(scope="module")
def slow_runs(gateway, request):
    """The slow scripts among the selected tests, all started at once."""
    selected = {
        each.callspec.params.get("name") for each in request.session.items if hasattr(each, "callspec")
    }
    slow = [name for name in SCRIPTS if name in selected and name.partition("/")[2] in SLOW]
    with ThreadPoolExecutor(len(slow) or 1) as pool:
        yield {name: pool.submit(play, script_of(name), gateway.process.fix_port) for name in slow}


@pytest.mark.parametrize("name", sorted(SCRIPTS, key=lambda name: name.partition("/")[2] in SLOW))
def test_the_session_follows_the_script(gateway, slow_runs, name):
    if name in slow_runs:
        slow_runs[name].result()
    else:
        play(script_of(name), gateway.process.fix_port)


def test_every_script_is_there_to_be_played():
    reference("fix/acceptance")
    assert len(SCRIPTS) == 119
