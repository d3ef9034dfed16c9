"""Orders from entry to expiry, through a QuickFIX client."""

from decimal import Decimal

from tests.support.market import DOS, SENT_AT, UNO, item
from tests.support.trading import add_session, answer, change, parties, rest, status, unread

ORDER = f"35=D|48={UNO}|22=4|54=1|{SENT_AT}|38=10|40=2|44=9"
BOND = "ES0TEST00036"


def test_orders_trade_change_and_expire(market_on_each_version):
    market = market_on_each_version.start("ALFA", "BETA")
    check_price_then_time(market)
    check_orders_that_never_rest(market)
    check_cancel_and_status(market)
    check_replace_and_priority(market)
    check_mass_cancel(market)
    check_duplicates_and_resends(market)
    check_the_close(market)


def check_price_then_time(market):
    alfa, beta = market.fix["ALFA"], market.fix["BETA"]
    dear, first, second = (rest(market, "ALFA", "sell", 10, price) for price in ("10.02", "10.01", "10.010"))
    purchase = rest(market, "BETA", "buy", 30, "10.50")
    assert [alfa.receive("150=F")[11] for _ in range(3)] == [first, second, dear]
    assert beta.receive(f"11={purchase}").has("150=F|39=1|32=10|31=10.01|14=10|151=20|6=10.01")
    assert beta.receive(f"11={purchase}").has("150=F|39=1|14=20|151=10")
    assert beta.receive(f"11={purchase}").has("150=F|39=2|31=10.02|14=30|151=0|6=10.013333|55=UNO")


def check_orders_that_never_rest(market):
    beta = market.fix["BETA"]
    rest(market, "ALFA", "sell", 30, "10.00")
    killed = rest(market, "BETA", "buy", 31, "10.00", more="59=4")
    assert beta.receive(f"11={killed}").has("150=4|39=4|14=0|151=0")
    whole = rest(market, "BETA", "buy", 10, "10.00", more="59=4")
    assert beta.receive(f"11={whole}").has("150=F|39=2|32=10")
    immediate = rest(market, "BETA", "buy", 25, "10.00", more="59=3")
    assert beta.receive(f"11={immediate}").has("150=F|39=1|32=20")
    assert beta.receive(f"11={immediate}").has("150=4|39=4|14=20|151=0")

    for price in ("9.00", "8.00"):
        rest(market, "ALFA", "buy", 5, price)
    sweep = rest(market, "BETA", "sell", 12, None)
    assert [beta.receive(f"11={sweep}|150=F")[31] for _ in range(2)] == ["9.00", "8.00"]
    last = beta.receive(f"11={sweep}")
    assert last.has("150=4|14=10|151=0|40=1")
    assert Decimal(last[6]) == Decimal("8.5")


def check_cancel_and_status(market):
    alfa = market.fix["ALFA"]
    sale = rest(market, "ALFA", "sell", 10, "10.00")
    rest(market, "BETA", "buy", 4, "10.00")
    assert status(alfa, sale, "790=ASK").has(f"11={sale}|17=0|39=1|14=4|151=6|790=ASK")
    assert status(market.fix["BETA"], sale).has("39=8|103=5|37=NONE")
    assert change(alfa, "F", sale, "sell").has(f"35=8|150=4|39=4|41={sale}|14=4|151=0")
    assert change(alfa, "F", sale, "sell").has("35=9|434=1|102=0|39=4")
    assert change(alfa, "G", "NEVER", "sell", "38=1|40=2|44=1").has("35=9|434=2|102=1|39=8|41=NEVER")


def check_replace_and_priority(market):
    alfa = market.fix["ALFA"]
    alfa.inbox.clear()
    grown, moved, shrunk, untouched = (
        rest(market, "ALFA", "sell", 10, "10.00", account="ALFA-OMNI") for _ in range(4)
    )
    grown = change(alfa, "G", grown, "sell", "38=11|40=2|44=10.00")[11]
    moved = change(alfa, "G", moved, "sell", "38=10|40=2|44=10.10")[11]
    moved = change(alfa, "G", moved, "sell", "38=10|40=2|44=10.00")[11]
    report = change(alfa, "G", shrunk, "sell", "38=5|40=2|44=10.00")
    assert report.has(f"150=5|39=0|41={shrunk}|38=5|151=5|1=ALFA-OMNI")

    market.restart()

    rest(market, "BETA", "buy", 30, "10.00")
    assert [alfa.receive("150=F")[11] for _ in range(4)] == [report[11], untouched, grown, moved]
    assert change(alfa, "G", moved, "sell", "38=4|40=2|44=10.00").has("35=9|434=2|102=99|39=1")
    rest(market, "BETA", "buy", 50, "9.90")
    crossing = change(alfa, "G", moved, "sell", "38=54|40=2|44=9.80")
    assert crossing.has("150=5|39=1|14=4|151=50")
    assert alfa.receive(f"11={crossing[11]}").has("150=F|39=2|32=50|31=9.90|14=54")


