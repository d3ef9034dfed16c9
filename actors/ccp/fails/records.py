"""What the CCP stores about held sales and fails. Amounts are in cents."""

from datetime import date
from decimal import Decimal
from typing import Literal

from actors.runtime.tables import Record, Table


class HeldSale(Record, kw_only=True):
    """Its id is the leg's."""

    id: str
    exec_id: str
    account: str
    isin: str
    units: int
    # From netting on: the set that it left, its cash, and what is released but not yet instructed.
    netting_set: str | None = None
    cash: int = 0
    released: int = 0
    released_cash: int = 0


class LendingOffer(Record, kw_only=True):
    id: str
    account: str
    isin: str
    units: int
    # Who made the offer, which for a member's account may be another than its participant.
    by: str | None = None


class Loan(Record, kw_only=True):
    id: str
    offer: str
    lender_account: str
    borrower: str
    isin: str
    price: Decimal
    units: int
    outstanding: int
    # The obligations: the sale that it covers, the lender's delivery, and what the lender is owed back.
    sale: str
    delivery: str
    claim: str
    status: Literal["requested", "open", "closed", "failed"] = "requested"
    offered_by: str | None = None


class BuyInOffer(Record):
    account: str
    units: int
    price: Decimal
    obligation: str | None = None


class BuyIn(Record, kw_only=True):
    id: str
    isin: str
    units: int
    cap: Decimal
    on: date
    member: str
    account: str | None
    # The obligation that failed, what the seller was to collect, and the obligation that stands for it now.
    failed: str
    cash: int
    residual: str | None
    offers: tuple[BuyInOffer, ...] = ()
    status: Literal["announced", "awarded", "done", "called-off", "closed-out"] = "announced"
    bought: int = 0
    cost: int = 0


HELD_SALES = Table("ccp.held_sales", HeldSale)
LENDING_OFFERS = Table("ccp.lending_offers", LendingOffer)
LOANS = Table("ccp.loans", Loan)
BUY_INS = Table("ccp.buy_ins", BuyIn)
# By member and netting set, what an excuse would give back of the CCP's own charges.
REFUNDABLE = Table("ccp.refundable", int)
