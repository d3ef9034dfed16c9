"""Cancellation, hold and release, amendment, and expiry."""

from datetime import datetime

from tests.support.iso import instruction, send_pair, tag, with_header
from tests.support.iso_requests import (
    amendment,
    amendments,
    answer,
    cancellation,
    change,
    send_sides,
    status_of,
    status_query,
    story,
    told,
)
from tests.support.market import UNO

LATER = {"date": "2027-03-03"}


def test_one_side_cancels_what_is_unmatched_and_it_takes_both_once_matched(market):
    alfa, beta = market.start()["ALFA"], market["BETA"]
    alfa.send(instruction("ALONE", "DELI", "ALFA-P", "BETA", 1, "5.00"))
    assert answer(beta, cancellation("ALONE"), "sese.027") == "Rjctd:NRGN"
    assert answer(alfa, cancellation("ALONE", account="ALFA-T"), "sese.027") == "Rjctd:SAFE"
    alfa.send(with_header("ALFA", "REQ-1", cancellation("ALONE", account="ALFA-P")))
    assert [(each.name, each.get("CxlReqRef"), status_of(each)) for each in alfa.read()] == [
        ("sese.027", "REQ-1", "Canc:CANI"),
        ("sese.024", None, "Canc:CANI"),
    ]
    assert answer(alfa, cancellation("ALONE"), "sese.027") == "Dnd:DCAN"
    assert answer(alfa, amendment("ALONE", hold=True), "sese.031") == "Dnd:DCAN"

    send_pair(market, "BOTH", "ALFA-P", "BETA-P", 2, "50.00", **LATER)
    send_pair(market, "ONE", "ALFA-P", "BETA-P", 3, "70.00", **LATER)
    for tx_id in ("BOTH-D", "BOTH-D", "ONE-D"):
        assert answer(alfa, cancellation(tx_id), "sese.027") == "PdgCxl:CONF"
    assert answer(alfa, status_query("BOTH-D"), "sese.024") == "PdgCxl:CONF Mtchd Pdg:FUTU"
    market.restart()
    assert answer(beta, cancellation("BOTH-R", "RECE"), "sese.027") == "Canc:CANI"
    assert [(each["CxlReqRef"], status_of(each)) for each in alfa.take("sese.027")] == [
        ("NONREF", "Canc:CANI")
    ]
    assert story(beta, "BOTH-R")[1:] == ["CxlReqd", "Canc:CANI"]
    assert answer(alfa, status_query("BOTH-D"), "sese.024") == "Canc:CANI Mtchd"

    market.clock("03-02T20:00")
    assert [status_of(each) for each in alfa.take("sese.027")] == ["Dnd:DSET"]
    assert answer(beta, cancellation("ONE-R", "RECE"), "sese.027") == "Dnd:DSET"
    assert answer(beta, amendment("ONE-R", hold=True), "sese.031") == "Dnd:DSET"
    assert market.holding("BETA-P") == 1003

    for form in ("MktInfrstrctrTxId", "AcctSvcrTxId", "OthrTxId", "SctiesFincgTxId"):
        alfa.send(instruction(form, "DELI", "ALFA-P", "BETA", 1, "5.00"))
        ours = alfa.take("sese.024")[0].get(form)
        request = cancellation("NONREF", more=tag(form, ours)) if ours else cancellation(form, form=form)
        assert answer(alfa, request, "sese.027") == "Canc:CANI", form


