"""Settlement penalties: who is charged, how much, the reports and the payment."""

from datetime import datetime
from decimal import Decimal

from stdnum import isin as isins

from tests.support.collateral import cash_entries
from tests.support.iso import instruction, send_pair
from tests.support.iso_requests import add_security, amendment, send_sides
from tests.support.market import UNO, item
from tests.support.trading import fed_trade, feed

SME = "ES0TEST00036"
# What a day costs on a value of a million.
CLASSES = [
    ({"liquid": True}, "100.00"),
    ({}, "50.00"),
    ({"kind": "etf", "liquid": True}, "50.00"),
    ({"sme": True, "liquid": True}, "25.00"),
    ({"kind": "bond", "sovereign": True}, "10.00"),
    ({"kind": "bond"}, "20.00"),
    ({"kind": "bond", "sme": True}, "15.00"),
]


def charged(market, **filters):
    found = market.ops.items("penalties", **filters)
    return sorted((each["payer"], each["payee"], each["amount"]) for each in found)


def lines_of(report):
    names = (
        "RltdTx/Ref/AcctOwnrTxId",
        "PnltyDtls/Tp",
        "CmptdAmt/Amt",
        "CmptdAmt/CdtDbt",
        "ClctnMtd",
        "NbOfDays",
    )
    return sorted(" ".join(each) for each in zip(*map(report.all, names), strict=True))


def test_the_worked_examples_are_reported_daily_and_paid_net_monthly(market):
    market.config["clock"]["start"] = datetime(2027, 4, 29, 9)
    add_security(market, SME, sme=True, price="25")
    item(market.config["securities_account"], "ALFA-P")["holdings"][SME] = 5000
    market.start()
    terms = {"isin": SME, "trade_date": "2027-04-27", "date": "2027-04-29"}
    send_pair(market, "SHORT", "BETA-P", "CUST-P", 5000, "900.00", **terms)
    send_pair(market, "POOR", "ALFA-P", "CUST-P", 5000, "120000.00", **terms)
    market["BETA"].send(instruction("LATE-D", "DELI", "BETA-P", "ALFA", 5000, "7.00", **terms))

    market.clock("04-29T18:00")
    [daily] = market["CUST"].take("semt.044")
    assert lines_of(daily) == ["POOR-R SEFP 0.87 DBIT MIXE 1", "SHORT-R SEFP 3.13 CRDT SECU 1"]
    assert (daily["Frqcy/Cd"], daily["RptPrd/Dt"]) == ("DAIL", "2027-04-29")
    assert (daily["GblNetAmt/Amt"], daily["GblNetAmt/CdtDbt"]) == ("2.26", "CRDT")

    market.clock("04-30T16:00")
    market.restart()
    market["ALFA"].send(instruction("LATE-R", "RECE", "ALFA-P", "BETA", 5000, "7.00", **terms))
    market.ops.post("/api/prices", prices={SME: "27"})
    market.clock("04-30T18:00")
    assert lines_of(market["BETA"].take("semt.044")[-1]) == [
        "LATE-D LMFP 6.51 CRDT SECU 2",
        "SHORT-D SEFP 3.38 DBIT SECU 1",
    ]
    assert [each["amount"] for each in market["CUST"].items("penalties", payer="CUST")] == ["0.87", "0.94"]
    assert market["CUST"].items("penalties", payer="ALFA") == []

    # All three settle on the next business day, which costs nothing more.
    market["CUST"].post("/api/cash-transfers", participant="CUST", amount="119900")
    market.ops.post(
        "/api/register/operations", operation="issue", account="BETA-P", isin=SME, quantity="10000"
    )
    market.clock("05-20T17:59")
    market["ALFA"].read()
    market.clock("05-20T18:00")
    [monthly] = market["ALFA"].take("semt.044")
    assert (monthly["Frqcy/Cd"], monthly["DtMnth"], monthly["CshSttlmDt"]) == (
        "MNTH",
        "2027-04",
        "2027-05-25",
    )
    assert (monthly["GblNetAmt/Amt"], monthly["GblNetAmt/CdtDbt"]) == ("4.70", "DBIT")
    assert monthly.all("AggtdNetAmt/Amt") == ["6.51", "1.81"]

    # On the 17th business day the net payer has no cash, so nobody is paid until the next.
    market["ALFA"].post("/api/cash-transfers", participant="ALFA", amount=str(-market.cash("ALFA")))
    market.clock("05-25T18:00")
    assert [each["text"] for each in market.ops.items("alerts")] == [
        "the penalties of 2027-04 wait for cash from ALFA"
    ]
    market["ALFA"].post("/api/cash-transfers", participant="ALFA", amount="100")
    market.clock("05-27T18:00")
    paid = [cash_entries(market[code], "PENALTIES") for code in ("ALFA", "BETA", "CUST")]
    assert paid == [[Decimal("-4.70")], [], [Decimal("4.70")]]
    assert {each["paid_on"] for each in market.ops.items("penalties")} == {"2027-05-26"}


def test_each_class_has_its_rate_a_hold_is_a_fault_and_the_ccp_passes_penalties_on(market):
    names = [f"ES0CLASS00{number}" for number in range(len(CLASSES))]
    names = [name + isins.calc_check_digit(name) for name in names]
    for name, (fields, _) in zip(names, CLASSES, strict=True):
        add_security(market, name, **fields)
    market.start("XMTF")
    for name, (fields, _) in zip(names, CLASSES, strict=True):
        quantity, unit = (10**6, "FaceAmt") if fields.get("kind") == "bond" else (10**4, "Unit")
        send_pair(market, name, "BETA-P", "ALFA-P", quantity, isin=name, unit=unit)
    hold = {"hold": True}
    send_sides(market, "SELLER", "ALFA-P", "CUST-P", 100, "1.00", giver=hold)
    send_sides(market, "BUYER", "ALFA-P", "CUST-P", 200, "1.00", taker=hold)
    send_sides(market, "BOTH", "ALFA-P", "CUST-P", 300, "1.00", giver=hold, taker=hold)
    send_sides(market, "FREED", "ALFA-P", "CUST-P", 400, giver=hold)
    send_pair(market, "PAYMENT", "ALFA-P", "CUST-P", 0, "360000.00")
    # BETA has 1,000 units, and the CCP passes those on.
    feed(market, fed_trade("T1", "ALFA-OWN", "BETA-OWN", 6000, more="64=20270301"))
    market.clock("03-01T17:59")
    market["ALFA"].send(amendment("FREED-D", hold=False))
    market.clock("03-01T18:00")

    for name, (_, amount) in zip(names, CLASSES, strict=True):
        assert charged(market, isin=name) == [("BETA", "ALFA", amount)]
    assert charged(market, isin=UNO) == [
        ("ALFA", "CUST", "0.10"),
        ("ALFA", "CUST", "0.30"),
        ("BETA", "CCP", "5.00"),
        ("CCP", "ALFA", "5.00"),
        ("CUST", "ALFA", "0.20"),
        ("CUST", "ALFA", "0.30"),
        ("CUST", "ALFA", "2.50"),
    ]
    assert "PAYMENT-R SEFP 2.50 DBIT CASH 1" in lines_of(market["CUST"].take("semt.044")[0])

    market.ops.post("/api/rulebook", rulebook="reform-2015", **{"from": "2027-03-03"})
    market.clock("03-03T18:00")
    assert {each["business_date"] for each in market.ops.items("penalties")} == {"2027-03-01", "2027-03-02"}
