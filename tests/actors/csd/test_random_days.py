"""Seeded days of instructions and upkeep. The confirmations alone must account for the books."""

import random
from collections import Counter
from decimal import Decimal

from tests.support.iso import batch, instruction
from tests.support.iso_requests import add_securities_account, amendment, cancellation, movement, status_of
from tests.support.market import UNO, item

ACCOUNTS = ("ALFA-A", "ALFA-B", "BETA-A", "CUST-A")
PARTICIPANTS = ("ALFA", "BETA", "CUST")
OPENING_UNITS, OPENING_CASH = 60, 1000
POSITIONS = ("WITH", "BEFO", "AFTE")


def _pair(generator, number):
    source, target = generator.sample(ACCOUNTS, 2)
    quantity, date = generator.randint(1, 80), f"2027-03-0{generator.randint(1, 3)}"
    amount = generator.choice([None, Decimal(generator.randint(1, 90_000)).scaleb(-2)])
    for way, account, other in (("DELI", source, target), ("RECE", target, source)):
        terms = {
            "hold": generator.random() < 0.1 or None,
            "priority": generator.choice([None, None, "0002", "0003"]),
            "partial": generator.choice(["PARQ"] * 5 + ["NPAR"]),
            "links": [(generator.choice(POSITIONS), f"DELI{number + generator.choice([-1, 1])}")]
            * (generator.random() < 0.1),
        }
        yield (
            account,
            instruction(f"{way}{number}", way, account, other, quantity, amount, date=date, **terms),
        )


def _upkeep(generator, number):
    def recent():
        return f"{generator.choice(['DELI', 'RECE'])}{number - generator.randint(0, 8)}"

    account, balances = generator.choice(ACCOUNTS), generator.sample(["AVAI", "BLOK"], 2)
    requests = [
        cancellation(recent()),
        amendment(recent(), hold=generator.random() < 0.3),
        amendment(recent(), links=[(generator.choice(POSITIONS), recent())]),
        amendment(recent(), unlink=[recent()]),
        movement(f"M{number}", account, 5, *balances),
    ]
    return [(account, each) for each in generator.sample(requests, 3)]


def test_confirmations_add_up_to_the_books_and_no_status_is_told_twice(market):
    for account in ACCOUNTS:
        add_securities_account(market, account, **{UNO: OPENING_UNITS})
    for code in PARTICIPANTS:
        item(market.config["entity"], code)["cash"] = str(OPENING_CASH)
    market.start()
    generator, numbers = random.Random(7), iter(range(1000))
    for day in ("01", "02", "03"):
        for time in ("09:10", "11:50", "15:50", "19:00"):
            market.clock(f"03-{day}T{time}")
            sent = [
                each
                for number in (next(numbers) for _ in range(10))
                for each in (*_pair(generator, number), *_upkeep(generator, number))
            ]
            for code in PARTICIPANTS:
                market[code].send(batch(message for account, message in sent if account.startswith(code)))
        if day == "02":
            market.restart()

    units, settlements = Counter(), 0
    for code in PARTICIPANTS:
        cash, last_told, finished = Decimal(OPENING_CASH), {}, set()
        for each in market[code].read():
            if each.name == "semt.015":
                units[each["SfkpgAcct/Id"]] += 5 if each["BalTo/Tp/Cd"] == "AVAI" else -5
            if each.name not in ("sese.024", "sese.025") or "Rjctd" in each:
                continue
            tx_id, status = each["AcctOwnrTxId"], status_of(each)
            assert tx_id not in finished
            if each.name == "sese.025":
                sign = 1 if each["SctiesMvmntTp"] == "RECE" else -1
                units[each["QtyAndAcctDtls/SfkpgAcct/Id"]] += sign * int(each["SttldQty/Qty/Unit"])
                cash -= sign * Decimal(each.get("SttldAmt/Amt") or 0)
                settlements += 1
            else:
                assert status != last_told.get(tx_id)
                last_told[tx_id] = status
            if "Canc" in each or (each.name == "sese.025" and "RmngToBeSttldQty" not in each):
                finished.add(tx_id)
        assert market.cash(code) == cash
    assert settlements > 80
    assert {each: market.holding(each) - OPENING_UNITS for each in ACCOUNTS} == dict(units)
