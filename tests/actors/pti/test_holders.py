"""What an issuer learns of its holders."""

from tests.support.bad_days import set_holding
from tests.support.iso import send_pair
from tests.support.market import DOS, UNO, item
from tests.support.owners import ANA, FIRM, IKER, LUZ, fields, report, row
from tests.support.shareholders import answer, request


def refusal(client, message):
    client.read()
    client.send(message)
    [rejection] = client.take("admi.007")
    return rejection["Desc"]


def test_an_issuer_gets_each_days_changes_and_on_request_all_its_holders(market):
    market.rules = {"settlement": {"statement_page_size": 5}}
    market.config["entity"].append({"code": "ISSU", "roles": ["issuer"], "bic": "ISSUESMMXXX"})
    item(market.config["security"], UNO).update(issuer="ISSU", registered=True)
    market.config["securities_account"].append({"id": "CUST-T", "participant": "CUST", "type": "omnibus"})
    set_holding(market, "ALFA-T", 1000)
    market.start()
    issuer, alfa, cust = market["ISSU"], market["ALFA"], market["CUST"]
    [opening] = alfa.items("movements", account="ALFA-T")
    report(alfa, "movement-owners", *(row(each, 300, movement=opening["id"]) for each in (ANA, IKER, FIRM)))
    for _ in range(2):
        issuer.send(request("WHO", "2027-03-02"))
    assert "another date" in refusal(issuer, request("WHO", "2027-03-01"))
    assert "not the issuer" in refusal(issuer, request("OTHER", "2027-03-02", DOS))
    assert "400 days ahead" in refusal(issuer, request("FAR", "2028-04-05"))
    assert "not the issuer" in refusal(alfa, request("MINE", "2027-03-02"))

    market.clock("03-02T09:00")
    send_pair(market, "IN", "BETA-P", "CUST-T", 50, date="2027-03-02")
    send_pair(market, "UNLISTED", "ALFA-P", "BETA-P", 50, date="2027-03-02", isin=DOS)
    report(cust, "movement-owners", row(LUZ, 50, movement="IN-R"))
    changes = issuer.items("holder-changes", on="2027-03-02")
    assert sorted((each["owner"]["name"], each["quantity"]) for each in changes) == [
        ("BETA", "-50"),
        ("Luz Rey", "50"),
    ]
    assert cust.take("seev.045") == alfa.items("holder-changes") == []

    market.clock("03-03T09:00")
    send_pair(market, "LATER", "BETA-P", "CUST-T", 7, date="2027-03-03")
    for custodian in (alfa, cust):
        [passed_on] = custodian.take("seev.045")
        assert (passed_on["IssrDsclsrReqId"], passed_on["IssrDsclsrDdln/Dt/Dt"]) == ("WHO", "2027-03-04")
    assert market["BETA"].take("seev.045") == []
    assert "not an omnibus account of CUST" in refusal(cust, answer("WHO", "ALFA-T", 50))
    assert "held 50" in refusal(cust, answer("WHO", "CUST-T", 57))
    cust.send(answer("WHO", "CUST-T", 45))
    assert "no request" in refusal(cust, answer("WHO", "CUST-T", 45))
    market.restart()
    market.clock("03-04T17:59")
    assert issuer.take("seev.047") == []

    # ALFA never answers, so its owner reports stand in.
    market.clock("03-04T18:00")
    pages = issuer.take("seev.047")
    assert [(each["PgNb"], each["LastPgInd"]) for each in pages] == [("1", "false"), ("2", "true")]

    def listed(path):
        return [value for page in pages for value in page.all(path)]

    assert sorted(map(int, listed("ShrhldgBal/Qty/Unit"))) == [45, 300, 300, 300, 950, 2000, 1_000_000]
    assert listed("NonDscldShrhldgQty/Unit") == ["100", "5"]
    assert sorted(zip(listed("FrstNm"), listed("Srnm"), strict=True)) == [
        ("Ana", "Muñoz"),
        ("Iker", "Sanz Gil"),
        ("Luz", "Rey"),
    ]
    assert sorted(listed("LglPrsn/NmAndAdr/Nm")) == ["ALFA", "BETA", "GAMA", "Norte, S.A."]
    assert fields(market.ops.items("incidents", kind="disclosure"), "entity") == [("ALFA",)]

    issuer.send(request("BEFORE", "2027-02-01"))
    assert issuer.take("seev.047")[0]["NoDsclsr"] == "NORE"

    assert "ShrsQtyThrshld" in refusal(issuer, request("LARGE", "2027-03-02", threshold=-1))
    issuer.send(request("LARGE", "2027-03-02", threshold=300))
    assert cust.take("seev.045")[0]["ShrsQtyThrshld"] == "300"
    cust.send(answer("LARGE", "CUST-T", 45))
    market.clock("03-09T18:00")
    pages = issuer.take("seev.047")
    assert sorted(map(int, listed("ShrhldgBal/Qty/Unit"))) == [950, 2000, 1_000_000]
    assert listed("BlwThrshldShrhldgQty/Unit") == ["900", "45"]
