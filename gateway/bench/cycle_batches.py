"""Seeded batches of pairs in which liquidity is scarce."""

from datetime import date, timedelta
from decimal import Decimal
from itertools import accumulate
from random import Random

from msgspec import Struct
from msgspec.structs import replace

from actors.csd.cycle.problem import Candidate, Problem, net_flows

DUE = date(2026, 3, 2)
VALUE_WEIGHT = Decimal("0.5")
NODE_LIMIT = 200
# A pair is worth about EUR 60,000 at the median, with a long tail of large ones.
LOG_CENTS_MEAN = 15.6
LOG_CENTS_SPREAD = 1.2
PRICE_CENTS = (200, 10_000)
SMALLEST_PART_CENTS = 1_000_000
# A balance that is short holds between these percentages of its net need.
SHORT_COVER_PERCENT = (30, 90)
TOP, HIGH, NORMAL = range(3)
PRIORITY_ODDS = (2, 2, 6)
OVERDUE_SHARE = 0.2
CCP = "ccp"


class Shape(Struct, frozen=True, kw_only=True):
    name: str
    seed: int
    pairs: int
    participants: int
    securities: int
    # The share of balances that hold less than their net need. The others hold exactly that.
    short: float = 1 / 3
    partial: float = 0.0
    linked: float = 0.0
    mixed_ranks: bool = False
    # The share of pairs that have the CCP on one side.
    cleared: float = 0.0


def generate(shape: Shape) -> Problem:
    random = Random(shape.seed)
    candidates = _link(_pairs(shape, random), shape, random)
    flows = net_flows((candidate, candidate.quantity) for candidate in candidates)
    balances = {key: -flow for key, flow in flows.items() if flow < 0}
    for key in random.sample(list(balances), round(len(balances) * shape.short)):
        balances[key] = balances[key] * random.randint(*SHORT_COVER_PERCENT) // 100
    balances[f"{CCP}/cash"] = sum(candidate.amount for candidate in candidates)
    return Problem(
        candidates=tuple(candidates), balances=balances, value_weight=VALUE_WEIGHT, node_limit=NODE_LIMIT
    )


def _pairs(shape: Shape, random: Random) -> list[Candidate]:
    prices = [random.randint(*PRICE_CENTS) for _ in range(shape.securities)]
    # As in a real market, a few securities take most of the trades.
    popularity = list(accumulate(1 / (place + 1) for place in range(shape.securities)))
    pairs: list[Candidate] = []
    while len(pairs) < shape.pairs:
        [security] = random.choices(range(shape.securities), cum_weights=popularity)
        seller, buyer = map(str, random.sample(range(shape.participants), 2))
        quantity = 1 + int(random.lognormvariate(LOG_CENTS_MEAN, LOG_CENTS_SPREAD)) // prices[security]
        amount = quantity * prices[security] * random.randint(980, 1020) // 1000
        # A cleared trade makes two pairs.
        if random.random() < shape.cleared / (2 - shape.cleared) and len(pairs) + 2 <= shape.pairs:
            for sides in (seller, CCP), (CCP, buyer):
                pair = _pair(len(pairs), security, sides, quantity, amount)
                pairs.append(replace(pair, priority=TOP, smallest_part=1))
            continue
        pair = _pair(len(pairs), security, (seller, buyer), quantity, amount)
        if random.random() < shape.partial:
            pair = replace(pair, smallest_part=1 + SMALLEST_PART_CENTS // prices[security])
        if shape.mixed_ranks:
            [priority] = random.choices((TOP, HIGH, NORMAL), PRIORITY_ODDS)
            overdue = timedelta(days=random.random() < OVERDUE_SHARE)
            pair = replace(pair, priority=priority, settlement_date=DUE - overdue)
        pairs.append(pair)
    return pairs


def _pair(number: int, security: int, sides: tuple[str, str], quantity: int, amount: int) -> Candidate:
    seller, buyer = sides
    return Candidate(
        id=f"{number:07}",
        priority=NORMAL,
        settlement_date=DUE,
        quantity=quantity,
        source=f"{seller}/{security}",
        target=f"{buyer}/{security}",
        amount=amount,
        payer=f"{buyer}/cash",
        payee=f"{seller}/cash",
        whole_quantity=quantity,
        whole_amount=amount,
        value=amount,
    )


def _link(pairs: list[Candidate], shape: Shape, random: Random) -> list[Candidate]:
    """Links pairs two by two: half of them all or none, half one after the other."""
    eligible = [place for place, pair in enumerate(pairs) if pair.smallest_part is None]
    chosen = random.sample(eligible, int(len(eligible) * shape.linked) // 2 * 2)
    for first, second in zip(chosen[::2], chosen[1::2], strict=True):
        pairs[second] = replace(pairs[second], needs=(pairs[first].id,))
        if random.getrandbits(1):
            pairs[first] = replace(pairs[first], needs=(pairs[second].id,))
    return pairs
