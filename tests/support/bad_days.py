"""For tests of fails and defaults: more clearers, and readers of what members are told."""

from decimal import Decimal

from tests.support.market import UNO, item
from tests.support.trading import add_member, unread


def add_clearer(market, code="DELT", **holdings):
    """A general clearer and participant, with the accounts <code>-OWN and <code>-OMNI."""
    add_member(
        market,
        code,
        "general-clearing-member",
        "participant",
        settles_in=f"{code}-P",
        bic=f"{code}ESMMXXX",
        own_funds="2000000000",
        individual_guarantee="1000000",
        default_fund="1000000",
        cash="100000000",
    )
    market.config["securities_account"] += [
        {"id": f"{code}-P", "participant": code, "type": "own", "holdings": holdings},
        {"id": f"{code}-T", "participant": code, "type": "omnibus"},
    ]
    add_account(market, f"{code}-OMNI", f"{code}-T")


def add_account(market, name, settles_in, kind="omnibus", **more):
    market.config["position_account"].append(
        {"id": name, "member": name.partition("-")[0], "type": kind, "settles_in": settles_in, **more}
    )


def set_holding(market, account, units, isin=UNO):
    item(market.config["securities_account"], account).setdefault("holdings", {})[isin] = units


def issue(market, account, units, isin=UNO):
    market.ops.post("/api/register/operations", operation="issue", account=account, isin=isin, quantity=units)


def gains(market, *participants):
    """What each one's cash has changed by since the market opened."""
    return {
        each: str(market.cash(each) - Decimal(item(market.config["entity"], each)["cash"]))
        for each in participants
    }


def terms(notice):
    """Of a sese.032: its type, its movement, its quantity, and what the member collects."""
    sign = "-" if notice.get("CdtDbtInd") == "DBIT" else ""
    quantity = int(notice.get("Unit") or notice["FaceAmt"])
    return notice["SctiesTxTp/Cd"], notice["SctiesMvmntTp"], quantity, sign + (notice.get("Amt") or "0")


def instructed(market, participant):
    return [terms(each) for each in market[participant].take("sese.032")]


def headlines(market, member):
    return [each[148] for each in unread(market.fix[f"{member}-CLR"], "35=B")]


def steps(market, entity, fill):
    return [each["kind"] for each in market[entity].get(f"/api/trace/{fill[17]}")["events"]]
