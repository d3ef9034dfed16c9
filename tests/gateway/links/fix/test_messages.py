"""What a session does with each kind of message, under the gateway's own dictionary."""

import random
from contextlib import closing

import pytest
from lxml import etree

from fix.dictionary import dictionary_xml
from tests.support.market import FIX44, FIX50, LiveMarket
from tests.support.raw_fix import echo_session, logged, order, wire

UTF8 = "añil €".encode().decode("latin-1")


def own_dictionary(folder):
    """The gateway's, with a data field of a member's own in its orders."""
    root = etree.fromstring(dictionary_xml(FIX44))
    for number, name, kind in (("5000", "BlobLen", "LENGTH"), ("5001", "Blob", "DATA")):
        etree.SubElement(root.find("fields"), "field", number=number, name=name, type=kind)
        etree.SubElement(root.find("messages/message[@msgtype='D']"), "field", name=name, required="N")
    (folder / "own.xml").write_bytes(etree.tostring(root))
    return "own.xml"


@pytest.fixture(scope="module", params=[FIX44, FIX50])
def shared(request, tmp_path_factory):
    with closing(LiveMarket(tmp_path_factory.mktemp("messages"), request.param)) as market:
        market.config["fix"]["session"].append(echo_session("ECHO", version=request.param))
        market.config["fix"]["session"].append(echo_session("OWN", dictionary=own_dictionary(market.folder)))
        yield market.start()
        market.check()


@pytest.fixture
def log_on(shared, dial):
    def afresh(comp_id, heartbeat=30):
        peer = dial(shared, comp_id)
        peer.log_on("141=Y", heartbeat)
        return peer

    return afresh


def test_a_data_field_is_read_by_its_length(log_on):
    echo, alfa, data = log_on("ECHO"), log_on("ALFA"), "a|10=000|8=FIX.4.4|9=5|\0\xff"
    email = f"35=C|212={len(data)}|213={data}|164=T|94=0|147=S|95={len(data)}|96={data}|33=1|58=x"
    echo.send(f"{email}|354={len(data)}|355={data}")
    back = echo.expect("35=C")
    assert [back[tag] for tag in (213, 96, 355)] == [data.replace("|", "\x01")] * 3
    alfa.send(order("DATA", f"354={len(data)}|355={data}"))
    alfa.expect("35=8|11=DATA|150=0")


def test_text_comes_back_as_sent_wherever_a_read_ends(log_on):
    echo, alfa = log_on("ECHO"), log_on("ALFA")
    for text in ("añil", UTF8):
        for peer, other, fields in ((echo, alfa, order("T", f"58={text}")), (alfa, echo, order(text))):
            data = peer.frame(fields)
            cut = data.index(wire(text)) + 2
            peer.write(data[:cut])
            other.ping()
            peer.write(data[cut:])
            assert peer.read()[58 if peer is echo else 11] == text


def test_fields_and_groups_that_the_gateway_does_not_use_are_ignored(log_on):
    alfa = log_on("ALFA")
    unused = "21=1|78=2|79=A|539=1|524=N|80=1|79=B|80=2|386=1|336=1|100=XMAD|18=1 2|5001=ours"
    alfa.send(order("EXTRA", unused).replace("35=D", "35=D|50=DESK|57=CASH|142=MAD|369=1"))
    alfa.expect("35=8|11=EXTRA|150=0")


def test_a_sessions_own_dictionary_is_applied_whole_and_its_data_lengths_are_not_trusted(log_on):
    peer = log_on("OWN")
    peer.send(order("UNKNOWN", "5002=x"))
    peer.expect("35=3|371=5002|373=0")
    for length in (1, 999_999_999):
        peer.send(order("BLOB", f"5000={length}|5001=x"))
        peer.expect("35=D|5001=x")


