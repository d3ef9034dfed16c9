"""Status queries, and the statements of a securities account."""

from tests.support.iso import instruction, send_pair, with_header
from tests.support.iso_requests import (
    answer,
    movement,
    send_sides,
    statement_query,
    status_of,
    status_query,
)
from tests.support.market import DOS, UNO

STATEMENTS = {"535": "semt.002", "536": "semt.017", "537": "semt.018", "586": "semt.019"}


def of_account(messages, name, account):
    return [each for each in messages if each.name == name and each["SfkpgAcct/Id"] == account]


def lines(pages, path):
    return [value for page in pages for value in page.all(path)]


def busy_day(market):
    market.rules = {"settlement": {"statement_page_size": 2}}
    market.start()
    send_pair(market, "BUY", "ALFA-P", "BETA-P", 30, "135.00", isin=DOS)
    send_pair(market, "GIVE", "BETA-P", "CUST-P", 200)
    send_pair(market, "SELL", "BETA-P", "ALFA-P", 100, "1000.00")
    send_pair(market, "SHORT", "BETA-P", "ALFA-P", 5000, "50000.00", partial="NPAR")
    send_sides(market, "HELD", "BETA-P", "ALFA-P", 1, giver={"hold": True}, date="2027-03-05")
    market["BETA"].send(instruction("ALONE", "RECE", "BETA-P", "CUST", 9))
    for number in range(3):
        market["ALFA"].send(instruction(f"A{number}", "DELI", "ALFA-T", "BETA", 70 + number))
    market["BETA"].send(movement("ASIDE", "BETA-P", 50, "AVAI", "RSTR"))
    market.clock("03-01T18:00")
    return market["BETA"]


def test_the_day_ends_with_four_paged_statements_of_each_account(market):
    messages = busy_day(market).read()
    holdings, postings, pending, alleged = (
        of_account(messages, each, "BETA-P") for each in STATEMENTS.values()
    )

    assert lines(holdings, "ISIN") == [UNO, DOS]
    assert lines(holdings, "AggtBal/Qty/Qty/Qty/Unit") == ["700", "30"]
    assert lines(holdings, "AvlblBal/Qty/Qty/Unit") == ["650", "30"]
    assert lines(holdings, "NotAvlblBal/Qty/Unit") == ["50", "0"]
    assert lines(postings, "AcctOwnrTxId") == ["OPENING", "GIVE-D", "SELL-D", "BUY-R"]
    assert lines(postings, "SctiesMvmntTp") == ["RECE", "DELI", "DELI", "RECE"]
    assert (lines(postings, "Amt"), lines(postings, "CdtDbt")) == (["1000.00", "135.00"], ["CRDT", "DBIT"])
    assert lines(pending, "AcctOwnrTxId") == ["SHORT-D", "HELD-D", "ALONE"]
    assert [status_of(each) for each in pending] == ["Mtchd Flng:LACK Mtchd Pdg:PREA", "Umtchd"]
    assert lines(alleged, "Unit") == ["70", "71", "72"]
    for pages in (postings, pending, alleged):
        assert [(each["PgNb"], each["LastPgInd"]) for each in pages] == [("1", "false"), ("2", "true")]
        assert len({(each["StmtId"], each["Frqcy/Cd"]) for each in pages}) == 1
    [nothing] = of_account(market["ALFA"].read(), "semt.018", "ALFA-G")
    assert (nothing["ActvtyInd"], nothing["LastPgInd"], nothing["Frqcy/Cd"]) == ("false", "true", "DAIL")
    assert {each["SfkpgAcct/Id"] for each in messages if each.name in STATEMENTS.values()} == {"BETA-P"}


def test_a_participant_asks_for_statements_and_statuses_of_its_own(market):
    beta = busy_day(market)
    market.restart()
    market.clock("03-02T09:00")
    send_pair(market, "NEXT", "BETA-P", "CUST-P", 5)
    beta.send(movement("BACK", "BETA-P", 50, "RSTR", "AVAI"))

    def ask(*query, **dates):
        beta.read()
        beta.send(with_header("BETA", "Q1", statement_query(*query, **dates)))
        accepted, *pages = beta.read()
        assert (accepted["QryDtls/Ref"], status_of(accepted)) == ("Q1", "AckdAccptd")
        assert {(each["QryRef"], each["Frqcy/Cd"]) for each in pages} == {("Q1", "ADHO")}
        return pages

    for number, name in STATEMENTS.items():
        assert {each.name for each in ask(number) + ask(f"{name}.001.09", "BETA-P")} == {name}
    assert lines(ask("535"), "AvlblBal/Qty/Qty/Unit") == ["695", "30"]
    [yesterday] = ask("535", on="2027-03-01")
    assert yesterday["StmtDtTm/Dt"] == "2027-03-01"
    assert (yesterday.all("AvlblBal/Qty/Qty/Unit"), yesterday["NotAvlblBal/Qty/Unit"]) == (
        ["650", "30"],
        "50",
    )
    assert lines(ask("535", on="2027-02-26"), "ISIN") == []
    assert lines(ask("536"), "AcctOwnrTxId") == ["NEXT-D"]
    assert len(lines(ask("536", period=("2027-02-01", "2027-03-31")), "AcctOwnrTxId")) == 5

    faults = [
        ("SAFE", statement_query("535", "ALFA-P")),
        ("OTHR", statement_query("semt.003.001.10")),
        ("OTHR", statement_query("535", on="2027-03-03")),
        ("OTHR", statement_query("535", on="0001-01-01")),
        ("OTHR", statement_query("537", on="2027-03-01")),
        ("OTHR", statement_query("536", period=("2027-03-02", "2027-03-01"))),
        ("OTHR", statement_query("536", period=("2026-03-02", "2027-03-01"))),
        ("REFE", status_query("BUY-D")),
    ]
    assert [answer(beta, query, "sese.022") for _, query in faults] == [f"Rjctd:{code}" for code, _ in faults]

    beta.send(status_query("BUY-R", "SHORT-D", "ALONE"))
    assert [(each["AcctOwnrTxId"], status_of(each)) for each in beta.take("sese.024")] == [
        ("BUY-R", "AckdAccptd:OTHR Mtchd"),
        ("SHORT-D", "AckdAccptd Mtchd Flng:LACK"),
        ("ALONE", "AckdAccptd Umtchd"),
    ]
