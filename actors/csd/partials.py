"""The smallest part of a pair that may settle."""

from actors.csd.records import Pair
from actors.market.money import to_cents
from actors.market.reference import Security
from actors.market.rulebook import SettlementRules


def smallest_part(pair: Pair, security: Security, rules: SettlementRules) -> tuple[int | None, int]:
    """The fewest units, or None if it settles only in full; and the multiple."""
    delivery, indicators = pair.delivery, {pair.delivery.partial, pair.receipt.partial}
    if not delivery.quantity or "NPAR" in indicators:
        return None, 1
    if delivery.origin == "ccp":
        return 1, 1
    if not delivery.cash or indicators == {"PARQ"}:
        return security.minimum, security.multiple
    threshold = to_cents(rules.partial_value_face if security.in_face_amount else rules.partial_value_units)
    # The fewest units whose share, rounded half up, reaches the threshold.
    units = -(-(2 * threshold - 1) * delivery.quantity // (2 * abs(delivery.cash)))
    return max(units, security.minimum), security.multiple
