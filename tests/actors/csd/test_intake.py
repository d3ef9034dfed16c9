"""What is accepted, what is rejected, and what counts as the same instruction."""

from decimal import Decimal

import pytest
from lxml import etree

from tests.support.iso import batch, instruction, send_pair
from tests.support.iso_requests import (
    BOND,
    add_securities_account,
    add_security,
    amendment,
    answer,
    cancellation,
    send_sides,
    statement_query,
    status_of,
    story,
    told,
)
from tests.support.market import DOS
from tests.support.reference import reference


def delivery(tx_id="X", account="ALFA-P", counterparty="BETA", quantity=100, amount="1000.00", **terms):
    return instruction(tx_id, "DELI", account, counterparty, quantity, amount, **terms)


def test_all_eight_types_move_securities_and_cash_their_own_way(market):
    market.start()
    # The quantity, the amount, and each side's CdtDbtInd.
    types = {
        "VERSUS": (100, "1000.29", "CRDT", "DBIT"),
        "WITH": (20, "19.99", "DBIT", "CRDT"),
        "FREE": (3, None, None, None),
        "CASH": (0, "0.29", "CRDT", "DBIT"),
    }
    for name, (quantity, amount, giver, taker) in types.items():
        sides = {"giver": {"direction": giver}, "taker": {"direction": taker}}
        send_sides(market, name, "ALFA-P", "BETA-P", quantity, amount, **sides)
    market.clock("03-01T09:15")

    for code, suffix, movement, side in (("ALFA", "D", "DELI", 0), ("BETA", "R", "RECE", 1)):
        for name, (quantity, amount, *directions) in types.items():
            [done] = market[code].history("sese.025", f"{name}-{suffix}")
            assert (done["SctiesMvmntTp"], done["Pmt"]) == (movement, "APMT" if amount else "FREE")
            assert (done["SttldQty/Qty/Unit"], done.get("SttldAmt/Amt")) == (str(quantity), amount)
            assert done.get("SttldAmt/CdtDbtInd") == directions[side]
    assert market.holding("BETA-P") == 1123
    assert market.cash("BETA") == 50_000_000 - Decimal("1000.29") + Decimal("19.99") - Decimal("0.29")


def test_each_fault_is_rejected_with_its_code_and_changes_nothing(market):
    add_security(market, BOND, kind="bond", minimum=1000, multiple=500)
    market.start()
    bond = {"isin": BOND, "unit": "FaceAmt"}
    faults = [
        ("DSEC", delivery(isin="ES0TEST00044")),
        ("DSEC", delivery(isin=None)),
        ("SAFE", delivery().replace("ALFA-P", "NOWHERE")),
        ("SAFE", delivery().replace("ALFA-P", "BETA-P")),
        ("SAFE", delivery(account="ALFA-BLOCKED")),
        ("SAFE", delivery(counterparty_account="CUST-P")),
        ("DQUA", delivery(quantity="1.5")),
        ("DQUA", delivery(quantity=-1)),
        ("DQUA", delivery(quantity=10**15)),
        ("DQUA", delivery(quantity=0, amount=None)),
        ("DQUA", delivery(unit="FaceAmt")),
        ("DQUA", delivery(quantity=1000, isin=BOND)),
        ("DMON", delivery(amount="10.001")),
        ("DMON", delivery(amount="0")),
        ("DMON", delivery().replace("APMT", "FREE")),
        ("DMON", delivery(amount=None).replace("FREE", "APMT")),
        ("NCRR", delivery(currency="USD")),
        ("DDAT", delivery(date="2027-03-06")),
        ("DDAT", delivery(date="2027-03-26")),
        ("DDAT", delivery(date="9999-12-31")),
        ("DTRD", delivery(trade_date="2027-03-02")),
        ("DTRD", delivery(trade_date=None)),
        ("ICAG", delivery(counterparty="ZULU")),
        ("ICAG", delivery(counterparty="ECCX")),
        ("ICAG", delivery(matched=True, counterparty_account="BETA-P")),
        ("SAFE", delivery(matched=True, counterparty="ALFA")),
        ("SAFE", delivery(matched=True, counterparty="ALFA", counterparty_account="ALFA-P")),
        ("DEPT", delivery(depository="OTHRESMMXXX")),
        ("REFE", delivery("CCP-0000000001")),
        ("SETR", delivery(kind="WHAT")),
        ("INVL", delivery(links=[("WITH", "X")])),
        ("INVL", delivery(links=[("BEFO", "Y"), ("AFTE", "Y")])),
        ("INVL", delivery(links=[("BEFO", "CCP-0000000001")])),
        ("INVL", delivery(links=[("AFTE", f"Y{n}") for n in range(101)])),
        ("MINO", delivery(quantity=500, **bond)),
        ("MUNO", delivery(quantity=1250, **bond)),
        ("OTHR", delivery(priority="0009")),
    ]
    market["ALFA"].send(batch(message for _, message in faults))

    replies = market["ALFA"].read()
    assert [status_of(each) for each in replies] == [f"Rjctd:{code}" for code, _ in faults]
    assert all(each["AddtlRsnInf"] for each in replies)
    assert market["BETA"].read() == []
    # A rejected instruction does not use its id up.
    assert answer(market["ALFA"], delivery(), "sese.024") == "AckdAccptd Umtchd"


