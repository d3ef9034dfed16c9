"""The operator's changes to the register, by the API and from the command line."""

import subprocess
import sys

from tests.support.corporate import add_agent, announce, announcement, bonus, withdrawal
from tests.support.iso import instruction, send_pair
from tests.support.iso_requests import BOND, add_securities_account, add_security, answer, movement, story
from tests.support.market import DOS, UNO
from tests.support.trading import fed_trade, feed

ETF, FOREIGN = "ES0TEST00044", "US0378331005"
OPERATIONS, MIGRATIONS = "/api/register/operations", "/api/register/migrations"


def control_lot(market, isin):
    """What the control account says, once it is seen to equal all the other balances."""
    holdings = market.ops.items("holdings", isin=isin)
    lot = -sum(int(each["available"]) for each in holdings if each["account"].endswith(isin))
    others = (each for each in holdings if not each["account"].endswith(isin))
    assert lot == sum(int(each["available"]) + int(each["unavailable"]) for each in others)
    return lot


def posttrade(market, command):
    arguments = [*command.split(), "--url", market.process.url, "--user", "OPS", "--secret", "ops-secret"]
    return subprocess.run(
        [sys.executable, "-m", "gateway", *arguments], capture_output=True, text=True, check=False
    )


def test_each_operation_moves_the_holding_and_the_control_lot(market):
    add_security(market, BOND, kind="bond", minimum=1000, multiple=1000)
    add_security(market, ETF, kind="etf")
    add_security(market, FOREIGN, foreign=True)
    add_securities_account(market, "CUST-LINK", "link")
    ops = market.start()["OPS"]

    def body(operation, isin, quantity, account="CUST-P"):
        return {"operation": operation, "isin": isin, "quantity": str(quantity), "account": account}

    issued = posttrade(market, f"register --operation issue --account CUST-P --isin {BOND} --quantity 9000")
    assert issued.returncode == 0, issued.stderr
    assert "delisted" in ops.refusal(OPERATIONS, **body("waive", BOND, 1000))[1]
    assert posttrade(market, f"delist --isin {BOND}").returncode == 0
    for operation, isin, quantity, held, lot in (
        ("cancel", BOND, 2000, 7000, 7000),
        ("convert-certificates", BOND, 1000, 8000, 8000),
        ("waive", BOND, 5000, 3000, 8000),
        ("restore", BOND, 4000, 7000, 8000),
        ("etf-create", ETF, 500, 500, 500),
        ("etf-redeem", ETF, 200, 300, 300),
        ("foreign-in", FOREIGN, 70, 70, 70),
        ("foreign-out", FOREIGN, 30, 40, 40),
    ):
        ops.post(OPERATIONS, **body(operation, isin, quantity))
        assert (market.holding("CUST-P", isin), control_lot(market, isin)) == (held, lot), operation

    # Through the account of another depository, which then delivers as any participant does.
    ops.post(OPERATIONS, **body("foreign-in", FOREIGN, 5, "CUST-LINK"))
    send_pair(market, "LINK", "CUST-LINK", "BETA-P", 5, isin=FOREIGN)
    assert (market.holding("BETA-P", FOREIGN), market.holding(f"MIRROR-{FOREIGN}", FOREIGN)) == (5, -45)

    before = ops.items("holdings")
    for status, cause, fault in (
        (409, "does not have enough", body("cancel", BOND, 8000)),
        (409, "does not have enough", body("restore", BOND, 2000)),
        (400, "multiples", body("issue", BOND, 1500)),
        (400, "above zero", body("issue", UNO, 0)),
        (400, "negative", body("issue", UNO, -1)),
        (400, "not a number", body("issue", UNO, "NaN")),
        (400, "stay below", body("issue", UNO, 10**15 - 1)),
        (400, "not an ETF", body("etf-create", UNO, 1)),
        (400, "not foreign", body("foreign-in", UNO, 1)),
        (400, "is foreign", body("issue", FOREIGN, 1)),
        (400, "unknown security", body("issue", "NONE", 1)),
        (400, "unknown securities account", body("issue", UNO, 1, "CCP-SETTLEMENT")),
        (400, "blocked", body("issue", UNO, 1, "CUST-BLOCKED")),
    ):
        answered, detail = ops.refusal(OPERATIONS, **fault)
        assert answered == status and cause in detail, (answered, detail)
    assert market["CUST"].refusal(OPERATIONS, **body("issue", UNO, 1))[0] == 403
    assert ops.items("holdings") == before

    market.clock("03-01T18:00")
    [postings] = [each for each in market["CUST"].take("semt.017") if each["SfkpgAcct/Id"] == "CUST-P"]
    assert " ".join(postings.all("SctiesTxTp/Cd")) == "ISSU REDI CONV OWNE OWNE ETFT ETFT MKUP MKDW"


