"""What the CCP stores about defaults, which is also the statement that the operator gets."""

from datetime import date
from decimal import Decimal
from typing import Literal

from actors.runtime.tables import Record, Table

_NOTHING = Decimal("0.00")


class AccountResult(Record, omit_defaults=False):
    account: str
    # What closing its positions gained; negative for a loss.
    result: Decimal
    collateral: Decimal
    # The two together. A client's, if positive, is returned.
    balance: Decimal


class Borne(Record):
    """One layer of the waterfall, and who paid it."""

    resource: str
    member: str
    amount: Decimal
    # For position margin, whose it was.
    account: str | None = None


class Default(Record, kw_only=True, omit_defaults=False):
    id: str
    member: str
    declared_on: date
    status: Literal["declared", "recovering", "closed"] = "declared"
    ported: tuple[str, ...] = ()
    accounts: tuple[AccountResult, ...] = ()
    # Costs of the close-out, and what the defaulter still owed in fees less what it was owed.
    costs: Decimal = _NOTHING
    # The loss is the sum of what was borne.
    loss: Decimal = _NOTHING
    borne: tuple[Borne, ...] = ()
    # Gains, and cash position margin that was not needed.
    returned: Decimal = _NOTHING
    # A fixed income loss that the CCP carries while contributions may still cover it.
    recoverable: Decimal = _NOTHING
    # The others' shares of the fixed income fund before the default, which cap their contributions.
    fund_shares: dict[str, Decimal] = {}


class Consent(Record):
    account: str
    to_account: str
    by_clearer: bool = False
    by_client: bool = False


class DedicatedFunds(Record):
    fund_last_used: date | None = None
    doubled_until: date | None = None


DEFAULTS = Table("ccp.defaults", Default)
# Members that are still suspended after their close-out, to the id of the default.
CLOSED_OUT = Table("ccp.closed_out", str)
CONSENTS = Table("ccp.consents", Consent)
DEDICATED_FUNDS = Table("ccp.dedicated_funds", DedicatedFunds)
