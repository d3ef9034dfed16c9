"""Every route, as every role. The tables follow the rules of visibility, not the routes' declarations."""

import re

import httpx

from tests.support.bad_days import add_account, add_clearer, set_holding
from tests.support.market import UNO, item
from tests.support.owners import ANA, report, row
from tests.support.trading import add_member, allocate, allocation, fed_trade, feed

# TRAD only trades, CLER only clears for it, and CUST only keeps its clients' account. DELT has all three
# roles and no part in that business. ALFA is the counterparty, through XMTF.
MEMBERS = {"TRAD", "CLER", "DELT"}
CCP_MEMBERS = {"CLER", "DELT"}
PARTICIPANTS = {"CUST", "DELT"}
MARKET = {*MEMBERS, *PARTICIPANTS, "XMTF"}
EVERYONE = {*MARKET, "ISSU", "CLNT"}
NOBODY = set()

# Who, besides the operator and the supervisor, may read a route; and who finds TRAD's business in it.
READS = {
    "orders": (MEMBERS, {"TRAD"}),
    "trades": (MARKET, {"TRAD", "CLER", "CUST", "XMTF"}),
    "give-ups": (MEMBERS, {"TRAD", "CLER"}),
    "events": (MARKET, {"TRAD", "CLER", "CUST"}),
    "held-sales": (MARKET, {"CLER", "CUST"}),
    "instructions": (MARKET, {"TRAD", "CLER", "CUST"}),
    "obligations": (MARKET, {"CLER", "CUST"}),
    "settlements": (MARKET, {"TRAD", "CLER", "CUST"}),
    "fails": (MARKET, {"TRAD", "CLER", "CUST"}),
    "positions": (MARKET, {"TRAD", "CLER", "CUST"}),
    "efficiency": (MARKET, {"TRAD", "CLER", "CUST"}),
    "actions": (EVERYONE, {"TRAD", "CLER", "CUST"}),
    "outboxes": ({"ISSU", *PARTICIPANTS}, {"CUST"}),
    "fail-details": (MARKET, {"TRAD", "CLER", "CUST"}),
    "owners": ({"TRAD", *PARTICIPANTS}, {"TRAD", "CUST"}),
    "incidents": (MARKET, {"TRAD", "CUST"}),
    "incident-rates": (MARKET, {"TRAD", "CUST"}),
    "holder-changes": ({"ISSU", *PARTICIPANTS}, {"ISSU"}),
    "trace/{id}": ({"TRAD", "CLER", "CUST"}, {"TRAD", "CLER", "CUST"}),
    "reconciliations/{account}": ({"CUST"}, {"CUST"}),
    "sessions": (EVERYONE, {"TRAD", "CLER"}),
    "corporate-actions": ({*MARKET, "ISSU"}, NOBODY),
    "clock": (EVERYONE, NOBODY),
    **dict.fromkeys(("holdings", "cash", "movements", "penalties"), (PARTICIPANTS, {"CUST"})),
    **dict.fromkeys(("reconciliations", "entitlements"), (PARTICIPANTS, NOBODY)),
    **dict.fromkeys(("risk", "collateral", "position-limits"), (CCP_MEMBERS, {"CLER"})),
    "calls": (CCP_MEMBERS, NOBODY),
    "risk-history": (CCP_MEMBERS, {"CLER"}),
    **dict.fromkeys(("kill-switches", "suspensions", "caps"), (MEMBERS, {"TRAD", "CLER"})),
    "account-rules": (MEMBERS, {"TRAD"}),
    "lending-offers": (MARKET, {"CUST"}),
    **dict.fromkeys(("prices", "securities", "figures", "buy-ins", "loans", "dues"), (MARKET, NOBODY)),
    **dict.fromkeys(("audit", "traces", "postings", "defaults", "alerts", "parked"), (NOBODY, NOBODY)),
}
# Who, besides the operator, may ask. Any other action is the operator's alone.
ACTS = {
    "execution-owners": {"TRAD", "DELT"},
    **dict.fromkeys(
        (
            "movement-owners",
            "fail-details",
            "held-sales",
            "held-sales/{id}/release",
            "cash-transfers",
            "corporate-actions/{id}/reversal",
        ),
        PARTICIPANTS,
    ),
    **dict.fromkeys(
        ("suspensions", "kill-switches", "caps", "defaults", "clearer-appointments", "close-outs"),
        CCP_MEMBERS,
    ),
    **dict.fromkeys(
        (
            "orders/{id}/confirmation",
            "account-rules",
            "give-ups/{id}/answer",
            "collateral",
            "client-close-outs",
            "defaults/{id}/contributions",
        ),
        MEMBERS,
    ),
    **dict.fromkeys(
        ("lending-offers", "lending-offers/{id}/withdrawal", "buy-ins/{id}/offers"), MEMBERS | PARTICIPANTS
    ),
    "porting-consents": {*MEMBERS, "CLNT"},
}
THEIR_BUSINESS = re.compile(r'"(TRAD|CLER|CUST)(-[A-Z]+)?"|' + ANA["tax_id"])