def test_a_migration_loads_balances_and_instructions_whole_or_not_at_all(market):
    add_security(market, ETF)
    market.start()
    balances, pending = market.folder / "balances.csv", market.folder / "pending.csv"
    balances.write_text(f"Account;ISIN;Quantity\nALFA-P;{ETF};700\nBETA-P;{ETF};300\n")
    sound = (
        "tx_id,account,movement,counterparty_account,isin,quantity,trade_date,settlement_date,amount\n"
        f"OLD-D,ALFA-P,DELI,BETA-P,{ETF},50,2027-02-24,2027-02-26,500.00\n"
        f"OLD-R,BETA-P,RECE,ALFA-P,{ETF},50,2027-02-24,2027-02-26,-500.00\n"
        f"HALF,BETA-P,DELI,CUST-P,{ETF},5,2027-02-26,2027-03-01,\n"
    )

    def migrate(lot, instructions):
        pending.write_text(instructions)
        return posttrade(
            market, f"migrate-register {ETF}={lot} --balances {balances} --instructions {pending}"
        )

    for cause, failed in (
        ("add up to 1000, but its control lot is 999", migrate(999, sound)),
        (
            "instruction 4: unknown",
            migrate(1000, f"{sound}BAD,BETA-P,DELI,NONE,{ETF},5,2027-03-01,2027-03-01,\n"),
        ),
    ):
        assert failed.returncode == 1 and cause in " ".join(failed.stderr.split())
    assert (market.ops.items("holdings", isin=ETF), market["BETA"].read()) == ([], [])

    assert migrate(1000, sound).returncode == 0
    again = {"control_lots": {ETF: "1"}, "balances": [{"account": "CUST-P", "isin": ETF, "quantity": "1"}]}
    assert market.ops.refusal(MIGRATIONS, **again)[0] == 409
    market["CUST"].send(instruction("HALF", "RECE", "CUST-P", "BETA", 5, isin=ETF, trade_date="2027-02-26"))
    market.clock("03-01T09:15")
    assert [market.holding(each, ETF) for each in ("ALFA-P", "BETA-P", "CUST-P")] == [650, 345, 5]
    assert (control_lot(market, ETF), market.cash("BETA")) == (1000, 49_999_500)


