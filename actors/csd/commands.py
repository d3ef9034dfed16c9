"""What participants and the operator ask of the CSD through the API."""

from datetime import date
from decimal import Decimal
from typing import Literal

from actors.market.events import Internal
from actors.runtime.tables import Record

OperationKind = Literal[
    "issue",
    "cancel",
    "etf-create",
    "etf-redeem",
    "foreign-in",
    "foreign-out",
    "convert-certificates",
    "waive",
    "restore",
]


class RegisterOperation(Internal):
    """Moves units between an account and the security's control account, or its waived holdings."""

    operation: OperationKind
    account: str
    isin: str
    quantity: Decimal


class Delist(Internal):
    """Marks a security as delisted, which halts its trading and lets holdings be waived."""

    isin: str


class HandOver(Internal):
    """Hands a security's register to another depository. It is frozen from the business day before."""

    isin: str
    on: date


class OpeningBalance(Record, forbid_unknown_fields=True):
    account: str
    isin: str
    quantity: Decimal


class PendingInstruction(Record, forbid_unknown_fields=True):
    """One side of a settlement. The amount is what the account collects; negative if it pays."""

    tx_id: str
    account: str
    movement: Literal["DELI", "RECE"]
    counterparty_account: str
    isin: str
    quantity: Decimal
    trade_date: date
    settlement_date: date
    amount: Decimal = Decimal(0)


class Migration(Internal):
    """Takes over registers: balances that must add up to the control lots, and pending instructions."""

    control_lots: dict[str, Decimal]
    balances: tuple[OpeningBalance, ...]
    instructions: tuple[PendingInstruction, ...] = ()


class TransferCash(Internal):
    """Funds a participant's cash account from the central bank, or drains it with a negative amount."""

    participant: str
    amount: Decimal


class ReversePayment(Internal):
    """Reverses the payment of a corporate action, as its agent."""

    id: str
