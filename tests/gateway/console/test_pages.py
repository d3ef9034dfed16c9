"""The console over plain HTTP: who may see and do what, and what must stay text."""

import csv
import io
import signal
from functools import partial

import httpx
import pytest
from lxml import html

from tests.support import faults
from tests.support.iso import send_pair
from tests.support.market import UNO, item, secret_of

HOSTILE = '=1+1"><script>alert(1)</script>'


class Visitor(httpx.Client):
    def page(self, path, **query):
        response = self.get(path, params=query or None)
        assert response.status_code == 200, (path, response.text)
        return html.fromstring(response.text)

    def submit(self, path, **fields):
        [form] = self.page(path).xpath(f"//form[@action='{path}']")
        return self.post(path, data=dict(form.form_values()) | fields)

    def rows(self, name, **query):
        page = self.page(f"/console/lists/{name}", **query)
        names = page.xpath("//th/text()")
        cells = ([cell.text_content() for cell in row] for row in page.xpath("//tbody/tr"))
        return [dict(zip(names, each, strict=False)) for each in cells]


@pytest.fixture
def visit(market):
    visitors = []

    def log_in(code=None):
        visitors.append(Visitor(base_url=market.process.url, trust_env=False))
        if code:
            assert visitors[-1].submit("/console/login", code=code, secret=secret_of(code)).status_code == 303
        return visitors[-1]

    yield log_in
    for each in visitors:
        each.close()


def test_nothing_is_shown_or_done_without_a_login_a_token_and_the_role(market, visit):
    market.start()
    stranger, beta, ops = visit(), visit("BETA"), visit("OPS")
    for path in ("", "/risk", "/trace", "/links", "/lists/cash", "/lists/cash.csv", "/actions/clock"):
        assert stranger.get(f"/console{path}").headers["location"].startswith("/console/login?")
    assert stranger.post("/console/login", data={"code": "OPS", "secret": "ops-secret"}).status_code == 403
    assert stranger.submit("/console/login", code="OPS", secret="wrong").status_code == 401
    assert stranger.post("/console/login", content=b"a" * (2**20 + 1)).status_code == 413
    assert stranger.post("/console/login", content=b"a=1&" * 51).status_code == 400
    assert {"httponly", "samesite=strict"} <= set(
        visit().get("/console/login").headers["set-cookie"].lower().split("; ")
    )
    assert "default-src 'none'" in ops.get("/console").headers["content-security-policy"]

    assert [row["Participant"] for row in beta.rows("cash")] == ["BETA"]
    assert [beta.get(f"/console/{each}").status_code for each in ("lists/parked", "actions/clock")] == [
        403,
        403,
    ]
    assert beta.submit("/console/actions/move-collateral", member="ALFA", amount="1").status_code == 403
    [betas_token] = set(beta.page("/console").xpath("//input[@name='csrf']/@value"))
    move = {"to": "2027-03-02T09:00", "confirmed": "yes"}
    for token in ("", betas_token):
        assert ops.submit("/console/actions/clock", **move, csrf=token).status_code == 403
    assert "Go ahead?" in ops.submit("/console/actions/clock", to=move["to"]).text
    assert market.ops.get("/api/clock")["business_date"] == "2027-03-01"

    for once_more in (200, 409):
        assert beta.submit("/console/actions/move-collateral", amount="5", once="A").status_code == once_more
    assert market.risk("BETA")["limit"] == 1_000_005

    item(market.config["entity"], "BETA")["secret"] = "changed"
    market.write_config()
    market.ops.post("/api/reload")
    assert (beta.get("/console").status_code, ops.get("/console").status_code) == (303, 200)
    cookie = dict(ops.cookies)
    ops.post("/console/logout", data={"csrf": ops.page("/console").xpath("//input[@name='csrf']/@value")[0]})
    ops.cookies = cookie
    assert ops.get("/console").status_code == 303

    del item(market.config["entity"], "BETA")["secret"]
    market.restart(signal.SIGTERM)
    taken = [
        (each["entity"], each["via"], each["action"], each["outcome"][:7])
        for each in market.ops.items("actions")
    ]
    assert taken == [
        ("BETA", "console", "move-collateral", "refused"),
        ("BETA", "console", "move-collateral", "done"),
        ("OPS", "api", "reload", "done"),
    ]


