"""What the CSD stores."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from actors.market.events import IntermediaryTrade
from actors.market.settlement_terms import NORMAL
from actors.runtime.tables import Record, Table, first_part, key_of
from iso20022.messages.common import Parties

Origin = Literal["participant", "ccp", "venue", "csd"]
LedgerRow: Any = bool | tuple[str, ...]


class LinkTo(Record):
    """WITH, BEFO or AFTE another instruction of the same participant."""

    position: str
    tx_id: str


class Instruction(Record, kw_only=True):
    """One side of a settlement. `cash` is what the deliverer collects, in cents; negative if it pays."""

    id: str = ""
    tx_id: str
    origin: Origin = "participant"
    participant: str
    counterparty: str
    delivers: bool
    delivering: Parties
    receiving: Parties
    isin: str
    quantity: int
    cash: int = 0
    trade_date: date
    settlement_date: date
    transaction_type: str
    common_id: str | None = None
    event_id: str | None = None
    opts_out: bool = False
    coupon: str | None = None
    priority: int = NORMAL
    partial: str | None = None
    real_time: bool = False
    hold: bool = False
    links: tuple[LinkTo, ...] = ()
    for_clearing: bool = False
    refusable_until: datetime | None = None

    status: Literal["unmatched", "matched", "settled", "cancelled"] = "unmatched"
    counterpart: str | None = None
    changed_on: date | None = None
    # The reference of a cancellation request that waits for the counterparty's.
    cancellation: str | None = None
    settled_quantity: int = 0
    settled_cash: int = 0
    # What the participant was last told.
    near_match: str | None = None
    reasons: tuple[str, ...] = ()
    failing: bool = False

    @property
    def account(self) -> str:
        return (self.delivering if self.delivers else self.receiving).account or ""

    @property
    def is_open(self) -> bool:
        return self.status in ("unmatched", "matched")

    @property
    def quantity_left(self) -> int:
        return self.quantity - self.settled_quantity

    @property
    def cash_left(self) -> int:
        return self.cash - self.settled_cash

    def credited(self, cash: int) -> int:
        """The deliverer's cash as this side sees it."""
        return cash if self.delivers else -cash


class Pair(NamedTuple):
    """Two matched instructions. Both carry the deliverer's amount. The delivery's id names the pair."""

    delivery: Instruction
    receipt: Instruction

    @property
    def source(self) -> str:
        return key_of(self.delivery.account, self.delivery.isin)

    @property
    def payer_and_payee(self) -> tuple[str, str]:
        sides = self.receipt.participant, self.delivery.participant
        return sides if self.delivery.cash >= 0 else (sides[1], sides[0])


class UsedReference(Record):
    """An id is used for ever. The digest tells an exact retry from a reuse."""

    item: str
    digest: str = ""


class Holding(Record):
    account: str
    isin: str
    available: int = 0
    unavailable: int = 0


class Cash(Record):
    participant: str
    balance: int = 0


class Posting(Record, kw_only=True):
    """Securities and cash that moved together. No payer or payee means the central bank."""

    id: str
    at: datetime
    business_date: date
    # An ISO 20022 transaction type, or the purpose of a cash transfer.
    type: str
    # The delivery's id for a settlement. Otherwise, who asked for it: an entity, or the configuration.
    instruction: str | None = None
    requested_by: str | None = None
    # As the delivering or paying side knows it, and as the other does.
    reference: str
    other_reference: str | None = None
    isin: str | None = None
    quantity: int = 0
    source: str | None = None
    target: str | None = None
    from_unavailable: bool = False
    to_unavailable: bool = False
    amount: int = 0
    payer: str | None = None
    payee: str | None = None


class SecurityState(Record):
    isin: str
    close: Decimal | None = None
    delisted: bool = False
    # The register is frozen from the business day before, and leaves at the start of this one.
    hand_over_on: date | None = None
    handed_over: bool = False


class Penalty(Record, kw_only=True):
    id: str
    # SEFP for a fail, and LMFP for late matching.
    type: str
    business_date: date
    days: tuple[date, ...]
    payer: str
    payer_tx_id: str
    payee: str
    payee_tx_id: str
    isin: str
    quantity: int
    cash: int
    for_cash: bool = False
    # Set at end of day, when the closing price is known.
    amount: int = 0
    paid_on: date | None = None


class SpecialTrade(Record):
    """A trade in an intermediary's special account, with the units that each auxiliary transfer took."""

    trade: IntermediaryTrade
    transfers: tuple[tuple[str, int], ...] = ()


class CycleResult(Record, kw_only=True):
    """The pairs that a cycle settled, how many of them in part, and those that it left whole."""

    at: datetime
    settled: int
    in_part: int
    left: int


CYCLES = Table("csd.cycles", CycleResult)
SPECIAL_TRADES = Table("csd.special_trades", SpecialTrade)
# By participant and trade, the cents of a sweep's penalty that are still owed.
SWEEP_PENALTIES = Table("csd.sweep_penalties", int)
PENALTIES = Table("csd.penalties", Penalty)
# By ISIN and business date.
CLOSES = Table("csd.closes", Decimal)
INSTRUCTIONS = Table("csd.instructions", Instruction)
# By participant and TxId. The other two tables hold the ids of semt.013 and of camt.050.
TX_IDS = Table("csd.tx_ids", UsedReference, series_of=first_part)
MOVEMENT_IDS = Table("csd.movement_ids", UsedReference)
TRANSFER_IDS = Table("csd.transfer_ids", UsedReference)
# By account and ISIN, and by participant.
STORED_HOLDINGS = Table("csd.holdings", Holding)
CASH = Table("csd.cash", Cash)
# Units that a cycle has moved and that the stored holdings lack. `holdings.HOLDINGS` reads the two together.
FLOWS_TO_ADD = Table("csd.flows_to_add", dict[str, int])
POSTINGS = Table("csd.postings", Posting)
# Securities account or participant, business date and posting id, to nothing or to the ids that follow it.
ACCOUNT_POSTINGS = Table("csd.account_postings", LedgerRow)
CASH_POSTINGS = Table("csd.cash_postings", LedgerRow)
# Account, ISIN and balance type, to the units that were moved there.
RESTRICTIONS = Table("csd.restrictions", int)
SECURITIES = Table("csd.securities", SecurityState)
# Accounts whose opening balances have been issued, and whether a cycle is under way.
OPENED = Table("csd.opened", bool)
SOLVING = Table("csd.solving", bool)
# The pairs to try in real time once the attempt in hand is over.
POSTPONED = Table("csd.postponed", bool)
