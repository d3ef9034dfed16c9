"""Owner reports and fail details, their end-of-day check, and the reconciliation of an omnibus account."""

import json
from contextlib import closing
from decimal import Decimal

import pytest

from actors.market.timetable import PTI, VENUE
from actors.pti.commands import OwnerRow, ReportExecutionOwners
from actors.pti.owners.records import ENTRIES, INCIDENTS, ROW_OUTCOMES
from actors.pti.trades import TRADES
from actors.runtime import journal, slices
from actors.runtime.envelope import FIX_LINK
from actors.runtime.sqlite_store import SqliteStore
from fix.messages.trades import TradeCaptureReport, TradeSide
from tests.support.bad_days import add_account, set_holding
from tests.support.desk import desk_of
from tests.support.in_process import in_process
from tests.support.iso import send_pair
from tests.support.market import UNO
from tests.support.owners import ANA, FIRM, IKER, LUZ, fields, named, rejected, report, row, trace
from tests.support.trading import fed_trade, feed, run_verb


def upload(client, route, text, encoding="utf-8", media="text/csv"):
    return client.http.post(f"/api/{route}", content=text.encode(encoding), headers={"Content-Type": media})


def reported(client):
    return sorted((each["owner"]["name"], int(each["quantity"])) for each in client.items("owners"))


def incidents(client, status="open"):
    return sorted(each["kind"] for each in client.items("incidents", status=status))


def test_bad_rows_are_named_by_their_line_and_good_ones_are_kept_and_can_be_corrected(market):
    market.rules = {"pti": {"owner_reports": False}}
    market.start("ALFA", "BETA", "XMTF")
    alfa = market["ALFA"]
    (first, theirs), (second, _), (dearer, _) = (
        [fill[17] for fill in market.trade("ALFA-OMNI", "BETA-OWN", 100, price)]
        for price in ("10", "10", "10.10")
    )
    good = row(ANA, 150, executions=[first, second], id="A", country=None)
    bad = [
        ("tax_id", {"tax_id": "12345678A"}),
        ("account_code", {"account_code": ANA["account_code"][:-1] + "0"}),
        ("account_code", {"account_code": "2.10004E+19"}),
        ("name", {"name": " "}),
        ("1 to 140", {"name": "a" * 141}),
        ("at most 1000 executions", {"executions": [f"E{each}" for each in range(1001)]}),
        ("quantity", {"quantity": "1.000"}),
        ("quantity", {"quantity": 1.5}),
        ("quantity", {"quantity": -1}),
        ("quantity", {"quantity": [1]}),
        ("colour", {"colour": "red"}),
        ("no execution", {"executions": theirs}),
        ("same security, trade date, side and price", {"executions": f"{second} {dearer}"}),
        ("1 more units", {"quantity": 51}),
        ("would replace line 1", {"id": "A"}),
    ]
    causes = rejected(
        alfa, "execution-owners", good, *(row(IKER, 1, executions=second) | each for _, each in bad)
    )
    assert list(causes) == list(range(2, len(bad) + 2))
    assert [
        (cause, word) for cause, (word, _) in zip(causes.values(), bad, strict=True) if word not in cause
    ] == []
    assert reported(alfa) == [("Ana Muñoz", 50), ("Ana Muñoz", 100)]

    lines = [
        "Owners of 1 March",
        "Executions;Name;Tax ID;Account code;Quantity;Country",
        f"{second};Luz Peña;{LUZ['tax_id'].lower()};{LUZ['account_code']};50",
        "",
        f"{dearer};Luz Peña;1;{LUZ['account_code']};5",
        f"{dearer};a;b;c;d;e;f",
        f"{dearer};Jean Roy;1234567890123;{FIRM['account_code']};60,00;fr",
    ]
    answer = upload(alfa, "execution-owners", "\r\n".join(lines), "cp1252").json()
    assert (answer["accepted"], [each["line"] for each in answer["rejected"]]) == (2, [5, 6])
    for text, media, cause in (
        ("", "text/csv", "empty"),
        ("name,colour\nAna,red", "text/csv", "line 1: the column quantity is missing"),
        ('name\n"Ana', "text/csv", "line 2"),
        ("name,tax_id,account_code,quantity\n" + "Ana\n" * 10_001, "text/csv", "10,000 rows"),
        (json.dumps({"rows": [{}] * 10_001}), "application/json", "10,000 rows"),
        ("name" + "\n" * 2_000_001, "text/csv", "2,000,000 lines"),
        ("name" + "," * 1000, "text/csv", "1,000 columns"),
        ("name\nAna", "text/plain", "text/csv"),
    ):
        refusal = upload(alfa, "execution-owners", text, media=media).json()
        assert (refusal["status"], cause in refusal["detail"]) == (400, True), refusal

    market.restart()
    file = market.folder / "owners.csv"
    file.write_text(
        "id,executions,name,tax_id,account_code,quantity\n"
        f'A,{first},"Norte, S.A.",{FIRM["tax_id"]},{FIRM["account_code"]},100\n'
        f",{second},Luz Peña,{LUZ['tax_id']},{LUZ['account_code']},0\n"
        ",,,,,1\n",
        "utf-16",
    )
    done = run_verb(market, "ALFA", "report-execution-owners", "--rows", file, "--json")
    assert (done.returncode, [each["line"] for each in json.loads(done.stdout)["rejected"]]) == (1, [4])
    assert reported(alfa) == [("Jean Roy", 60), ("Norte, S.A.", 100)]
    assert alfa.http.get(f"/api/trace/{ANA['tax_id']}").status_code == 404

    trade_id = feed(market, fed_trade("FED", "ALFA-OMNI", "BETA-OWN"))[880]
    [fed] = alfa.items("trades", trade_id=trade_id)
    report(market.ops, "execution-owners", row(IKER, 100, executions=fed["id"]))
    assert named(trace(alfa, fed["id"])) == [("member", "Sanz Gil, Iker", 100)]
    assert feed(market, fed_trade("UNDO", "ALFA-OMNI", "BETA-OWN", more="487=1|572=FED")).has("939=0")
    assert named(trace(alfa, fed["id"])) == []
    # This market has switched the duties off.
    market.clock("03-03T18:00")
    assert market.ops.items("incidents") == market.ops.items("incident-rates") == []