def build(market):
    add_clearer(market)
    market.config["entity"] += [
        {"code": "ISSU", "roles": ["issuer"], "bic": "ISSUESMMXXX"},
        {"code": "CLNT", "roles": ["client"]},
    ]
    add_member(
        market,
        "CLER",
        "general-clearing-member",
        own_funds="200000000",
        individual_guarantee="1000000",
        default_fund="1000000",
        paying_agent="BETA",
        settles_in="BETA-P",
    )
    item(market.config["entity"], "CLER")["roles"].remove("trading-member")
    market.config["fix"]["session"].remove(item(market.config["fix"]["session"], "CLER"))
    add_member(market, "TRAD", clearer="CLER", settles_in="CUST-T")
    market.config["securities_account"].append({"id": "CUST-T", "participant": "CUST", "type": "omnibus"})
    add_account(market, "TRAD-OMNI", "CUST-T", basis="gross")
    set_holding(market, "CUST-P", 1)
    item(market.config["security"], UNO).update(issuer="ISSU", registered=True)
    market.start("ALFA", "TRAD", "TRAD-CLR", "XMTF")


def do_business(market):
    """A purchase that settles, and a sale that fails, part of it held. Returns the purchase's ExecID."""
    trad, cler, cust, clearing = market["TRAD"], market["CLER"], market["CUST"], market.fix["TRAD-CLR"]
    purchase = market.trade("TRAD-DAILY", "ALFA-OWN", 10, "10")[0][17]
    allocate(clearing, allocation("MOVE", {purchase: 10}, {"TRAD-OMNI": 10}))
    allocate(clearing, allocation("GIVE", {purchase: 1}, {"ALFA-OWN": 1}, taker="ALFA"))
    feed(market, fed_trade("FED", "ALFA-OWN", "TRAD-OMNI", 500))
    [sale] = trad.items("trades", side="sell")
    cust.post("/api/held-sales", exec_id=sale["id"], quantity=5)
    report(trad, "execution-owners", row(ANA, 10, executions=purchase))
    trad.post("/api/account-rules", member="TRAD", rules=[{"account": "TRAD-OMNI"}])
    market.clock("03-03T18:00")
    report(cust, "movement-owners", row(ANA, 10, executions=purchase))
    [fail] = [each for each in cust.items("fails") if each["quantity"] == "495"]
    report(cust, "fail-details", {"tx_id": fail["tx_id"], "execution": sale["id"], "quantity": 1})
    cust.post("/api/lending-offers", account="CUST-P", isin=UNO, quantity=1)
    market.ops.post("/api/position-limits", member="TRAD", isin=UNO, quantity=10**6)
    for route, more in (("caps", {"amount": "5"}), ("kill-switches", {}), ("suspensions", {})):
        cler.post(f"/api/{route}", member="TRAD", **more)
    return purchase


def test_every_route_shows_each_role_what_the_rules_say_and_no_more(market):
    build(market)
    names = {
        "id": do_business(market),
        "account": "CUST-T",
    }
    paths = market.ops.get("/api/openapi.json")["paths"]
    routes = [(method, path) for path, methods in paths.items() for method in methods]
    with httpx.Client(base_url=market.process.url, trust_env=False) as stranger:
        for login in (None, ("NOBODY", "nobody-secret")):
            let_in = [
                path
                for method, path in routes
                if stranger.request(method, path, auth=login).status_code != 401
            ]
            assert let_in == ["/healthz", "/metrics"]
        assert not THEIR_BUSINESS.search(stranger.get("/metrics").text)

    reads, acts = {}, {}
    for method, path in (each for each in routes if each[1].startswith("/api/")):
        # An action is sent a body that cannot be read, so that nothing changes.
        body = b"?" if method == "post" else None
        answers = {
            code: market[code].http.request(method, path.format(**names), content=body)
            for code in (*EVERYONE, "OPS", "WATCH")
        }
        operator, supervisor = answers.pop("OPS"), answers.pop("WATCH")
        allowed = {code for code, each in answers.items() if each.status_code not in (403, 404)}
        if method == "post":
            assert (operator.status_code, supervisor.status_code) == (400, 403), path
            acts[path[5:]] = allowed
            continue
        assert (supervisor.status_code, supervisor.json()) == (200, operator.json()), path
        shown = {code: re.sub(r'"(transaction_)?type":"\w+"', "", answers[code].text) for code in allowed}
        reads[path[5:]] = (allowed, {code for code in allowed if THEIR_BUSINESS.search(shown[code])})
        assert {code for code in allowed if ANA["tax_id"] in shown[code]} <= {"TRAD", "CUST", "ISSU"}, path
        # Neither side of a trade learns who the other was.
        assert not any("ALFA-OWN" in shown.get(code, "") for code in ("TRAD", "CLER", "CUST")), path
    assert reads == READS
    assert {path: allowed for path, allowed in acts.items() if allowed} == ACTS
    for method, body in (("get", None), ("post", b"?")):
        answers = {code: market[code].http.request(method, "/iso20022", content=body) for code in EVERYONE}
        assert {code for code, each in answers.items() if each.status_code != 403} == {"ISSU", *PARTICIPANTS}

    kinds = {
        code: {each["kind"] for each in market[code].items("events")} for code in ("TRAD", "CLER", "CUST")
    }
    assert kinds == {
        "TRAD": {"transfer", "give-up"},
        "CLER": {"transfer", "give-up", "hold", "collateral-movement"},
        "CUST": {"transfer", "give-up", "hold"},
    }
    assert {each["status"] for each in market["TRAD"].items("instructions")} == {"failing"}
    assert market["CLER"].http.get(f"/api/trace/{ANA['tax_id']}").status_code == 404
