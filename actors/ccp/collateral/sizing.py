"""How large each guarantee must be. Amounts are in cents."""

from collections.abc import Mapping

from actors.market.money import apportion, times, to_cents
from actors.market.reference import Entity
from actors.market.rulebook import CollateralRules


def own_funds_required(clearer: Entity, members: int, clears_bonds: bool, rules: CollateralRules) -> int:
    """`members` is how many others it clears for."""
    own = rules.for_clearer(clearer)
    required = own.own_funds
    if clearer.has("general-clearing-member"):
        steps = max(0, members - 1) // rules.members_per_step
        required = min(required + steps * rules.own_funds_step, rules.own_funds_most)
    return to_cents(max(required, own.own_funds_fixed_income) if clears_bonds else required)


def individual_guarantee(
    clearer: Entity, position_margin: int, own_funds_needed: int, rules: CollateralRules
) -> int:
    bounds = rules.for_clearer(clearer).guarantee
    for_margin = min(
        max(times(position_margin, rules.guarantee_share), to_cents(bounds.least)), to_cents(bounds.most)
    )
    return for_margin + times(max(0, own_funds_needed - to_cents(clearer.own_funds)), rules.shortfall_share)


def largest_two(losses: Mapping[str, int]) -> list[str]:
    return sorted(losses, key=lambda member: (-losses[member], member))[:2]


def stress_shortfalls(losses: Mapping[str, int], fund: int) -> dict[str, int]:
    """What the fund lacks to cover the two largest losses is theirs to guarantee, pro rata."""
    weights = {member: losses[member] for member in largest_two(losses)}
    return dict(
        zip(weights, apportion(max(0, sum(weights.values()) - fund), list(weights.values())), strict=True)
    )


def fund_shares(size: int, losses: Mapping[str, int], least: Mapping[str, int]) -> dict[str, int]:
    shares = apportion(size, [losses.get(member, 0) for member in least])
    return {member: max(share, least[member]) for member, share in zip(least, shares, strict=True)}