def test_the_figures_follow_the_books_and_every_page_opens_for_every_role(market, visit):
    market.start("ALFA", "BETA")
    # BETA holds 1,000, and is to deliver a net 2,000 for 20,000.00. Half of that settles.
    sale = market.order("BETA", "sell", 2500, "10", account="BETA-OWN")
    market.fix["BETA"].receive(f"11={sale}")
    market.order("ALFA", "buy", 2500, "10", account="ALFA-OWN")
    market.fix["BETA"].receive("150=F")
    market.trade("BETA-OWN", "ALFA-OWN", 500, "10")
    market.fix["BETA"].send(f"35=D|11={HOSTILE}|55=UNO|54=1|60=20270301-08:00:00|38=1|40=2|44=1")
    market.fix["BETA"].receive("44=1|150=0")
    send_pair(market, "PAIR", "ALFA-T", "ALFA-P", 100, "5000.00", date="2027-03-03")
    beta = visit("BETA")
    [position] = beta.rows("positions")
    assert [position[each] for each in ("To receive", "To deliver", "Cash")] == ["0", "2,000", "20,000.00"]
    # 10% of 25,000.00 after the sale, and of 20,000.00 after the purchase.
    assert beta.page("/console/risk").xpath("//dd/text()") == ["2,000.00", "1,000,000.00", "2,500.00", "0.00"]

    market.clock("03-03T16:30")
    # Of 50,000.00 due in four instructions, 10,000.00 in two settled, and half of the others' 40,000.00.
    # Legs of 60,000.00 became instructions of 40,000.00.
    tiles = visit("OPS").page("/console").xpath("//div[@class='tiles']//b/text()")
    assert tiles == ["20:00", "50.0%", "60.0%", "33.3%", "2"]
    [fail] = beta.rows("fails")
    assert [fail[each] for each in ("Reasons", "Next step", "Next step on")] == [
        "LACK, PART",
        "buy-in notice",
        "2027-03-09",
    ]

    trace = beta.page("/console/trace", id=sale)
    labels = trace.xpath("//summary/b/text()")
    assert labels[:3] == ["NewOrderSingle(D)", "ExecutionReport(8)", "ExecutionReport(8)"]
    assert {"TradeCaptureReport(AE)", "sese.032", "sese.025"} <= set(labels)
    assert f"|11={sale}|" in trace.xpath("//pre/text()")[0]
    assert "ALFA" not in trace.text_content()
    assert visit("ALFA").page("/console/trace", id="PAIR-D").xpath("//summary/b/text()")[0] == "sese.023"
    assert beta.get("/console/trace", params={"id": "PAIR-D"}).status_code == 404

    assert [row["Cl Ord ID"] for row in beta.rows("orders", q="SCRIPT")] == [HOSTILE]
    for as_shown, found in (("25,000.00", 1), ("25000.00", 1), ("2027-03-03", 2)):
        assert len(beta.rows("trades", q=as_shown)) == found
    assert len(beta.rows("orders", q="2027-03-01 09:00:00")) == 2
    assert "no thousands separator" in beta.submit("/console/actions/move-collateral", amount="1,000").text
    report = beta.submit("/console/actions/report-fail-details", rows="tx_id,execution,quantity\nA,B,1")
    assert "Rows accepted: 0. Rows rejected: 1." in report.text
    assert beta.page("/console/trace", id=HOSTILE).xpath("//body//script") == []
    exported = list(
        csv.DictReader(io.StringIO(beta.get("/console/lists/orders.csv").content.decode("utf-8-sig")))
    )
    assert (len(exported), exported[0]["cl_ord_id"], exported[0]["isin"]) == (3, f"'{HOSTILE}", UNO)

    for code in ("OPS", "GAMA", "CUST", "XMTF"):
        visitor = visit(code)
        menus = (visitor.page(f"/console/{each}") for each in ("lists", "actions"))
        addresses = {address for page in menus for address in page.xpath("//a/@href")}
        assert "/console/lists/trades" in addresses
        for address in addresses:
            visitor.page(address)


def test_a_long_list_is_paged_newest_first_and_exported_whole(market, visit):
    market.start("ALFA")
    names = [market.order("ALFA", "buy", 1, "1") for _ in range(1020)]
    market.fix["ALFA"].receive(f"11={names[-1]}")
    alfa = visit("ALFA")
    [following] = alfa.page("/console/lists/orders").xpath("//a[text()='Next page']/@href")
    assert alfa.page(following).xpath("//tbody/tr/td[2]/text()") == names[::-1][50:100]
    lines = alfa.get("/console/lists/orders.csv").content.decode("utf-8-sig").splitlines()
    assert [row["cl_ord_id"] for row in csv.DictReader(lines)] == names[::-1]


def test_a_login_goes_on_to_the_page_that_was_asked_for_if_it_is_the_consoles(market, visit):
    market.start()
    visitor, asked = visit(), "/console/lists/cash?q=A%26B"
    page = html.fromstring(visitor.get(asked, follow_redirects=True).text)
    for secret in ("wrong", "beta-secret"):
        fields = dict(page.forms[0].form_values()) | {"code": "BETA", "secret": secret}
        response = visitor.post("/console/login", data=fields)
        page = html.fromstring(response.text or "<p/>")
    assert response.headers["location"] == asked
    for elsewhere in ("//example.invalid", "/console/../api/cash", "/console/\r\nx"):
        response = visitor.submit("/console/login", code="BETA", secret="beta-secret", then=elsewhere)
        assert response.headers["location"] == "/console"


def test_a_retry_that_fails_again_says_so(market, visit):
    market.process.fault = partial(faults.fail_to_net, times=3)
    market.start()
    market.ops.refusal("/api/clock", to="2027-03-02T09:00:00")
    status, detail = market.ops.refusal("/api/parked/PARKED-CCP0000000001/retry")
    assert (status, "parked as PARKED-CCP0000000002" in detail) == (409, True)
    ops = visit("OPS")
    for status, text in ((409, "parked as PARKED-CCP0000000003"), (200, "Done.")):
        [parked] = market.ops.items("parked")
        response = ops.submit("/console/actions/retry", id=parked["id"], confirmed="yes")
        assert (response.status_code, text in response.text) == (status, True)
    # The planted fault is in it.
    market.process.log_path.unlink()
