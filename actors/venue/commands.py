"""What members and the operator ask of the venue through the API."""

from decimal import Decimal
from typing import Annotated

from msgspec import Meta

from actors.market.events import Internal
from actors.venue.records import AccountRule

MAX_ACCOUNT_RULES = 200


class KillSwitch(Internal):
    """Stops a member's new orders, and may pull its resting ones, until whoever set it lifts it."""

    member: str
    active: bool = True
    pull_orders: bool = False


class SetCap(Internal):
    """Caps the value of a member's resting orders and of its trades today. No amount removes the cap."""

    member: str
    amount: Decimal | None = None


class ConfirmOrder(Internal):
    """Lets a large order into the book, or cancels it."""

    id: str
    accept: bool = True


class SetAccountRules(Internal):
    """Replaces the rules that pick the account of an order that names none."""

    member: str
    rules: Annotated[tuple[AccountRule, ...], Meta(max_length=MAX_ACCOUNT_RULES)]
