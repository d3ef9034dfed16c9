"""The sizes in which a candidate may settle."""

from actors.csd.cycle.problem import Candidate

# In place of a number of units, since zero units is a payment without delivery that settles.
LEFT_OUT = -1


def fewest_units(candidate: Candidate) -> int:
    """The smallest allowed part, or the whole quantity if there is none."""
    if candidate.smallest_part is None:
        return candidate.quantity
    multiples = -(-max(candidate.smallest_part, 1) // candidate.multiple)
    return min(multiples * candidate.multiple, candidate.quantity)


def most_units(candidate: Candidate, available: int) -> int:
    """The largest allowed size that takes no more than `available` units, or LEFT_OUT."""
    if available >= candidate.quantity:
        return candidate.quantity
    if candidate.smallest_part is None:
        return LEFT_OUT
    units = available - available % candidate.multiple
    return units if units >= max(candidate.smallest_part, 1) else LEFT_OUT


def is_divisible(candidate: Candidate) -> bool:
    return fewest_units(candidate) < candidate.quantity
