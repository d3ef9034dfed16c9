"""What members send on the trading, clearing and trade feed services, and more members to send it."""

import itertools
import subprocess
import sys

from tests.support.market import FIX44, SENT_AT, UNO, item, secret_of

_ids = itertools.count(1)
SIDES = {"buy": 1, "sell": 2}


def joined(*fields):
    return "|".join(filter(None, fields))


def parties(*pairs):
    """Takes pairs of a PartyID and a PartyRole."""
    return joined(f"453={len(pairs)}", *(f"448={code}|447=D|452={role}" for code, role in pairs))


def add_session(market, comp_id, entity, service="trading", **settings):
    sessions = market.config["fix"]["session"]
    version = sessions[0]["version"]
    sessions.append(
        {"comp_id": comp_id, "entity": entity, "version": version, "service": service, **settings}
    )


def add_member(market, code, *roles, settles_in="ALFA-T", **fields):
    """With an own account, and the sessions <code> and <code>-CLR."""
    market.config["entity"].append({"code": code, "roles": ["trading-member", *roles], **fields})
    market.config["position_account"].append(
        {"id": f"{code}-OWN", "member": code, "type": "own", "settles_in": settles_in}
    )
    add_session(market, code, code)
    add_session(market, f"{code}-CLR", code, "clearing")


def add_second_clearer(market):
    """DELT clears for GAMA while ALFA is suspended."""
    add_member(
        market, "DELT", "general-clearing-member", own_funds="100000000", individual_guarantee="1000000"
    )
    item(market.config["entity"], "GAMA")["second_clearer"] = "DELT"


def restart_on_fix44(market):
    """What is stored does not depend on the version, so one of the two runs pays for a restart."""
    if market.config["fix"]["session"][0]["version"] == FIX44:
        market.restart()


def answer(market, comp_id, *order, **terms):
    """Sends an order, and returns the first report about it."""
    return market.fix[comp_id].receive(f"35=8|11={market.order(comp_id, *order, **terms)}")


def rest(market, comp_id, *order, **terms):
    """Sends an order that must be accepted. Returns its ClOrdID."""
    report = answer(market, comp_id, *order, **terms)
    assert report.has("150=0|39=0"), report
    return report[11]


def change(client, kind, original, side, more="", isin=UNO):
    """Sends a cancel, F, or a replace, G. Returns the first answer."""
    cl_ord_id = f"CHANGE-{next(_ids)}"
    client.send(
        joined(f"35={kind}|41={original}|11={cl_ord_id}|48={isin}|22=4|54={SIDES[side]}|{SENT_AT}", more)
    )
    return client.receive(f"11={cl_ord_id}")


def status(client, cl_ord_id, more=""):
    client.send(joined(f"35=H|11={cl_ord_id}|55=UNO|54=1", more))
    return client.receive("35=8|150=I")


def unread(client, fields):
    """What the session has been sent so far and not taken. A round trip first lets it all arrive."""
    request_id = f"PING-{next(_ids)}"
    client.send(f"35=1|112={request_id}")
    client.receive(f"35=0|112={request_id}")
    return [each for each in client.inbox if each.has(fields)]


def allocation(alloc_id, executions, accounts, *, taker=None, side="buy"):
    """A J. Both lists are dicts of units by name. With a taker it is a give-up."""
    return joined(
        f"35=J|70={alloc_id}|71=0|626={8 if taker else 2}|857=0|124={len(executions)}",
        *(f"32={units}|17={exec_id}" for exec_id, units in executions.items()),
        f"54={SIDES[side]}|48={UNO}|22=4|53={sum(executions.values())}|6=10",
        taker and parties((taker, 14)),
        "75=20270301",
        accounts and f"78={len(accounts)}",
        *(f"79={account}|80={units}" for account, units in accounts.items()),
    )


def allocate(client, message):
    """Sends a J, and returns its P."""
    client.send(message)
    return client.receive("35=P")


def open_legs(market, exec_id):
    """The account and the units of each part of an execution, as the operator sees them."""
    found = market.ops.items("trades", exec_id=exec_id, status="open")
    return sorted((each["account"], int(each["quantity"])) for each in found)


def fed_trade(report_id, buyer, seller, quantity=100, price="10.00", *, more="", each_side=""):
    """An AE. A side is a position account, or its own fields."""
    sides = (
        joined(f"54={side}|37=X{side}", who if "=" in who else f"1={who}", each_side)
        for side, who in ((1, buyer), (2, seller))
    )
    terms = f"570=N|48={UNO}|22=4|32={quantity}|31={price}|75=20270301|{SENT_AT}"
    return joined(f"35=AE|571={report_id}", more, terms, "552=2", *sides)


def feed(market, message):
    """Sends an AE from XMTF, and returns its AR."""
    market.fix["XMTF"].send(message)
    return market.fix["XMTF"].receive("35=AR")


def run_verb(market, user, *arguments):
    login = ("--url", market.process.url, "--user", user, "--secret", secret_of(user))
    command = [sys.executable, "-m", "gateway", *arguments, *login]
    return subprocess.run(command, capture_output=True, text=True, check=False)