def test_an_invalid_message_gets_a_reject_that_names_the_field_and_uses_up_its_number(log_on):
    alfa, good = log_on("ALFA"), order("BAD")
    cases = {
        "35=*": "372=*|373=11",
        "35=ZZZ": "372=ZZZ|373=11",
        "35=1": "371=112|373=1",
        "35=0|0=x": "371=0|373=0",
        "35=4|123=Y|36=x": "371=36|373=6",
        good.replace("11=BAD|", ""): "371=11|373=1",
        good.replace("11=BAD", "11="): "371=11|373=4",
        good.replace("54=1", "54=Z"): "371=54|373=5",
        good.replace("38=1", "38=1e3"): "371=38|373=6",
        good.replace("44=10.00", "44=NaN"): "371=44|373=6",
        good.replace("44=10.00", "44=" + "9" * 400): "371=44|373=6",
        good.replace("20270301", "20270231"): "371=60|373=6",
        good.replace("35=D", "35=D|43=Y"): "371=122|373=1",
        f"{good}|44=11": "371=44|373=13",
        f"{good}|97=Y": "371=97|373=14",
        f"{good}|453=2|448=A|447=D|452=1": "371=453|373=16",
        f"{good}|453=999999999|448=A": "371=453|373=16",
        f"{good}|355=text": "371=354|373=1",
        f"{good}|354=6|355={UTF8}": "371=354|373=5",
        f"{good}|354=-1|355=x": "371=354|373=5",
        f"{good}|354=999999999|355=x": "371=354|373=5",
    }
    if alfa.version == FIX50:
        cases[good.replace("35=D", "35=D|1128=6")] = "371=1128|373=18"
    for fields, reject in cases.items():
        alfa.send(fields)
        alfa.expect(f"35=3|45={alfa.number - 1}|{reject}")
    alfa.send(good)
    alfa.expect("35=8|11=BAD|150=0")


def test_a_type_that_the_service_does_not_take_gets_a_business_reject(shared, log_on):
    quote_request = "35=R|131=Q|146=1|55=UNO"
    for comp_id, fields in (
        ("ALFA", quote_request),
        ("ALFA", "35=U1|5001=x"),
        ("ALFA-CLR", order("WRONG")),
        ("ALFA-DC", order("WRONG")),
        ("XMTF", order("WRONG")),
        ("ECHO", quote_request),
    ):
        peer = log_on(comp_id)
        peer.send(fields)
        while (reject := peer.read()).has("97=Y"):
            pass
        assert reject.has(f"35=j|45=2|372={fields.split('|')[0][3:]}|380=3")
        assert (reject.get(1137) is not None) == (comp_id == "ECHO" and peer.version == FIX50)
        peer.log_out()


def test_the_peers_own_rejects_are_logged_and_not_answered(shared, log_on):
    alfa = log_on("ALFA")
    alfa.send("35=3|45=1|58=not for me")
    alfa.send("35=j|45=1|372=8|380=0|58=nor this")
    alfa.ping()
    texts = [each["text"] for each in shared.process.log() if each["event"] == "the peer rejected a message"]
    assert texts[-2:] == ["not for me", "nor this"]


def test_a_garbled_order_is_ignored_until_it_is_resent(shared, log_on):
    alfa = log_on("ALFA")
    alfa.write(b"\r\nnoise" + alfa.frame(order("GARBLED")).replace(b"38=1", b"38=9"))
    alfa.send("35=0")
    alfa.expect("35=2|7=2|16=0")
    logged(shared, "CheckSum(10) should be", session="ALFA")
    alfa.send(order("GARBLED"), number=2)
    alfa.expect("35=8|11=GARBLED|150=0|38=1")


def test_a_silent_peer_gets_a_heartbeat_then_a_test_request_and_is_dropped(shared, log_on):
    gama = log_on("GAMA", heartbeat=1)
    types = [message[35] for message in iter(gama.read, None)]
    # A gateway that is short of processor time may find both due at once, and send only the test.
    assert types in (["0", "1"], ["1"])
    logged(shared, "no answer to a TestRequest", session="GAMA")


def test_no_mangled_message_ends_a_session_or_troubles_another(shared, log_on):
    chance, bystander = random.Random(1), log_on("BETA")
    values = ["", "0", "-1", "9" * 19, "0." + "0" * 23 + "1", "\0", "\x1f", "\xff", "Y", "x" * 3000]
    values += ["00010101-00:00:00", "99991231-23:59:60", "99991231"]
    bodies = [
        order("M", "1=GAMA-OWN|453=1|448=GAMA|447=D|452=4|802=1|523=a|803=1|59=0|354=1|355=x"),
        "35=F|11=M|41=M|37=O|55=UNO|54=1|60=20270301-08:00:00",
        "35=q|11=M|530=1|55=UNO|60=20270301-08:00:00",
        "35=AD|568=R|569=0|263=0|580=1|75=20270301",
        "35=C|164=T|94=0|147=S|33=1|58=x",
    ]
    for comp_id in ("GAMA", "GAMA-CLR", "ECHO"):
        peer = log_on(comp_id)
        for count in range(300):
            kind, *fields = chance.choice(bodies).replace("11=M", f"11=M{count}").split("|")
            at = chance.randrange(len(fields))
            changed = f"{fields[at].partition('=')[0]}={chance.choice(values)}"
            fields[at : at + 1] = chance.choice(
                [[changed], [changed], [], [fields[at], chance.choice(fields)]]
            )
            peer.send("|".join([kind, *fields]))
        peer.send("35=1|112=END")
        assert any(message.has("112=END") for message in iter(peer.read, None))
    bystander.ping()
