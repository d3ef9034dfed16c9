"""What members and the operator ask of the CCP through the API."""

from decimal import Decimal

from actors.ccp.collateral.records import Purpose
from actors.market.events import Internal


class AnswerGiveUp(Internal):
    """Accepts or refuses a give-up, as its taker or the taker's clearer."""

    id: str
    accept: bool = True
    account: str | None = None


class MoveCollateral(Internal):
    """Posts or withdraws an amount of cash, or a quantity of a security."""

    member: str
    purpose: Purpose = "individual"
    account: str | None = None
    amount: Decimal | None = None
    isin: str | None = None
    quantity: Decimal | None = None
    securities_account: str | None = None
    pledge: bool = False
    withdraw: bool = False


class CallExtraordinary(Internal):
    """Sets the extraordinary guarantee that the operator demands of a clearer. Zero lifts it."""

    member: str
    amount: Decimal


class SetPositionLimit(Internal):
    """Limits a member's net position in a security. No quantity removes the limit."""

    member: str
    isin: str
    quantity: Decimal | None = None


class HoldSale(Internal):
    """Holds a sale, or part of it, out of netting. For the participant of the account that it settles in."""

    exec_id: str
    quantity: Decimal | None = None


class ReleaseSale(Internal):
    """Releases a held sale, or part of it."""

    id: str
    quantity: Decimal | None = None


class OfferLoan(Internal):
    """Joins the queue of lenders of last resort with units of a securities account."""

    account: str
    isin: str
    quantity: Decimal


class WithdrawLoanOffer(Internal):
    """Withdraws what has not been lent of an offer."""

    id: str


class OfferInBuyIn(Internal):
    """Offers to deliver units from a securities account in a buy-in, at a price up to its cap."""

    id: str
    account: str
    quantity: Decimal
    price: Decimal


class SettleInCash(Internal):
    """Settles a failing delivery in cash at a price, when an insolvency or an official order prevents it."""

    id: str
    price: Decimal


class ExcuseFail(Internal):
    """Accepts that a fail was an operational error, which lowers the CCP's own charge on all days."""

    id: str


class DeclareDefault(Internal):
    """Declares a member in default and suspends it."""

    member: str


class ConsentToPort(Internal):
    """Consents to a defaulter's client account moving to another: as its clearer, or as the client."""

    account: str
    to_account: str
    as_client: bool = False


class Port(Internal):
    """Ports a defaulter's client account, with its collateral."""

    account: str


class AppointClearer(Internal):
    """Takes on a non-clearing member whose clearer has defaulted."""

    member: str
    clearer: str


class CloseOut(Internal):
    """Closes out a defaulter's accounts and covers the loss. A preview only gives the statement."""

    member: str
    prices: dict[str, Decimal] = {}
    to_account: str | None = None
    tear_up: tuple[str, ...] = ()
    costs: Decimal = Decimal(0)
    preview: bool = False


class CloseOutClient(Internal):
    """Closes out a defaulting client's account into its member's own account."""

    account: str
    prices: dict[str, Decimal] = {}


class Contribute(Internal):
    """Makes a voluntary contribution to a fixed income loss that continuity contributions did not cover."""

    id: str
    member: str
    amount: Decimal