def check_mass_cancel(market):
    alfa = market.fix["ALFA"]
    bid, offer = rest(market, "ALFA", "buy", 1, "9"), rest(market, "ALFA", "sell", 1, "11")
    other_security = rest(market, "ALFA", "buy", 1, "4", isin=DOS)
    other_member = rest(market, "BETA", "buy", 1, "9")
    for name, scope, cancelled in (
        ("M1", "530=1|55=UNO|54=2", offer),
        ("M2", f"530=1|48={DOS}|22=4", other_security),
        ("M3", "530=7", bid),
    ):
        alfa.send(f"35=q|11={name}|{scope}|{SENT_AT}")
        assert alfa.receive("35=r").has(f"11={name}|531={scope[4]}|533=1")
        assert alfa.receive("150=4")[11] == cancelled
    for fields, reason in (("11=M4|530=3", 0), ("11=M5|530=1|55=NADA", 1), ("11=M1|530=7", 99)):
        alfa.send(f"35=q|{fields}|{SENT_AT}")
        assert alfa.receive("35=r").has(f"531=0|532={reason}")
    assert status(market.fix["BETA"], other_member).has("39=0")


def check_duplicates_and_resends(market):
    alfa, beta = market.fix["ALFA"], market.fix["BETA"]
    for client in (alfa, beta):
        client.send(f"{ORDER}|11=SAME")
        order_id = client.receive("11=SAME|150=0")[37]
    beta.send(f"{ORDER}|11=SAME")
    assert beta.receive("11=SAME").has("150=8|39=8|103=6")
    beta.send(f"35=F|41=SAME|11=SAME|55=UNO|54=1|{SENT_AT}")
    assert beta.receive("11=SAME").has("35=9|102=6|39=0")

    resent = ORDER.replace("35=D", "35=D|97=Y")
    beta.send(f"{resent}|11=SAME")
    assert beta.receive("11=SAME").has(f"150=I|39=0|37={order_id}")
    beta.send(f"{resent}|11=UNSEEN")
    assert beta.receive("11=UNSEEN").has("150=0")
    for header, expected in (("35=F", "150=4"), ("35=F|97=Y", "150=I|39=4")):
        beta.send(f"{header}|41=UNSEEN|11=GONE|55=UNO|54=1|{SENT_AT}")
        assert beta.receive("11=GONE").has(expected)


def check_the_close(market):
    beta = market.fix["BETA"]
    market.clock("03-01T17:29")
    assert unread(beta, "150=C") == []
    market.clock("03-01T17:30")
    assert beta.receive("11=SAME").has("150=C|39=C|151=0")
    assert answer(market, "BETA", "buy", 1, "9").has("150=8|103=2")
    market.clock("03-02T08:59")
    assert answer(market, "BETA", "buy", 1, "9").has("103=2|58=the market is closed at 2027-03-02 08:59:00")
    market.clock("03-02T09:00")
    beta.send(f"{ORDER}|11=SAME")
    assert beta.receive("11=SAME").has("150=0")
    market.clock("03-06T10:00")
    assert answer(market, "BETA", "buy", 1, "9").has("150=8|103=2")


