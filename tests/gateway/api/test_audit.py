import sqlite3
from contextlib import closing


def test_the_audit_finds_books_that_were_tampered_with(market):
    market.start("ALFA", "BETA")
    market.trade("BETA-OWN", "ALFA-OWN", 100, "10.00")
    market.clock("03-03T08:00")
    market.process.stop()
    with closing(sqlite3.connect(market.folder / "market.db")) as store, store:
        for table, old, new in (
            ("csd.holdings", ":1100", ":1101"),
            ("csd.cash", ":100000}", ":100001}"),
            ("csd.instructions", '"settled_cash":100000', '"settled_cash":99999'),
            ("ccp.pots", ":50000000,", ":50000001,"),
            ("ccp.obligations", '"quantity":100,', '"quantity":101,'),
            ("pti.settlements", '"quantity":"100"', '"quantity":"99"'),
        ):
            store.execute(
                "UPDATE record SET value = CAST(replace(value, ?, ?) AS BLOB) WHERE name = ?",
                (old, new, table),
            )
        store.execute("UPDATE record SET open = 1 WHERE name = 'ccp.obligations'")
    market.start()
    audit = market.ops.get("/api/audit")
    assert not audit["ok"]
    assert {each["name"] for each in audit["checks"] if not each["ok"]} >= {
        "securities",
        "cash",
        "settlement",
        "ccp-flat",
        "legs",
        "collateral",
        "trace",
    }
    market.process.stop()
