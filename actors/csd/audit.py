"""The CSD's invariants, recomputed from the postings of one commit."""

from collections import Counter
from collections.abc import Iterator

from actors.csd.holdings import HOLDINGS
from actors.csd.records import CASH, INSTRUCTIONS, POSTINGS, Instruction, Posting
from actors.market.money import from_cents
from actors.market.reference import CCP_ACCOUNT, CCP_COLLATERAL, CCP_PARTICIPANT, Market
from actors.runtime.store import Reader


class RegisterAudit:
    def __init__(self, reader: Reader, market: Market) -> None:
        self._reader = reader
        self._market = market
        self._units: Counter[tuple[str | None, str | None, bool]] = Counter()
        self._cash: Counter[str | None] = Counter()
        # By the delivery's id.
        self._settled_units: Counter[str] = Counter()
        self._settled_cash: Counter[str] = Counter()
        self._untraced: list[str] = []
        # By security: what the CCP holds, and the cash that settlement has left with it.
        self.ccp_units: Counter[str] = Counter()
        self.ccp_cash: Counter[str] = Counter()
        for posting in POSTINGS.values(reader):
            self._replay(posting)

    def _replay(self, posting: Posting) -> None:
        self._units[posting.source, posting.isin, posting.from_unavailable] -= posting.quantity
        self._units[posting.target, posting.isin, posting.to_unavailable] += posting.quantity
        self._cash[posting.payer] -= posting.amount
        self._cash[posting.payee] += posting.amount
        if posting.instruction is not None:
            self._settled_units[posting.instruction] += posting.quantity
            self._settled_cash[posting.instruction] += posting.amount
        elif posting.requested_by is None:
            self._untraced.append(posting.id)
        if posting.isin is not None:
            self.ccp_units[posting.isin] += posting.quantity * (
                (posting.target == CCP_ACCOUNT) - (posting.source == CCP_ACCOUNT)
            )
            self.ccp_cash[posting.isin] += posting.amount * (
                (posting.payee == CCP_PARTICIPANT) - (posting.payer == CCP_PARTICIPANT)
            )

    def securities_faults(self) -> Iterator[str]:
        totals, posted = Counter[str](), self._units.copy()
        for holding in HOLDINGS.values(self._reader):
            name = f"{holding.isin} in {holding.account}"
            totals[holding.isin] += holding.available + holding.unavailable
            expected = tuple(posted.pop((holding.account, holding.isin, each), 0) for each in (False, True))
            if (holding.available, holding.unavailable) != expected:
                yield f"{name} is not the sum of its postings"
            is_control = holding.account == self._market.securities[holding.isin].control_account
            if holding.unavailable < 0 or (holding.available > 0 if is_control else holding.available < 0):
                yield f"{name} has the wrong sign"
        yield from (
            f"{isin} in {account} has postings but no balance"
            for (account, isin, _), units in posted.items()
            if units
        )
        yield from (f"the balances of {isin} sum to {total}" for isin, total in totals.items() if total)

    def cash_faults(self) -> Iterator[str]:
        total = 0
        for cash in CASH.values(self._reader):
            total += cash.balance
            if cash.balance != self._cash[cash.participant]:
                yield f"the cash of {cash.participant} is not the sum of its postings"
            if cash.balance < (-self._market.ccp_credit_line if cash.participant == CCP_PARTICIPANT else 0):
                yield f"{cash.participant} is overdrawn: {from_cents(cash.balance)}"
        if total != -self._cash[None]:
            yield f"the balances sum to {from_cents(total)}, but {from_cents(-self._cash[None])} was funded"

    def settlement_faults(self) -> Iterator[str]:
        for each in INSTRUCTIONS.values(self._reader):
            delivery = each.id if each.delivers else each.counterpart or ""
            if (each.settled_quantity, abs(each.settled_cash)) != (
                self._settled_units[delivery],
                self._settled_cash[delivery],
            ):
                yield f"{each.id} does not agree with its postings"
            if each.quantity_left < 0 or abs(each.settled_cash) > abs(each.cash):
                yield f"{each.id} settled beyond its quantity or amount"
            if (each.status == "settled") != (not each.quantity_left and not each.cash_left):
                yield f"{each.id} is {each.status} with {each.quantity_left} units left"
            if each.settled_quantity and each.cash and not _is_pro_rata(each):
                yield f"{each.id} moved securities and cash out of proportion"

    def origin_faults(self) -> Iterator[str]:
        yield from (f"{posting} has no origin" for posting in self._untraced)
        for delivery in self._settled_units:
            if INSTRUCTIONS.get(self._reader, delivery) is None:
                yield f"there are postings of {delivery}, which is not an instruction"

    def collateral(self) -> tuple[int, dict[str, int]]:
        """The cash and the securities in the CCP's collateral accounts."""
        units = {
            isin or "": held for (account, isin, _), held in self._units.items() if account == CCP_COLLATERAL
        }
        return self._cash[CCP_COLLATERAL], units

    def settled_by_participants(self) -> dict[str, int]:
        instructions = INSTRUCTIONS.values(self._reader)
        return {
            each.id: each.settled_quantity for each in instructions if each.participant != CCP_PARTICIPANT
        }

    def owed_by_ccp(self) -> dict[str, tuple[int, int]]:
        """The units and cash that each open instruction of the CCP has yet to give its member."""
        return {
            each.tx_id: (
                each.quantity_left if each.delivers else -each.quantity_left,
                -each.credited(each.cash_left),
            )
            for each in INSTRUCTIONS.values(self._reader, open_only=True)
            if each.participant == CCP_PARTICIPANT
        }


def _is_pro_rata(each: Instruction) -> bool:
    """Each part is rounded by at most half a cent, and has at least one unit."""
    return (
        2 * abs(each.settled_cash * each.quantity - each.cash * each.settled_quantity)
        <= each.settled_quantity * each.quantity
    )