def test_what_is_missing_at_end_of_day_is_an_incident_until_it_is_reported(market):
    add_account(market, "BETA-OMNI", "CUST-T")
    market.config["securities_account"].append({"id": "CUST-T", "participant": "CUST", "type": "omnibus"})
    market.start("ALFA", "BETA")
    beta, cust = market["BETA"], market["CUST"]
    market.ops.post("/api/cash-transfers", participant="CUST", amount="10000")
    purchase = market.trade("BETA-OMNI", "ALFA-OWN", 100, "10")[0][17]
    sale = market.trade("ALFA-OWN", "BETA-OMNI", 40, "11")[1][17]
    report(beta, "execution-owners", row(ANA, 100, executions=purchase))
    assert "not settled yet" in rejected(cust, "movement-owners", row(ANA, 100, executions=purchase))[1]
    market.clock("03-02T18:00")
    assert market.ops.items("incidents") == []

    market.clock("03-03T17:00")
    [movement] = cust.items("movements", account="CUST-T")
    assert movement["quantity"] == "60"
    assert (
        "no movement" in rejected(market["ALFA"], "movement-owners", row(ANA, 60, movement=movement["id"]))[1]
    )
    report(
        cust, "movement-owners", row(LUZ, 100, executions=purchase, movement=movement["reference"], id="P")
    )
    market.clock("03-03T18:00")
    assert (incidents(beta), incidents(cust)) == (["execution", "mismatch"], ["movement", "netted-trade"])
    assert fields(market["WATCH"].items("incident-rates"), "entity", "due", "incidents", "rate") == [
        ("BETA", 3, 2, "0.6667"),
        ("CUST", 2, 2, "1.0000"),
    ]

    market.restart()
    report(beta, "execution-owners", row(IKER, 40, executions=sale))
    report(cust, "movement-owners", row(ANA, 100, executions=purchase, id="P"), row(LUZ, 40, executions=sale))
    assert incidents(market.ops) == []
    assert len(incidents(market.ops, "resolved")) == 4
    # A disagreement that comes to light late is an incident of that day.
    market.clock("03-04T18:00")
    assert fields(beta.items("incidents", status="open"), "kind", "subject", "on") == [
        ("mismatch", sale, "2027-03-04")
    ]
    report(cust, "movement-owners", row(ANA, 99, executions=purchase, id="P"))
    assert incidents(cust) == ["movement"]

    # The account delivers its 60, and the other 440 fail.
    market.clock("03-05T09:00")
    sales = [market.trade("ALFA-OWN", "BETA-OMNI", units, "10")[1][17] for units in (200, 300)]
    market.clock("03-09T18:00")
    [fail] = cust.items("fails")
    assert beta.items("fails") == [fail]
    assert "fail" in incidents(cust)
    details = [
        {"tx_id": fail["tx_id"], "execution": execution, "quantity": units}
        for execution, units in ((sales[0], 200), (sales[1], 241), (purchase, 1))
    ]
    causes = rejected(cust, "fail-details", *details, details[0] | {"tx_id": "OTHER"})
    assert [each.split()[:3] for each in causes.values()] == [
        ["at", "most", "240"],
        [f"'{purchase}'", "is", "not"],
        ["you", "have", "no"],
    ]
    text = f"tx_id,execution,quantity\n{fail['tx_id']},{sales[1]},240"
    assert upload(cust, "fail-details", text).json() == {"accepted": 1, "rejected": []}
    assert "fail" not in incidents(cust)
    assert fields(beta.items("fail-details"), "trade", "quantity") == [(sales[0], "200"), (sales[1], "240")]
    report(cust, "fail-details", details[0] | {"quantity": 0})
    assert "fail" in incidents(cust)