def test_a_register_is_frozen_the_day_before_it_is_handed_over_and_can_be_taken_back(market):
    alfa, ops = market.start("ALFA", "BETA")["ALFA"], market.ops
    market.trade("BETA-OWN", "ALFA-OWN", 100, "4.50", isin=DOS)
    market.trade("ALFA-OWN", "BETA-OWN", 2000, "10.00")
    alfa.send(movement("PLEDGE", "ALFA-P", 10, "AVAI", "PLED", isin=DOS))
    for day in ("2027-03-04", "2027-03-06"):
        assert "from 2027-03-05 on" in ops.refusal("/api/register/hand-overs", isin=DOS, on=day)[1]
    assert posttrade(market, f"hand-over --isin {DOS} --on 2027-03-05").returncode == 0
    ops.post("/api/register/hand-overs", isin=UNO, on="2027-03-05")
    assert market.fix["ALFA"].receive(f"11={market.order('ALFA', 'sell', 1, '4.50', isin=DOS)}")[150] == "8"

    send_pair(market, "IN-TIME", "ALFA-P", "BETA-P", 1, isin=DOS, date="2027-03-03")
    send_pair(market, "FROZEN", "ALFA-P", "BETA-P", 2, isin=DOS, date="2027-03-04")
    market.clock("03-04T12:00")
    market.restart()
    assert market.holding("BETA-P", DOS) == 101
    assert answer(alfa, movement("X", "ALFA-P", 1, "AVAI", "BLOK", isin=DOS), "semt.014") == "Rjctd:DSEC"
    assert "frozen" in ops.refusal(OPERATIONS, operation="issue", account="BETA-P", isin=DOS, quantity="1")[1]

    market.clock("03-04T18:00")
    assert story(alfa, "FROZEN-D")[2:] == ["Pdg:FROZ", "Flng:FROZ", "Canc:CANS"]
    assert control_lot(market, DOS) == 0
    assert answer(alfa, instruction("GONE", "DELI", "ALFA-P", "BETA", isin=DOS), "sese.024") == "Rjctd:DSEC"
    # A sale to the CCP is still failing in the other security, so that register stays.
    assert control_lot(market, UNO) == 1_053_000
    assert any(f"{UNO} was not handed over" in each["text"] for each in ops.items("alerts"))

    market.clock("03-05T09:00")
    ops.post(
        MIGRATIONS, control_lots={DOS: "80"}, balances=[{"account": "ALFA-P", "isin": DOS, "quantity": "80"}]
    )
    assert answer(alfa, movement("X", "ALFA-P", 10, "PLED", "AVAI", isin=DOS), "semt.014") == "Rjctd:DQUA"
    market.trade("BETA-OWN", "ALFA-OWN", 80, "4.50", isin=DOS)
    market.clock("03-08T20:00")
    assert market.holding("BETA-P", DOS) == 80


def test_a_register_stays_while_a_trade_collateral_or_an_event_needs_it(market):
    add_agent(market)
    market.start("XMTF")
    ops = market.ops
    assert feed(market, fed_trade("FORWARD", "BETA-OWN", "ALFA-OWN", more="64=20270309")).has("939=0")
    ops.post("/api/collateral", member="ALFA", isin=DOS, quantity="10", pledge=True)
    announce(market, announcement("SPIN", "SOFF", ("SECU", bonus(1, 2, DOS))))
    assert ops.refusal("/api/register/hand-overs", isin=DOS, on="2027-03-05") == (
        409,
        "the corporate action SPIN must be paid or cancelled first",
    )
    announce(market, withdrawal("SPIN", "SOFF"))
    for isin in (UNO, DOS):
        ops.post("/api/register/hand-overs", isin=isin, on="2027-03-05")
    assert ops.refusal("/api/halts", isin=UNO, halted=False)[0] == 409

    market.clock("03-09T09:00")
    assert [each["text"] for each in ops.items("alerts") if "handed" in each["text"]] == [
        f"{UNO} was not handed over, because the CCP has unsettled trades in it",
        f"{DOS} was not handed over, because the CCP has collateral in it",
    ]
    assert market.holding("BETA-P") == 1100
    ops.post("/api/halts", isin=UNO, halted=False)


def test_a_frozen_register_takes_no_collateral_but_gives_up_a_defaulters(market):
    ops = market.start().ops
    pledge = {"member": "BETA", "purpose": "extraordinary", "isin": UNO, "quantity": "100"}
    ops.post("/api/collateral", **pledge)
    ops.post("/api/register/hand-overs", isin=UNO, on="2027-03-05")
    market.clock("03-04T09:00")
    assert ops.refusal("/api/collateral", **pledge) == (409, f"the register of {UNO} is frozen")
    ops.post("/api/defaults", member="BETA")
    ops.post("/api/close-outs", member="BETA", costs="750")
    assert market.holding("CCP-HOUSE") == 100
