"""Announcing, replacing and cancelling events, and meeting notices."""

import re

from lxml import etree

from tests.support.corporate import (
    AGENT,
    add_agent,
    announce,
    announcement,
    bonus,
    cash,
    credit,
    debit,
    dividend,
    euros,
    gross,
    movements,
    price,
    refusal,
    status_of_event,
    withdrawal,
)
from tests.support.iso import send_pair, tag
from tests.support.market import DOS, UNO, item
from tests.support.reference import ROOT, assert_valid
from tests.support.shareholders import meeting


def notices(client):
    return [
        (each["NtfctnTp"], each["EvtConfSts"], each["GrssDstrbtnRate/Amt"])
        for each in client.take("seev.031")
    ]


def test_the_issuer_and_its_agent_must_agree_and_all_concerned_are_told(market):
    add_agent(market)
    market.config["entity"].append({"code": "ISSU", "bic": "ISSUESMMXXX", "roles": ["issuer"]})
    item(market.config["security"], UNO)["issuer"] = "ISSU"
    market.start()
    issuer, beta = market["ISSU"], market["BETA"]

    announce(market, dividend("DIV", "0.25"))
    assert (notices(issuer), notices(beta)) == ([("NEWM", "UCON", "0.25")], [])
    assert "does not agree" in refusal(issuer, dividend("DIV", "0.26"))
    announce(market, dividend("DIV", "0.25", confirmed=False), sender="ISSU")
    assert status_of_event(market, "DIV") == "unconfirmed"
    announce(market, *[dividend("DIV", "0.250", version=7)] * 2, sender="ISSU")
    [notice] = beta.history("seev.031")
    assert (notice["NtfctnTp"], notice["EvtConfSts"], notice["ExDvddDt/Dt"]) == ("NEWM", "CONF", "2027-03-02")

    market.restart()
    for sender in (AGENT, "ISSU"):
        announce(market, dividend("DIV", "0.30", function="REPL"), sender=sender)
        announce(market, dividend("GONE", "1"), sender=sender)
    announce(market, dividend("ALONE", "2"), withdrawal("GONE", version=7))
    assert notices(beta) == [("REPL", "UCON", "0.3"), ("REPL", "CONF", "0.3"), ("NEWM", "CONF", "1")]
    assert [each["CorpActnEvtId"] for each in beta.history("seev.039")] == ["GONE"]

    versions = (5, 8, 9, 11, 12, 13)
    announce(market, *map(meeting, versions), meeting(13), meeting(13, "2027-03-21", "REPL"), sender="ISSU")
    assert [(each["MtgId"], each["DtTm"][:10], each["TwnNm"]) for each in beta.take("seev.001")] == [
        *((f"AGM-{each}", "2027-03-20", "Bilbao") for each in versions),
        ("AGM-13", "2027-03-21", "Bilbao"),
    ]
    copies = beta.history("seev.001")
    assert {(each["Desc/Titl"], each["Desc/Desc"]) for each in copies} == {("Cuentas", "Aprobación")}
    assert "not the issuer or the agent" in refusal(beta, meeting(13))
    for name, count, cause in (
        ("MtgDtls", 4, "sittings"),
        ("Lctn", 6, "places"),
        ("Rsltn", 1001, "resolutions"),
    ):
        assert cause in refusal(issuer, re.sub(f"<{name}>.*</{name}>", r"\g<0>" * count, meeting(13)))

    # CUST holds nothing, and then has something pending.
    assert market["CUST"].read() == []
    send_pair(market, "LATER", "BETA-P", "CUST-P", date="2027-03-10", opt_out=True)
    market.clock("03-04T07:00")
    assert notices(market["CUST"]) == [("NEWM", "CONF", "0.3")]
    assert len(market["CUST"].history("seev.001")) == len(versions)
    assert [status_of_event(market, each) for each in ("DIV", "GONE", "ALONE")] == [
        "paid",
        *["cancelled"] * 2,
    ]
    assert market.cash("BETA") == 50_000_300
    assert "can only be reversed" in refusal(market[AGENT], withdrawal("DIV"))


def typed(kind, amount):
    return tag("GrssDvddRate/RateTpAndAmtAndRateSts", tag("RateTp/Cd", kind) + euros("Amt", amount))