async def test_a_daily_trade_that_falls_to_a_client_account_needs_its_owners(market):
    for account in market.config["position_account"]:
        if account["member"] == "BETA":
            account["type"] = "omnibus"
    async with desk_of(market) as desk:
        await desk.trade("BETA-DAILY", "ALFA-DAILY", 100, "10")
        await desk.clock("03-04T10:00")
        assert [each.entity for each in INCIDENTS.values(desk.reader) if each.kind == "execution"] == ["BETA"]


def test_trades_that_offset_each_other_in_full_are_still_booked_to_their_owners(market):
    add_account(market, "ALFA-NET", "ALFA-T")
    market.start("ALFA", "BETA")
    alfa = market["ALFA"]
    purchase = market.trade("ALFA-NET", "BETA-OWN", 10, "10")[0][17]
    sale = market.trade("BETA-OWN", "ALFA-NET", 10, "10")[1][17]
    rows = row(ANA, 10, executions=purchase), row(IKER, 10, executions=sale)
    report(alfa, "execution-owners", *rows)
    market.clock("03-03T18:00")
    assert (alfa.items("instructions"), incidents(alfa)) == ([], ["netted-trade"] * 2)

    report(alfa, "movement-owners", *rows)
    assert incidents(alfa) == []
    assert named(trace(alfa, sale)) == [("custodian", IKER["name"], -10), ("member", IKER["name"], -10)]


