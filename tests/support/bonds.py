"""A bond with a coupon, and trades in it for the trade feed."""

from tests.support.iso_requests import BOND, add_security
from tests.support.market import UNO, item
from tests.support.trading import fed_trade

MILLION = 10**6


def add_bond(market):
    """A million accrues 100 a day, and has accrued 36,100 on 1 March. The coupon is paid on the 5th."""
    terms = {"coupon_rate": "0.0365", "maturity": "2029-03-05", "margin_rate": "0.02", "sovereign": True}
    add_security(market, BOND, kind="bond", **terms)
    item(market.config["securities_account"], "ALFA-P")["holdings"][BOND] = 10 * MILLION
    item(market.config["entity"], "BETA")["own_funds"] = "40000000"


def bond_trade(name, buyer="BETA-OWN", seller="ALFA-OWN", face=MILLION, price="100", on="20270301", **fields):
    return (
        fed_trade(name, buyer, seller, face, price, **fields)
        .replace(UNO, BOND)
        .replace("75=20270301", f"75={on}")
    )


def repo(name, start, end, cash="922=1040000", kind="REPO", **terms):
    return bond_trade(name, more=f"167={kind}|916={start}|917={end}", each_side=cash, **terms)