def test_a_hold_is_told_to_its_holder_at_once_and_to_the_other_side_from_the_settlement_date(market):
    alfa, beta = market.start()["ALFA"], market["BETA"]
    send_sides(market, "H", "ALFA-P", "BETA-P", 10, "100.00", giver={"hold": True}, **LATER)
    assert told(alfa) == ["AckdAccptd Umtchd Pdg:PREA", "Mtchd Pdg:PREA"]
    market.clock("03-02T17:59")
    assert told(beta) == ["AckdAccptd Mtchd Pdg:FUTU"]
    market.restart()
    market.clock("03-03T11:00")
    assert (told(alfa), told(beta)) == ([], ["Pdg:PRCY"])

    beta.send(with_header("BETA", "REQ-2", amendment("H-R", hold=True, account="BETA-P")))
    reply, advice = beta.read()
    assert (reply["ReqRef"], status_of(reply), status_of(advice)) == ("REQ-2", "Cmpltd", "Pdg:PREA:PRCY")
    # The same request again is no duplicate: it is answered, and changes nothing.
    assert answer(beta, amendment("H-R", hold=True), "sese.031") == "Cmpltd"
    alfa.send(amendment("H-D", hold=False))
    market.clock("03-03T16:00")
    assert told(alfa) == ["Pdg:PREA:PRCY", "Pdg:PRCY", "Flng:PRCY"]
    beta.send(amendment(None, market_id=advice["MktInfrstrctrTxId"], hold=False))
    market.clock("03-03T20:00")
    assert told(beta) == ["Pdg:PREA", "Flng:PREA", "Flng:CYCL", "settled 10"]

    market.clock("03-04T09:00")
    send_sides(market, "F", "ALFA-P", "BETA-P", 5, taker={"hold": True})
    faults = [
        ("Rjctd:NRGN", amendment("F-D", hold=False)),
        ("Rjctd:SAFE", amendment("F-R", hold=False, account="ALFA-P")),
        ("Rjctd:OTHR", amendment("F-R")),
        ("Rjctd:OTHR", amendment("F-R", hold=False, priority="0009")),
        ("Rjctd:INVL", amendment("F-R", hold=False, unlink=["NONE"])),
        ("Rjctd:INVL", amendment("F-R", hold=False, links=[("WITH", "H-R")])),
    ]
    assert [answer(beta, request, "sese.031") for _, request in faults] == [code for code, _ in faults]
    assert market.holding("BETA-P") == 1010
    beta.send(amendments(change("NONE", hold=False), change("F-R", hold=False)))
    assert [status_of(each) for each in beta.take("sese.031")] == ["Rjctd:NRGN", "Cmpltd"]
    assert market.holding("BETA-P") == 1015


def test_unmatched_instructions_expire_on_the_twentieth_business_day_and_matched_ones_do_not(market):
    market.config["clock"]["start"] = datetime(2016, 4, 27, 9)
    alfa = market.start()["ALFA"]
    for tx_id, date in (("TODAY", "04-27"), ("LATER", "05-04"), ("HELD", "05-04"), ("AMENDED", "05-04")):
        alfa.send(instruction(tx_id, "DELI", "ALFA-P", "BETA", trade_date="2016-04-27", date=f"2016-{date}"))
    send_pair(market, "SHORT", "CUST-P", "ALFA-P", 5, "50.00", trade_date="2016-04-27", date="2016-04-27")
    market.clock("2016-05-06T12:00:00")
    alfa.send(amendments(change("HELD", hold=True), change("AMENDED", priority="0003")))

    for date, expired in (("05-25", ["TODAY"]), ("06-01", ["LATER", "AMENDED"]), ("06-03", ["HELD"])):
        market.clock(f"2016-{date}T17:59:00")
        assert not [each for each in told(alfa) if each.startswith("Canc")]
        market.clock(f"2016-{date}T18:00:00")
        assert [(each["AcctOwnrTxId"], status_of(each)) for each in alfa.take("sese.024")] == [
            (each, "Canc:CANS") for each in expired
        ]
    assert len(market["BETA"].take("sese.029")) == 4

    market.ops.post("/api/register/operations", operation="issue", account="CUST-P", isin=UNO, quantity="5")
    market.clock("2016-06-03T20:00:00")
    assert story(market["CUST"], "SHORT-D")[1:] == ["Mtchd Pdg:FUTU", "Pdg:LACK", "Flng:LACK", "settled 5"]


def test_a_rulebook_may_limit_recycling_and_a_part_counts_as_a_change(market):
    market.rules = {"matching": {"matched_days": 2}}
    market.start()
    send_pair(market, "NONE", "CUST-P", "ALFA-P", 5, "50.00")
    send_pair(market, "SOME", "CUST-P", "ALFA-P", 5)
    market.clock("03-02T09:00")
    send_pair(market, "IN", "ALFA-P", "CUST-P", 2)
    market["CUST"].read()
    for time, expired in (("03-03T17:59", []), ("03-03T18:00", ["NONE-D"]), ("03-04T18:00", ["SOME-D"])):
        market.clock(time)
        advices = market["CUST"].take("sese.024")
        assert [each["AcctOwnrTxId"] for each in advices if status_of(each) == "Canc:CANS"] == expired
    assert story(market["ALFA"], "SOME-R")[-3:] == ["settled 2", "Flng:CLAC:PART", "Canc:CANS"]