WITH_STATUS = tag("RateAndAmtDtls/GrssDvddRate/AmtAndRateSts", euros("Amt", "0.10") + tag("RateSts", "ACTU"))


def ten_cents():
    return [
        *(dividend(f"V{each}", "0.10", version=each) for each in (7, 11, 12, 14, 15, 16)),
        dividend("EX-ONLY", "0.10", record=None, ex="03-02"),
        announcement("ON-OPTION", "DVCA", ("CASH", gross("0.10"), cash(""))),
        announcement("STATUS", "DVCA", ("CASH", cash(WITH_STATUS))),
        announcement(
            "PARTS",
            "DVCA",
            ("CASH", cash(tag("RateAndAmtDtls", typed("TXBL", "0.07") + typed("TXFR", "0.03")))),
        ),
        announcement("PRICE", "SHPR", ("CASH", cash(price("0.1")))),
    ]


SPLIT = ("SECU", debit(), credit(2, 1))


def refused():
    return [
        (dividend("X", "1", ex="03-03"), "the ex date of a record date of 2027-03-03 is 2027-03-02"),
        (dividend("X", "1", record="02-26"), "business day from 2027-03-01"),
        (dividend("X", "1", record="03-06", paid="03-08"), "business day"),
        (dividend("X", "1", record=None), "give one record date"),
        (dividend("X", "1", paid="03-03"), "after 2027-03-03"),
        (dividend("X", "1").replace("2027-03-04", "9999-12-31"), "within 400 days"),
        (dividend("X", "0"), "above zero"),
        (dividend("X", "0.00000000001"), "decimals"),
        (dividend("X", "1", isin="ES0TEST00044"), "unknown security"),
        (dividend("X", "1", isin=DOS), "has no agent"),
        (dividend("V7", "0.2"), "does not agree"),
        (announcement("X", "DVCA", ("CASH", cash(gross("1", currency="USD")))), "EUR"),
        (announcement("X", "DVCA", ("CASH", cash(gross("1", "NetDvddRate")))), "no gross rate"),
        (announcement("X", "SPLF", SPLIT, SPLIT), "one option"),
        (announcement("X", "CHAN", SPLIT), "not CHAN"),
        (announcement("X", "BONU", ("SECU", bonus(1, 3, fractions="DIST"))), "FrctnDspstn"),
        (announcement("X", "BONU", ("SECU", bonus(1, 3, "ES0TEST00044"))), "known security"),
        (announcement("X", "BONU", ("SECU", bonus(10_001, 1))), "10,000 to 1"),
        (announcement("X", "SPLF", SPLIT, record="03-02"), "overlaps"),
        (announcement("X", "DRAW", ("CASH", cash(price("1")))), "PctgSght"),
        (announcement("X", "EXOF", SPLIT, ("NOAC",), deadline="03-03", default=0), "default"),
        (announcement("X", "EXOF", *[SPLIT] * 21, deadline="03-03"), "up to 20"),
        (dividend("X", "1000000"), "below 1,000,000"),
        (withdrawal("X"), "unknown event"),
    ]


def test_an_announcement_is_read_in_every_version_and_form_and_a_bad_one_says_why(market):
    add_agent(market)
    del item(market.config["security"], DOS)["agent"]
    market.start()
    announce(market, *ten_cents(), dividend("WEEKEND", "1", paid="03-06"))
    for message, cause in refused():
        assert cause in refusal(market[AGENT], message), message
    for message in (dividend("X", "1"), withdrawal("V7")):
        assert "not the issuer or the agent" in refusal(market["BETA"], message)
    assert len(market.ops.items("corporate-actions")) == len(ten_cents()) + 1

    example = (ROOT / "docs/corporate-actions.md").read_text().split("<<XML\n")[1].split("\nXML")[0]
    assert_valid(etree.fromstring(example))
    announce(market, example)

    market.clock("03-08T06:59")
    assert market.cash("BETA") == 50_000_250 + 100 * len(ten_cents())
    market.clock("03-08T07:00")
    assert movements(market["BETA"], "WEEKEND") == {"BETA-P": ["+1000.00 EUR"]}