REFUSED_ORDERS = [
    (f"48={UNO}", "48=ES0000000000", 1, "unknown security ES0000000000"),
    (f"48={UNO}|22=4", "55=NADA", 1, "unknown security NADA"),
    ("22=4", "22=1", 1, "SecurityID with source 4"),
    (f"48={UNO}", f"48={BOND}", 11, "trade feed"),
    ("54=1", "54=5", 11, "Side(54)"),
    ("40=2", "40=3|99=9", 11, "OrdType(40)"),
    ("40=2", "40=2|59=1", 11, "TimeInForce(59)"),
    ("40=2", "40=2|15=USD", 11, "Currency(15)"),
    ("38=10", "152=100", 13, "OrderQty(38)"),
    ("38=10", "38=0", 13, "above zero"),
    ("38=10", "38=-5", 13, "above zero"),
    ("38=10", "38=1.5", 13, "whole number"),
    ("38=10", "38=10000000", 3, "9,999,999"),
    (f"48={UNO}", f"48={DOS}", 13, "at least 20"),
    (f"48={UNO}|22=4|54=1|{SENT_AT}|38=10", f"55=DOS|54=1|{SENT_AT}|38=22", 13, "multiples of 5"),
    ("38=10|40=2|44=9", "38=9999999|40=2|44=999999", 3, "worth less than"),
    ("|44=9", "", 99, "needs a Price(44)"),
    ("44=9", "44=0", 99, "above zero"),
    ("44=9", "44=-1", 99, "above zero"),
    ("44=9", "44=9.0000001", 99, "6 decimals"),
    ("44=9", "44=1000000", 99, "below 1,000,000"),
    ("44=9", "44=9|1=NADA", 15, "NADA is not an account of ALFA"),
    ("44=9", "44=9|1=BETA-OWN", 15, "PartyRole 4"),
    ("44=9", f"44=9|{parties(('CUST', 4))}", 15, "CUST is not a CCP member"),
    ("44=9", f"44=9|1=GAMA-OWN|{parties(('BETA', 4))}", 15, "GAMA-OWN is not an account of BETA"),
]


def test_a_refused_request_names_its_cause_and_changes_nothing(market):
    item(market.config["security"], DOS).update(minimum=20, multiple=5)
    market.config["security"].append(
        {"isin": BOND, "symbol": "BONO", "kind": "bond", "price": "99", "margin_rate": "0.02"}
    )
    add_session(market, "ALFA-2", "ALFA")
    market.start("ALFA", "ALFA-2", "BETA")
    alfa = market.fix["ALFA"]
    for number, (old, new, reason, text) in enumerate(REFUSED_ORDERS):
        alfa.send(f"{ORDER.replace(old, new)}|11=BAD-{number}")
        report = alfa.receive(f"11=BAD-{number}")
        assert report.has(f"150=8|39=8|103={reason}|14=0|151=0"), (new, report)
        assert text in report[58]
    alfa.send(f"{ORDER}|11={'X' * 65}")
    assert "64 characters" in alfa.receive("150=8|103=99")[58]
    alfa.send("35=R|131=QUOTE|146=1|55=UNO")
    assert alfa.receive("35=j").has("372=R|380=3")
    assert market.ops.items("orders") == []

    bid, other = (answer(market, "ALFA", "buy", 10, "9") for _ in range(2))
    for client, kind, side, more, isin, reason, text in (
        (alfa, "F", "sell", "", UNO, 99, "Side(54)"),
        (alfa, "F", "buy", "", DOS, 99, "security"),
        (alfa, "F", "buy", f"37={other[37]}", UNO, 99, "different orders"),
        (alfa, "G", "buy", "38=20|40=2|44=9", DOS, 99, "security"),
        (alfa, "G", "buy", "38=10000000|40=2|44=9", UNO, 99, "9,999,999"),
        (alfa, "G", "buy", "38=10|40=2|44=9|1=BETA-OWN", UNO, 99, "not an account"),
        (market.fix["ALFA-2"], "F", "buy", f"37={bid[37]}", UNO, 99, "belongs to session ALFA"),
        (market.fix["BETA"], "F", "buy", f"37={bid[37]}", UNO, 1, "unknown order"),
    ):
        report = change(client, kind, bid[11], side, more, isin)
        assert report.has(f"35=9|102={reason}"), report
        assert text in report[58]
    assert status(alfa, bid[11]).has(f"11={bid[11]}|39=0|151=10|44=9")
    check_unused_fields_are_no_cause(alfa)


def check_unused_fields_are_no_cause(alfa):
    unused = "21=1|100=XMAD|18=1|386=1|336=DAY|453=1|448=DESK|447=D|452=11|802=1|523=Ana|803=2"
    alfa.send(f"35=D|11=A|55=UNO|54=1|{SENT_AT}|38=9999999.00|40=2|44=4.123456|{unused}|58=año")
    assert alfa.receive("11=A").has(f"150=0|48={UNO}|22=4|38=9999999|44=4.123456|58=año")