def test_an_exact_resend_has_no_effect_and_a_reused_id_is_rejected_for_ever(market):
    for entity in market.config["entity"]:
        entity["daily_statements"] = False
    # Without runs, three years pass quickly.
    runs = {"first": "09:15:00", "last": "09:15:00", "every_minutes": 15}
    market.rules = {"timetable": {"dvp_runs": runs, "day_cycles": [], "night_cycles": []}}
    alfa = market.start()["ALFA"]

    def check():
        alfa.read()
        alfa.send(delivery("P-D"))
        alfa.send(delivery("P-D", amount="1000", version=7).replace("BETAESMMXXX", "BETAESMM"))
        assert alfa.read() == []
        traded = delivery("P-D").replace("<TradDtls>", "<TradDtls><TradId>T1</TradId>")
        for other in (delivery("P-D", quantity=99), delivery("P-D", currency="USD"), traded):
            assert answer(alfa, other, "sese.024") == "Rjctd:REFE"

    alfa.send(delivery("P-D"))
    check()
    # The id is the sender's own: the counterparty may use the same.
    market["BETA"].send(instruction("P-D", "RECE", "BETA-P", "ALFA", 100, "1000.00"))
    market.clock("03-01T09:15")
    market.restart()
    check()
    market.clock("2029-01-02T09:00:00")
    market.clock("2030-04-01T09:00:00")
    check()
    assert market.holding("BETA-P") == 1100


def test_an_own_transfer_is_instructed_amended_and_cancelled_as_one(market):
    add_securities_account(market, "ALFA-EMPTY")
    alfa = market.start()["ALFA"]

    def transfer(tx_id, movement, account, other, quantity, **terms):
        terms |= {"matched": True, "counterparty_account": other, "kind": "OWNI"}
        alfa.send(instruction(tx_id, movement, account, other, quantity, **terms))

    transfer("OUT", "DELI", "ALFA-P", "ALFA-T", 10)
    transfer("IN", "RECE", "ALFA-EMPTY", "ALFA-T", 60)
    assert [
        (each["SctiesMvmntTp"], each["QtyAndAcctDtls/SfkpgAcct/Id"]) for each in alfa.take("sese.025")
    ] == [
        ("DELI", "ALFA-P"),
        ("RECE", "ALFA-T"),
        ("DELI", "ALFA-T"),
        ("RECE", "ALFA-EMPTY"),
    ]

    transfer("SHORT", "DELI", "ALFA-EMPTY", "ALFA-G", 100, partial="NPAR")
    market.clock("03-01T10:00")
    assert market.holding("ALFA-G") == 2000
    alfa.send(amendment("SHORT", partial="PART"))
    market.clock("03-01T12:00")
    assert market.holding("ALFA-G") == 2060
    alfa.read()
    alfa.send(cancellation("SHORT", payment="FREE"))
    assert told(alfa) == ["Canc:CANI", "Canc:CANI"]


@pytest.mark.parametrize("release", ["current", "previous"])
def test_every_transaction_type_and_optional_field_is_reported_validly(market, release):
    market.config["iso20022"]["link"] = [{"entity": each, "release": release} for each in ("ALFA", "BETA")]
    add_security(market, BOND, kind="bond")
    add_securities_account(market, "ALFA-B", **{BOND: 1_000_000})
    market.start()
    schema = etree.parse(reference("iso20022/xsd/sese.023.001.13.xsd"))
    kinds = schema.xpath("//*[starts-with(@name, 'SecuritiesTransactionType')]//@value")
    assert {"TRAD", "PORT", "OWNE", "SECL", "SECB", "CONV"} < set(kinds)
    clients = [
        "<AnyBIC>CLNTESMMXXX</AnyBIC>",
        "<PrtryId><Id>C 1</Id><Issr>ALFA</Issr></PrtryId>",
        "<NmAndAdr><Nm>Peña &amp; Hijos</Nm></NmAndAdr>",
    ]

    def side(movement, account, other, number, kind):
        terms = {"isin": BOND, "unit": "FaceAmt", "kind": kind, "common_id": kind, "opt_out": True}
        terms |= {"coupon": "XCPN", "counterparty_account": other, "version": 13}
        terms["client" if movement == "DELI" else "counterparty_client"] = "CLNTESMMXXX"
        message = instruction(kind, movement, account, other, 1000, "990.50" if number % 2 else None, **terms)
        return message.replace(clients[0], clients[number % 3]).replace(
            "</CmonId>", "</CmonId><CorpActnEvtId>EVENT</CorpActnEvtId>"
        )

    market["ALFA"].send(batch(side("DELI", "ALFA-B", "BETA-P", *each) for each in enumerate(kinds)))
    market["BETA"].send(statement_query("586"))
    market["ALFA"].send(statement_query("537"))
    assert [each["CmonId"] for each in market["BETA"].history("sese.028")] == kinds
    assert market["BETA"].history("semt.019")[0].all("CmonId") == kinds
    market["BETA"].send(batch(side("RECE", "BETA-P", "ALFA-B", *each) for each in enumerate(kinds)))
    market.clock("03-01T18:00")

    confirmations = market["BETA"].history("sese.025")
    assert sorted(each["SctiesTxTp/Cd"] for each in confirmations) == sorted(kinds)
    assert {(each["SttldQty/Qty/FaceAmt"], each["CorpActnEvtId"]) for each in confirmations} == {
        ("1000", "EVENT")
    }
    assert "Peña & Hijos" in {each.get("Nm") for each in confirmations}
    assert sorted(market["BETA"].history("semt.017")[0].all("SctiesTxTp/Cd")) == sorted([*kinds, "ISSU"])
    assert market.holding("BETA-P", BOND) == 1000 * len(kinds)

    send_pair(market, "PART", "ALFA-P", "BETA-P", 6_000_000, "6000000.00", isin=DOS)
    market.clock("03-01T20:00")
    assert story(market["BETA"], "PART-R") == [
        "AckdAccptd Mtchd Flng:LATE",
        "settled 5000000",
        "Flng:CLAC:PART",
    ]
