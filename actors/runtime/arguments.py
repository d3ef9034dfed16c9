"""Reading the numbers and names in a command. Each raises Refusal with the cause."""

from decimal import Decimal

from actors.market.money import check_price, to_cents, to_units
from actors.market.reference import Market, PositionAccount, Security
from actors.runtime.actor import Refusal


def cents_of(amount: Decimal, name: str = "amount", least: int = 1) -> int:
    try:
        cents = to_cents(amount)
    except ValueError as error:
        raise Refusal(f"{name} {error}") from None
    if cents < least:
        raise Refusal(f"{name} must be {'above zero' if least else 'zero or more'}")
    return cents


def units_of(quantity: Decimal, name: str = "quantity", least: int = 1) -> int:
    try:
        units = to_units(quantity)
    except ValueError as error:
        raise Refusal(f"{name} {error}") from None
    if units < least:
        raise Refusal(f"{name} must be {'above zero' if least else 'zero or more'}")
    return units


def price_of(price: Decimal, name: str = "price") -> Decimal:
    try:
        check_price(price)
    except ValueError as error:
        raise Refusal(f"{name} {error}") from None
    return Decimal(f"{price:f}")


def security_of(market: Market, isin: str) -> Security:
    if isin not in market.securities:
        raise Refusal(f"unknown security {isin}")
    return market.securities[isin]


def position_account_of(market: Market, account: str) -> PositionAccount:
    if account not in market.position_accounts:
        raise Refusal(f"unknown position account {account}", "unknown")
    return market.position_accounts[account]
