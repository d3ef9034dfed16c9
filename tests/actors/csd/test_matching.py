"""Matching fields, tolerance, the choice among candidates, and allegements."""

import random
from decimal import Decimal

from tests.support.iso import batch, instruction
from tests.support.iso_requests import answer, cancellation, send_sides, status_of, story, told
from tests.support.market import DOS

CLIENT, ANOTHER = "CLNTESMMXXX", "OTHRESMMXXX"
LATER = {"date": "2027-03-03"}

# What the deliverer and the receiver say differently, and the code that both then get. None is a match.
FIELDS = [
    ({}, {"amount": None}, "FRAP"),
    ({}, {"isin": DOS}, "DSEC"),
    ({}, {"trade_date": "2027-02-26"}, "DTRD"),
    ({}, {"quantity": 101}, "DQUA"),
    ({}, {"date": "2027-03-04"}, "DDAT"),
    ({}, {"amount": "1002.01"}, "DMON"),
    ({"amount": "0.50"}, {"amount": "0.50", "direction": "CRDT"}, "DMON"),
    ({"opt_out": True}, {}, "SETS"),
    ({"opt_out": True}, {"opt_out": True}, None),
    ({}, {"coupon": "CCPN"}, "TXST"),
    ({"coupon": "XCPN"}, {"coupon": "CCPN"}, "TXST"),
    ({"coupon": "CCPN"}, {"coupon": "CCPN"}, None),
    ({"common_id": "A"}, {"common_id": "B"}, "IIND"),
    ({"common_id": "A"}, {}, None),
    ({}, {"common_id": "B"}, None),
    ({"client": CLIENT}, {"counterparty_client": ANOTHER}, "IEXE"),
    ({"counterparty_client": CLIENT}, {"client": ANOTHER}, "IEXE"),
    ({"client": CLIENT}, {"counterparty_client": CLIENT[:8]}, None),
    ({"client": CLIENT}, {"client": ANOTHER}, None),
    ({}, {"counterparty_account": "ALFA-T"}, "SAFE"),
    ({"counterparty_account": "BETA-P"}, {"counterparty_account": "ALFA-P"}, None),
    ({"kind": "PORT", "priority": "0003", "partial": "NPAR", "real_time": True}, {}, None),
    ({}, {"quantity": 101, "isin": DOS}, ""),
    # The edges of the bands. The deliverer's amount picks the band.
    ({}, {"amount": "1002.00"}, None),
    ({}, {"amount": "998.00"}, None),
    ({}, {"amount": "997.99"}, "DMON"),
    ({"amount": "100000.00"}, {"amount": "100002.00"}, None),
    ({"amount": "100000.00"}, {"amount": "100002.01"}, "DMON"),
    ({"amount": "100000.01"}, {"amount": "99975.01"}, None),
    ({"amount": "100000.01"}, {"amount": "99975.00"}, "DMON"),
    ({"amount": "100000.01"}, {"amount": "100025.01"}, None),
    ({"amount": "100000.01"}, {"amount": "100025.02"}, "DMON"),
]


def test_each_field_matches_or_gives_both_sides_its_code(market):
    alfa, beta = market.start()["ALFA"], market["BETA"]
    for number, (giver, taker, code) in enumerate(FIELDS):
        name = f"F{number}"
        send_sides(market, name, "ALFA-P", "BETA-P", 100, "1000.00", giver=giver, taker=taker, **LATER)
        expected = "Mtchd Pdg:FUTU" if code is None else f"Umtchd:{code}".rstrip(":")
        assert told(beta) == [f"AckdAccptd {expected}"], (giver, taker)
        assert told(alfa) == ["AckdAccptd Umtchd", *([expected] if code != "" else [])], (giver, taker)
        if code is not None:
            alfa.send(cancellation(f"{name}-D"))
            beta.send(cancellation(f"{name}-R", "RECE"))
            alfa.read(), beta.read()

    beta.send(instruction("WAY", "DELI", "BETA-P", "ALFA", 7))
    assert answer(alfa, instruction("WAY", "DELI", "ALFA-P", "BETA", 7), "sese.024").endswith("Umtchd:DELN")
    # What BETA expects from a third party is not ALFA's business.
    beta.send(instruction("WHO", "RECE", "BETA-P", "CUST", 8, isin=DOS))
    assert answer(alfa, instruction("WHO", "DELI", "ALFA-P", "BETA", 8, isin=DOS), "sese.024").endswith(
        "Umtchd"
    )

    market.clock("03-03T08:00")
    matched = [Decimal(giver.get("amount", 1000)) for giver, _, code in FIELDS if code is None]
    assert market.cash("BETA") == 50_000_000 - sum(matched)


