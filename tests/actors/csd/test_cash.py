"""Funding and draining a cash account, and its reports."""

from decimal import Decimal

from tests.support.iso import send_pair
from tests.support.iso_requests import liquidity_transfer

BANK = "CENTRAL-BANK"


def test_transfers_are_acknowledged_notified_and_add_up_in_the_statement(market):
    market.rules = {"settlement": {"statement_page_size": 3}}
    cust = market.start()["CUST"]
    market.clock("03-02T09:00")
    cust.read()

    def replies(message):
        cust.send(message)
        return [(each.name, each["Sts/Cd"], each.get("Amt"), each.get("CdtDbtInd")) for each in cust.read()]

    def done(amount, direction):
        return [("camt.025", "SSET", None, None), ("camt.054", "BOOK", amount, direction)]

    funding = liquidity_transfer("IN", "500.29", BANK, "CUST", date="2027-03-02")
    assert replies(funding) == done("500.29", "CRDT")
    assert replies(liquidity_transfer("OUT", "19.99", "CUST", BANK)) == done("19.99", "DBIT")
    assert replies(liquidity_transfer("PAY", "80", "CUST", "BETA", by_bic=True)) == done("80.00", "DBIT")
    assert [each["EndToEndId"] for each in market["BETA"].take("camt.054")] == ["PAY"]
    market.restart()
    assert replies(funding) == []

    for cause, message in (
        ("already used", liquidity_transfer("IN", "1", BANK, "CUST")),
        ("only 1400.30", liquidity_transfer("X", "1400.31", "CUST", BANK)),
        ("name your account", liquidity_transfer("X", "1", "BETA", "CUST")),
        ("name your account", liquidity_transfer("X", "1", BANK, "BETA")),
        ("name your account", liquidity_transfer("X", "1", "CUST", "CCP")),
        ("name your account", liquidity_transfer("X", "1", "CUST", "CUST")),
        ("2 decimals", liquidity_transfer("X", "1.001", BANK, "CUST")),
        ("above zero", liquidity_transfer("X", "0", BANK, "CUST")),
        ("stay below", liquidity_transfer("X", "9999999999999", BANK, "CUST")),
        ("EUR", liquidity_transfer("X", "1", BANK, "CUST", currency="USD")),
        ("business date", liquidity_transfer("X", "1", BANK, "CUST", date="2027-03-03")),
    ):
        cust.send(message)
        [receipt] = cust.read()
        assert receipt["Sts/Cd"] == "RJCT" and cause in receipt["Desc"]

    cust.post("/api/cash-transfers", participant="CUST", amount="-0.30")
    market.ops.post("/api/cash-transfers", participant="CUST", amount="100")
    assert cust.refusal("/api/cash-transfers", participant="BETA", amount="-1")[0] == 403
    assert market.ops.refusal("/api/cash-transfers", participant="CCP", amount="1")[0] == 404
    assert "only 1500.00" in cust.refusal("/api/cash-transfers", participant="CUST", amount="-1501")[1]
    send_pair(market, "BUY", "ALFA-P", "CUST-P", 10, "100.00")
    market.clock("03-02T18:00")

    first, last = cust.take("camt.053")
    assert [(each["PgNb"], each["LastPgInd"]) for each in (first, last)] == [("1", "false"), ("2", "true")]
    assert list(zip(last.all("CdOrPrtry/Cd"), last.all("Bal/Amt"), strict=True)) == [
        ("OPBD", "1000.00"),
        ("CLBD", "1400.00"),
    ]
    assert first.all("Ntry/Amt") + last.all("Ntry/Amt") == [
        "500.29",
        "19.99",
        "80.00",
        "0.30",
        "100.00",
        "100.00",
    ]
    assert (last.all("EndToEndId")[-1], last.all("Ntry/CdtDbtInd")) == ("BUY-R", ["DBIT", "CRDT", "DBIT"])
    assert market.cash("CUST") == Decimal(1400)


def test_a_transfer_is_traced_by_its_posting_or_its_reference_for_its_two_ends(market):
    market.start("ALFA", "BETA")
    market["CUST"].send(liquidity_transfer("PAY", "80", "CUST", "BETA"))
    market.trade("BETA-OWN", "ALFA-OWN", 100, "10")
    market.clock("03-02T09:00")

    def traced(entity, name):
        fields = ("type", "requested_by", "payer", "amount")
        return [
            [each[field] for field in fields] for each in market[entity].get(f"/api/trace/{name}")["payments"]
        ]

    paid, margin = (each["NtryRef"] for each in market["BETA"].take("camt.054"))
    assert traced("BETA", paid) == traced("CUST", "PAY") == [["LIQUIDITY", "CUST", "CUST", "80.00"]]
    assert traced("WATCH", margin) == [["MARGIN", "CCP", "BETA", "100.00"]]
    assert [market["ALFA"].http.get(f"/api/trace/{each}").status_code for each in (paid, "PAY")] == [404, 404]
