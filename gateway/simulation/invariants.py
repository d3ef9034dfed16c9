"""The six invariants, from the stored records and from what members were told, without the audit's code."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from decimal import Decimal

from actors.ccp.legs import LEGS
from actors.ccp.records import OBLIGATIONS, Leg, Obligation
from actors.csd.holdings import HOLDINGS
from actors.csd.records import CASH, INSTRUCTIONS, POSTINGS, Posting
from actors.market.reference import CCP_ACCOUNT, CCP_PARTICIPANT
from actors.pti import records as pti
from actors.runtime.store import Reader
from actors.venue.records import ORDERS
from gateway.simulation.bank import Advice
from gateway.simulation.tallies import differences, tally
from gateway.simulation.world import World


def _credited(advice: Advice, path: str) -> int:
    cents = int(Decimal(advice.get(f"{path}/Amt") or 0) * 100)
    return -cents if advice.get(f"{path}/CdtDbtInd") == "DBIT" else cents


def _received(confirmation: Advice) -> int:
    units = int(confirmation["SttldQty/Qty/Unit"])
    return units if confirmation["SctiesMvmntTp"] == "RECE" else -units


class Invariants:
    def __init__(self, reader: Reader, world: World) -> None:
        self._reader = reader
        self._world = world
        self._market = world.settings.market
        self._postings = list(POSTINGS.values(reader))
        self._instructions = {each.id: each for each in INSTRUCTIONS.values(reader)}
        self._legs = list(LEGS.values(reader))
        self._obligations = list(OBLIGATIONS.values(reader))
        self._units = tally(
            ((each.account, each.isin), each.available + each.unavailable) for each in HOLDINGS.values(reader)
        )

    def securities(self) -> Iterator[str]:
        totals = tally((isin, units) for (_, isin), units in self._units.items())
        yield from differences("the sum of all balances", totals, {})
        for (account, isin), units in self._units.items():
            if units < 0 and account != self._market.securities[isin].control_account:
                yield f"{account} holds {units} of {isin}"
        for bank in self._world.banks.values():
            accounts = self._world.settings.config.securities_account
            own = {each.id: each.holdings for each in accounts if each.participant == bank.code}
            told = Counter({(name, isin): units for name in own for isin, units in own[name].items()})
            for each in bank.advices("sese.025"):
                told[each["QtyAndAcctDtls/SfkpgAcct/Id"], each["ISIN"]] += _received(each)
            held = {key: units for key, units in self._units.items() if key[0] in own}
            yield from differences(f"the holding, by the confirmations to {bank.code},", held, told)

    def cash(self) -> Iterator[str]:
        balances = {each.participant: each.balance for each in CASH.values(self._reader)}
        funded = sum(each.amount * ((each.payer is None) - (each.payee is None)) for each in self._postings)
        if sum(balances.values()) != funded:
            yield f"the accounts hold {sum(balances.values())} cents, and {funded} came from the central bank"
        for code, cents in balances.items():
            if cents + (self._market.ccp_credit_line if code == CCP_PARTICIPANT else 0) < 0:
                yield f"{code} holds {cents} cents"
        told = {
            code: int(self._market.entities[code].cash * 100)
            + sum(_credited(each, "SttldAmt") for each in bank.advices("sese.025"))
            + sum(_credited(each, "Ntry") for each in bank.advices("camt.054"))
            for code, bank in self._world.banks.items()
        }
        yield from differences("the cash, by the advices,", {code: balances[code] for code in told}, told)

    def settlement(self) -> Iterator[str]:
        parts: defaultdict[str | None, list[Posting]] = defaultdict(list)
        for posting in self._postings:
            parts[posting.instruction].append(posting)
        due: Counter[tuple[str, str, int, int]] = Counter()
        for each in self._instructions.values():
            own = parts.get(each.id if each.delivers else each.counterpart or "", [])
            units, cents = sum(part.quantity for part in own), sum(part.amount for part in own)
            # Each part is rounded by at most half a cent, and the last takes what is left.
            slack = 0 if units == each.quantity else len(own) * each.quantity
            if units > each.quantity or 2 * abs(cents * each.quantity - abs(each.cash) * units) > slack:
                yield f"{each.id} is {each.quantity} for {each.cash} cents, and moved {units} for {cents}"
            if (each.status == "settled") != ((units, cents) == (each.quantity, abs(each.cash))):
                yield f"{each.id} is {each.status} after moving {units} for {cents} cents"
            if each.participant in self._world.banks:
                due.update((each.participant, each.tx_id, part.quantity, part.amount) for part in own)
        confirmed = Counter(
            (code, each["AcctOwnrTxId"], abs(_received(each)), abs(_credited(each, "SttldAmt")))
            for code, bank in self._world.banks.items()
            for each in bank.advices("sese.025")
        )
        yield from differences("the number of confirmations", confirmed, due)

    def ccp_flat(self) -> Iterator[str]:
        owed = [(leg.isin, leg.quantity, leg.cash) for leg in self._legs if leg.closure is None]
        owed += [(each.isin, each.open_quantity, each.open_cash) for each in self._obligations]
        held = {isin: units for (account, isin), units in self._units.items() if account == CCP_ACCOUNT}
        yield from differences("what the CCP holds", held, tally((isin, units) for isin, units, _ in owed))
        collected = tally(
            (each.isin, each.amount * ((each.payee == CCP_PARTICIPANT) - (each.payer == CCP_PARTICIPANT)))
            for each in self._postings
            if each.isin
        )
        yield from differences("the CCP's cash", collected, tally((isin, cents) for isin, _, cents in owed))

    def legs(self) -> Iterator[str]:
        moved = _sums([(leg.id, leg) for leg in self._legs if leg.closure == "moved"])
        parts = _sums([(leg.parent, leg) for leg in self._legs if leg.parent])
        yield from differences("the sum of the parts", parts, moved)
        netted = _sums([(leg.netting_set, leg) for leg in self._legs if leg.closure == "instructed"])
        made = _sums([(each.netting_set, each) for each in self._obligations if each.from_netting])
        yield from differences("the sum of the obligations", made, netted)
        # What is left in a daily account is netted with the member's own.
        away = _sums([(f"{leg.member} {leg.isin}", leg) for leg in self._legs if leg.closure == "netted"])
        yield from differences("what was netted away", away, {})
        today = self._world.now.date()
        for leg in self._legs:
            if leg.closure is None and leg.settlement_date < today:
                yield f"{leg.id} was due on {leg.settlement_date} and has not been netted"
        at_the_csd = tally(
            (each.tx_id, each.quantity_left if each.delivers else -each.quantity_left)
            for each in self._instructions.values()
            if each.participant == CCP_PARTICIPANT and each.is_open
        )
        at_the_ccp = {each.id: each.open_quantity for each in self._obligations if each.instructed}
        yield from differences("the quantity open at the CSD", at_the_csd, at_the_ccp)

    def trace(self) -> Iterator[str]:
        sent = {
            (code, each.reference) for code, bank in self._world.banks.items() for each in bank.acknowledged
        }
        obligations, orders = {each.id for each in self._obligations}, dict(ORDERS.scan(self._reader))
        for posting in self._postings:
            if not posting.requested_by and posting.instruction not in self._instructions:
                yield f"{posting.id} comes from no instruction and no request"
        for each in self._instructions.values():
            if each.origin == "participant" and (each.participant, each.tx_id) not in sent:
                yield f"{each.participant} never sent {each.tx_id}"
            if each.origin == "ccp" and each.tx_id not in obligations:
                yield f"{each.tx_id} comes from no obligation"
        for leg in self._legs:
            if leg.parent is None and leg.order_id not in orders:
                yield f"{leg.id} comes from no order"
        traded = Counter(each.id for each in pti.STORED_TRADES.values(self._reader))
        yield from differences("the PTI's count", traded, Counter(leg.id for leg in self._legs))
        traced = tally(
            (each.instruction, int(each.quantity)) for each in pti.SETTLEMENTS.values(self._reader)
        )
        settled = {
            name: each.settled_quantity
            for name, each in self._instructions.items()
            if each.participant != CCP_PARTICIPANT
        }
        yield from differences("what the PTI shows as settled", traced, settled)


def _sums(items: list[tuple[str | None, Leg | Obligation]]) -> Counter[tuple[str | None, str]]:
    return tally(
        entry
        for name, each in items
        for entry in (((name, "units"), each.quantity), ((name, "cents"), each.cash))
    )