def test_allegements_and_near_match_codes_last_while_their_instruction_is_unmatched(market):
    alfa, beta = market.start()["ALFA"], market["BETA"]
    alfa.send(instruction("SELL", "DELI", "ALFA-P", "BETA", 100, "1000.00", **LATER))
    [alleged] = beta.read()
    assert [alleged[each] for each in ("SctiesMvmntTp", "Unit", "Amt", "DlvrgSttlmPties/Pty1/Id/AnyBIC")] == [
        "DELI",
        "100",
        "1000.00",
        "ALFAESMMXXX",
    ]
    assert alleged.name == "sese.028" and "ALFA-P" not in repr(alleged)

    beta.send(instruction("TYPO", "RECE", "BETA-P", "ALFA", 10, "1000.00", **LATER))
    beta.send(instruction("BUY", "RECE", "BETA-P", "ALFA", 100, "1000.00", **LATER))
    [removal] = beta.take("sese.029")
    assert removal["TxId"] == alleged["TxId"]
    assert story(beta, "TYPO") == ["AckdAccptd Umtchd:DQUA", "Umtchd"]

    alfa.send(instruction("OTHER", "DELI", "ALFA-P", "BETA", 10, "5.00", **LATER))
    beta.send(cancellation("TYPO", "RECE"))
    assert story(alfa, "OTHER") == ["AckdAccptd Umtchd:DMON", "Umtchd"]
    assert [each["TxId"] for each in alfa.history("sese.029")] == [alfa.history("sese.028")[0]["TxId"]]
    assert market["CUST"].read() == []


def _random_side(generator, number):
    delivers = generator.random() < 0.5
    cents = generator.choice([1000_00, 100_000_00]) + generator.choice(
        [0, 0, 1, -1, 150, -150, 200, 2500, 2501]
    )
    return {
        "id": f"N{number}",
        "delivers": delivers,
        "quantity": generator.choice([1, 2]),
        "cents": generator.choice([cents] * 7 + [None]),
        "account": generator.choice(["ALFA-P", "ALFA-T"]) if delivers else "ALFA-G",
        "named": None if delivers else generator.choice([None, None, "ALFA-P", "ALFA-T"]),
        "common_id": generator.choice([None, None, "A", "B"]),
        "opt_out": generator.random() < 0.1,
    }


def _distance(one, other):
    """The difference in cents if the rules let the two match, else None."""
    giver, taker = (one, other) if one["delivers"] else (other, one)
    difference = abs((giver["cents"] or 0) - (taker["cents"] or 0))
    agree = (
        one["delivers"] != other["delivers"]
        and all(one[each] == other[each] for each in ("quantity", "opt_out"))
        and (giver["cents"] is None) == (taker["cents"] is None)
        and difference <= (200 if (giver["cents"] or 0) <= 100_000_00 else 2500)
        and taker["named"] in (None, giver["account"])
        and len({one["common_id"], other["common_id"]} - {None}) < 2
    )
    return difference if agree else None


def _naive_matches(sides):
    waiting, matches = [], []
    for new in sides:
        fitting = [each for each in reversed(waiting) if _distance(new, each) is not None]
        if fitting:
            best = min(fitting, key=lambda each, new=new: _distance(new, each))
            waiting.remove(best)
            matches.append({new["id"], best["id"]})
        else:
            waiting.append(new)
    return matches


def _message(side):
    return instruction(
        side["id"],
        "DELI" if side["delivers"] else "RECE",
        side["account"],
        "ALFA",
        side["quantity"],
        side["cents"] and Decimal(side["cents"]).scaleb(-2),
        counterparty_account=side["named"],
        common_id=side["common_id"],
        opt_out=side["opt_out"],
        **LATER,
    )


def test_the_smallest_difference_wins_and_then_the_latest_as_a_naive_search_finds(market):
    generator = random.Random(4)
    sides = [_random_side(generator, number) for number in range(600)]
    alfa = market.start()["ALFA"]
    alfa.send(batch(map(_message, sides[:300])))
    market.restart()
    alfa.send(batch(map(_message, sides[300:])))

    matched = [each["AcctOwnrTxId"] for each in alfa.take("sese.024") if "Mtchd" in status_of(each)]
    expected = _naive_matches(sides)
    assert len(expected) > 150
    assert [set(each) for each in zip(matched[::2], matched[1::2], strict=True)] == expected
