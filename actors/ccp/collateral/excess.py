"""How much of a pot is free to withdraw, or is still owed."""

from actors.ccp.books import Books
from actors.ccp.collateral.records import IN_THE_LIMIT, Pot
from actors.ccp.records import RISKS
from actors.ccp.risk import call_needed
from actors.runtime.actor import Context


def excess_of(context: Context, books: Books, pot: Pot) -> int:
    """Negative if more is owed. What is in use today is not free, even if nobody has called for it."""
    value, risk = books.pots.value(pot), context.records(RISKS).open.get(pot.owner)
    if pot.purpose == "position":
        free = max(0, value - books.margin.margin(pot.owner))
    elif pot.purpose not in IN_THE_LIMIT or risk is None:
        free = value
    elif risk.call:
        free = -risk.call if pot.purpose == "individual" else 0
    else:
        free = max(0, value - call_needed(risk.risk, risk.limit - value, context.day.rules.risk.call_target))
    return min(free, value - pot.required)
