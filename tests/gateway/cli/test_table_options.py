import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from decimal import Decimal

from tests.support.market import DOS, UNO
from tests.support.xlsx import xlsx

NEW = "ES0TEST00044"
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
ANA = ["Ana Muñoz", "12345678Z", "21000418400012345678"]


def posttrade(market, command):
    words = [sys.executable, "-m", "gateway", *command.split(), "--config", "market.toml"]
    return subprocess.run(words, cwd=market.folder, capture_output=True, text=True)


def check_prices(market):
    file = market.folder / "prices.csv"
    for rows, cause in (
        (f"{UNO};10,125", "prices.csv: line 2, column price: '10,125' may be 10125 or 10.125"),
        (f"{UNO};9\n{UNO};8", "prices.csv: line 3, column isin"),
        (f"{UNO};9\nUS0378331005;8", "prices.csv: line 3: 40"),
    ):
        file.write_text(f"ISIN;Price\n{rows}\n")
        refused = posttrade(market, "set-prices --file prices.csv")
        assert (refused.returncode, cause in refused.stderr) == (1, True), refused.stderr
    file.write_text(f"ISIN;Price;Name\n{UNO};10,125;Uno\n")
    done = posttrade(market, f"set-prices {DOS}=4.75 --file prices.csv --decimal comma")
    assert (done.returncode, done.stderr) == (0, "prices.csv: ignored columns: 'Name'\n")
    prices = {each["isin"]: Decimal(each["price"]) for each in market.ops.items("prices")}
    assert (prices[UNO], prices[DOS]) == (Decimal("10.125"), Decimal("4.75"))


def check_migration(market):
    balances = [["Account", "ISIN", "Quantity"], ["ALFA-P", NEW, 7000], ["BETA-P", NEW, 3000]]
    (market.folder / "old.xlsx").write_bytes(xlsx(Old=balances[:2], New=balances))
    pending = (
        "Tx id;Account;Movement;Counterparty account;ISIN;Quantity;Trade date;Settlement date;Amount\n\n"
        f"OLD-D;ALFA-P;deli;BETA-P;{NEW};1.500;24/02/2027;01/03/2027;15.000,50\n"
        f"OLD-R;BETA-P;rece;ALFA-P;{NEW};1.500;24/02/2027;01/03/2027;-15.000,50\n"
    )
    command = f"migrate-register {NEW}=10000 --balances old.xlsx#New --instructions pending.csv"
    (market.folder / "pending.csv").write_text(pending.replace("rece;ALFA-P", "rece;NONE"), "utf-16")
    assert posttrade(market, command).stderr.startswith("pending.csv: line 4: ")
    (market.folder / "pending.csv").write_text(pending, "utf-16")
    cash = market.cash("BETA")
    assert posttrade(market, command).returncode == 0
    market.clock("03-01T09:15")
    assert (market.holding("BETA-P", NEW), cash - market.cash("BETA")) == (4500, Decimal("15000.50"))


def check_owner_reports(market, execution):
    header = ["Executions", "Name", "Tax ID", "Account code", "Quantity"]
    book = xlsx(Owners=[header, [execution, *ANA, 70], [execution, *ANA[:2], int(ANA[2]), 30]])
    answer = market["ALFA"].http.post("/api/execution-owners", content=book, headers={"Content-Type": XLSX})
    [rejected] = answer.json()["rejected"]
    assert (rejected["line"], rejected["cause"].startswith("account_code: a spreadsheet")) == (3, True)
    assert [each["quantity"] for each in market["ALFA"].items("owners")] == ["70"]

    (market.folder / "owners.csv").write_text(f"{';'.join(header)}\n{';'.join([execution, *ANA])};1.000\n")
    command = "report-execution-owners --rows owners.csv --user ALFA --json"
    assert "decimal=comma" in json.loads(posttrade(market, command).stdout)["rejected"][0]["cause"]
    assert posttrade(market, f"{command} --decimal comma").returncode == 0
    assert [each["quantity"] for each in market["ALFA"].items("owners")] == ["1000"]


def test_prices_a_migration_and_owner_reports_load_from_files_as_people_save_them(market):
    market.config["security"].append({"isin": NEW, "symbol": "NEW", "price": "10", "margin_rate": "0.1"})
    market.start("ALFA", "BETA").write_config()
    check_migration(market)
    check_owner_reports(market, market.trade("ALFA-OMNI", "BETA-OWN", 1000, "10")[0][17])
    check_prices(market)


def test_a_long_load_shows_progress_on_a_terminal(tmp_path):
    (tmp_path / "prices.csv").write_text("isin,price\n" + f"{UNO},10.50\n" * 6000)
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "gateway", "set-prices", "--file", "prices.csv"]
    shown = b""
    with subprocess.Popen(command, cwd=tmp_path, stderr=theirs, env=os.environ | {"TERM": "xterm"}):
        os.close(theirs)
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert b"Reading prices.csv" in shown
    assert b"100%" in shown