def test_the_csds_balance_prevails_and_a_shortfall_is_shared_pro_rata(market):
    market.rules = {"pti": {"reconcile_every_months": 3}}
    market.config["clock"]["start"] = market.config["clock"]["start"].replace(day=30)
    set_holding(market, "ALFA-T", 1000)
    market.start()
    alfa = market["ALFA"]
    [opening] = alfa.items("movements", account="ALFA-T")
    report(
        alfa, "movement-owners", row(ANA, 600, movement=opening["id"]), row(IKER, 300, movement=opening["id"])
    )
    market.clock("03-31T09:00")
    send_pair(market, "OUT", "ALFA-T", "BETA-P", 400, trade_date="2027-03-31", date="2027-03-31")
    report(alfa, "movement-owners", row(ANA, 100, movement="OUT-D"))

    def reconciled(**dates):
        [found] = alfa.get("/api/reconciliations/ALFA-T", **dates)["items"]
        owners = [(each["opening"], each["reported"], each["covered"]) for each in found["owners"]]
        return (
            found["csd_opening"],
            found["csd_balance"],
            found["shortfall"],
            found["unexplained"],
            sorted(owners),
        )

    assert reconciled(on="2027-03-30") == (
        "0",
        "1000",
        "0",
        "100",
        [("0", "300", "300"), ("0", "600", "600")],
    )
    assert reconciled(since="2027-03-30") == (
        "1000",
        "600",
        "200",
        "0",
        [("300", "300", "225"), ("600", "500", "375")],
    )
    for client, path, status in (
        (market["BETA"], "ALFA-T", 404),
        (alfa, "ALFA-P", 400),
        (alfa, "ALFA-T?since=2027-04-01", 400),
        (alfa, "ALFA-T?date=2027-03-30", 400),
    ):
        assert client.http.get(f"/api/reconciliations/{path}").status_code == status
    assert alfa.items("reconciliations") == []

    market.clock("03-31T18:00")
    asked = run_verb(market, "ALFA", "reconcile", "ALFA-T", "--on", "2027-03-31", "--json")
    assert alfa.items("reconciliations") == json.loads(asked.stdout)["items"]
    assert f"ALFA-T holds 200 {UNO} fewer" in market.ops.items("alerts")[-1]["text"]


async def test_a_long_report_goes_on_after_a_crash_and_applies_no_row_twice(market, monkeypatch):
    """Row 2 lacks units that row 3 then frees, so it would be accepted if it were tried again."""
    monkeypatch.setattr(slices, "SLICE_EFFORT", 1)
    monkeypatch.setattr(journal, "MAX_ROWS_BEFORE_SLICE", 0)
    commit = SqliteStore.commit

    def commit_and_crash(store, rows, deletions):
        commit(store, rows, deletions)
        with store.snapshot() as reader:
            if len(ROW_OUTCOMES.load(reader)) >= 3:
                raise InterruptedError

    def command(*rows):
        cells = (row(owner, units, id=name, executions=sale.id) for name, owner, units in rows)
        return ReportExecutionOwners(tuple(OwnerRow(**each) for each in cells))

    rows = [("B", IKER, 30), ("C", LUZ, 30), ("A", ANA, 10), *[("B", FIRM, 1)] * 20, ("D", FIRM, 5)]
    config = market.write_config()
    with monkeypatch.context() as patches, pytest.RaisesGroup(InterruptedError, flatten_subgroups=True):
        async with in_process(config) as running:
            sides = TradeSide(side="1", account="BETA-OWN"), TradeSide(side="2", account="ALFA-OMNI")
            trade = TradeCaptureReport(
                report_id="T", symbol="UNO", quantity=Decimal(100), price=Decimal(10), sides=sides
            )
            await running.send(FIX_LINK, VENUE, trade, "XMTF")
            [sale] = (each for each in TRADES.values(running.reader) if each.member == "ALFA")
            answer = json.loads(await running.runtime.ask(PTI, command(*[("A", ANA, 60)] * 2), "ALFA"))
            assert (answer["accepted"], [each["line"] for each in answer["rejected"]]) == (1, [2])
            patches.setattr(SqliteStore, "commit", commit_and_crash)
            await running.runtime.ask(PTI, command(*rows), "ALFA")
    with closing(SqliteStore(config.with_suffix(".db"))) as store:
        assert 3 <= len(ROW_OUTCOMES.load(store.reader)) < len(rows) - 1
    async with in_process(config) as running:
        await running.runtime.office.drained()
        owners = {each.owner.name: -each.quantity for each in ENTRIES.values(running.reader)}
        assert owners == {ANA["name"]: 10, IKER["name"]: 30, FIRM["name"]: 5}
        assert ROW_OUTCOMES.load(running.reader) == {}
