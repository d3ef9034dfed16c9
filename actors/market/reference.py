"""Reference data: who and what is in the market. The config file is read into these types."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from datetime import date
from decimal import Decimal
from typing import Annotated, Literal, dataclass_transform

from msgspec import Meta, Struct

from actors.market.money import half_up

# The config loader checks a Decimal by the kind named here.
Amount = Annotated[Decimal, Meta(extra={"kind": "amount"})]
Price = Annotated[Decimal, Meta(extra={"kind": "price"})]
Rate = Annotated[Decimal, Meta(extra={"kind": "rate"})]
Code = Annotated[str, Meta(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]*$", max_length=24)]
AccountId = Annotated[str, Meta(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]*$", max_length=35)]
Units = Annotated[int, Meta(ge=1, lt=10**15)]

Role = Literal[
    "operator",
    "supervisor",
    "trading-member",
    "trading-venue",
    "general-clearing-member",
    "individual-clearing-member",
    "special-clearing-member",
    "segregated-non-clearing-member",
    "non-clearing-member",
    "participant",
    "client",
    "issuer",
]
CLEARER_ROLES: tuple[Role, ...] = (
    "general-clearing-member",
    "individual-clearing-member",
    "special-clearing-member",
)
NON_CLEARER_ROLES: tuple[Role, ...] = ("segregated-non-clearing-member", "non-clearing-member")
MEMBER_ROLES: tuple[Role, ...] = ("trading-member", *CLEARER_ROLES, *NON_CLEARER_ROLES)

CCP_PARTICIPANT = "CCP"
CCP_ACCOUNT = "CCP-SETTLEMENT"
# Members' collateral, as a cash account and as a securities account.
CCP_COLLATERAL = "CCP-COLLATERAL"
# The CCP's own money, and its own securities account, kept apart from what it settles for members.
CCP_FUNDS = "CCP-FUNDS"
CCP_HOUSE = "CCP-HOUSE"
ISSUANCE_PREFIX = "ISSUANCE-"
MIRROR_PREFIX = "MIRROR-"

Segment = Literal["equity", "fixed-income"]
SEGMENTS: tuple[Segment, ...] = ("equity", "fixed-income")


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Item(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class Security(Item, kw_only=True):
    isin: str
    symbol: Code
    kind: Literal["share", "etf", "bond"] = "share"
    liquid: bool = False
    index: bool = False
    price: Price
    margin_rate: Rate
    static_range: Rate | None = None
    dynamic_range: Rate | None = None
    average_daily_turnover: Amount | None = None
    minimum: Units = 1
    multiple: Units = 1
    foreign: bool = False
    sme: bool = False
    issuer: str | None = None
    # The participant that announces and pays its corporate actions.
    agent: str | None = None
    registered: bool = False
    haircut: Rate | None = None
    extraordinary_move: Rate | None = None
    sovereign: bool = False
    coupon_rate: Rate = Decimal(0)
    coupons_a_year: Literal[1, 2, 4] = 1
    maturity: date | None = None

    @property
    def segment(self) -> Segment:
        return "fixed-income" if self.kind == "bond" else "equity"

    @property
    def in_face_amount(self) -> bool:
        return self.kind == "bond"

    @property
    def priced_per(self) -> int:
        """A bond's price is a percentage of its face amount."""
        return 100 if self.kind == "bond" else 1

    @property
    def control_account(self) -> str:
        """The one account that is negative, by the size of the control lot."""
        return (MIRROR_PREFIX if self.foreign else ISSUANCE_PREFIX) + self.isin

    def value(self, quantity: int, price: Decimal) -> int:
        """In cents, rounded half up."""
        numerator, denominator = price.as_integer_ratio()
        return half_up(quantity * numerator * 100, denominator * self.priced_per)


class Entity(Item, kw_only=True):
    code: Code
    roles: tuple[Role, ...]
    name: Annotated[str, Meta(max_length=140)] | None = None
    bic: str | None = None
    own_funds: Amount = Decimal(0)
    rating: str | None = None
    individual_guarantee: Amount = Decimal(0)
    default_fund: Amount = Decimal(0)
    cash: Amount = Decimal(0)
    clearer: str | None = None
    second_clearer: str | None = None
    group: str | None = None
    paying_agent: str | None = None
    authorises_ccp: bool = True
    daily_statements: bool = True
    market_maker: bool = False
    high_frequency: bool = False

    def has(self, *roles: Role) -> bool:
        return any(role in self.roles for role in roles)

    @property
    def sees_all(self) -> bool:
        return self.has("operator", "supervisor")


class PositionAccount(Item, kw_only=True):
    id: AccountId
    member: str
    type: Literal["own", "omnibus", "indirect", "individual", "intermediary", "daily"]
    basis: Literal["net", "gross"] = "net"
    settles_in: str
    # An account of a linked CSD, for a member whose bonds settle there.
    bonds_settle_in: str | None = None
    # The entity that speaks for the client of an individual account.
    client: str | None = None

    def settlement_account(self, security: Security) -> str:
        return (security.in_face_amount and self.bonds_settle_in) or self.settles_in


class SecuritiesAccount(Item, kw_only=True):
    id: AccountId
    participant: str
    type: Literal["own", "omnibus", "individual", "intermediary", "blocked", "link"]
    holder: Annotated[str, Meta(max_length=140)] | None = None
    # For an intermediary's special account: the own account that takes what is left in it.
    sweeps_to: str | None = None
    holdings: dict[str, Annotated[int, Meta(ge=0, lt=10**15)]] = {}


def full_bic(bic: str) -> str:
    return bic + "XXX" if len(bic) == 8 else bic


def daily_account(member: str) -> str:
    return f"{member}-DAILY"


class Market:
    """The reference data, indexed, with the accounts and the participant that every market has."""

    def __init__(
        self,
        *,
        csd_bic: str,
        ccp_bic: str,
        ccp_credit_line: int,
        ccp_own_funds: int = 0,
        ccp_dedicated_funds: int = 0,
        liquidator: str | None = None,
        securities: Iterable[Security],
        entities: Iterable[Entity],
        position_accounts: Iterable[PositionAccount],
        securities_accounts: Iterable[SecuritiesAccount],
        services: Iterable[tuple[str, str]] = (),
    ) -> None:
        """`services` pairs each FIX service with an entity that has a session of it."""
        self.subscribers: defaultdict[str, set[str]] = defaultdict(set)
        for service, code in services:
            self.subscribers[service].add(code)
        self.csd_bic = full_bic(csd_bic)
        self.ccp_credit_line = ccp_credit_line
        self.ccp_own_funds = ccp_own_funds
        self.ccp_dedicated_funds = ccp_dedicated_funds
        self.liquidator = liquidator
        self.securities = {security.isin: security for security in securities}
        self.symbols = {security.symbol: security for security in self.securities.values()}
        self._index_entities(entities, ccp_bic)
        self._index_securities_accounts(securities_accounts)
        self._index_position_accounts(position_accounts)

    def _index_entities(self, entities: Iterable[Entity], ccp_bic: str) -> None:
        ccp = Entity(code=CCP_PARTICIPANT, roles=("participant",), bic=ccp_bic)
        funds = Entity(
            code=CCP_FUNDS, roles=("participant",), bic=ccp_bic[:8] + "FND", daily_statements=False
        )
        self.entities = {entity.code: entity for entity in (*entities, ccp, funds)}
        self.bics = {code: full_bic(entity.bic) for code, entity in self.entities.items() if entity.bic}
        self._codes = {bic: code for code, bic in self.bics.items()}
        self.participants = {
            bic: code for code, bic in self.bics.items() if self.entities[code].has("participant")
        }

    def _index_securities_accounts(self, securities_accounts: Iterable[SecuritiesAccount]) -> None:
        ccp_accounts = (
            SecuritiesAccount(id=CCP_ACCOUNT, participant=CCP_PARTICIPANT, type="own"),
            SecuritiesAccount(id=CCP_COLLATERAL, participant=CCP_PARTICIPANT, type="own"),
            SecuritiesAccount(id=CCP_HOUSE, participant=CCP_FUNDS, type="own"),
        )
        self.securities_accounts = {account.id: account for account in (*securities_accounts, *ccp_accounts)}

        self.blocked_accounts = {
            account.participant: account.id
            for account in reversed(self.securities_accounts.values())
            if account.type == "blocked"
        }
        for code in self.participants.values():
            if code not in self.blocked_accounts:
                blocked = SecuritiesAccount(id=f"{code}-BLOCKED", participant=code, type="blocked")
                self.securities_accounts[blocked.id], self.blocked_accounts[code] = blocked, blocked.id

    def _index_position_accounts(self, position_accounts: Iterable[PositionAccount]) -> None:
        self.position_accounts = {account.id: account for account in position_accounts}
        self.own_accounts: dict[str, PositionAccount] = {}
        for account in sorted(self.position_accounts.values(), key=lambda each: each.type != "own"):
            self.own_accounts.setdefault(account.member, account)
        for member, own in self.own_accounts.items():
            daily = PositionAccount(
                id=daily_account(member),
                member=member,
                type="daily",
                settles_in=own.settles_in,
                bonds_settle_in=own.bonds_settle_in,
            )
            self.position_accounts[daily.id] = daily

    def security(self, isin: str | None, symbol: str | None) -> Security | None:
        """By ISIN; only when there is none, by symbol."""
        return self.securities.get(isin) if isin else self.symbols.get(symbol or "")

    def code_of(self, name: str | None) -> str | None:
        """An entity's code for its BIC. Any other name stays as it is."""
        return name if name is None or name in self.entities else self._codes.get(full_bic(name), name)

    def netted_in(self, position_account: str) -> PositionAccount:
        """What is left in a daily account goes to the member's own, or to its first if it has none."""
        account = self.position_accounts[position_account]
        return self.own_accounts[account.member] if account.type == "daily" else account

    def participant_of(self, position_account: str) -> str:
        return self.securities_accounts[self.position_accounts[position_account].settles_in].participant

    def intermediary_fault(
        self, account: str, trader: str, security: Security, allows_equities: bool
    ) -> str | None:
        """Why a member's trade may not go to a position account, if it is an intermediary's."""
        position = self.position_accounts[account]
        if position.type != "intermediary":
            return None
        if not (allows_equities or security.in_face_amount):
            return f"{account} is an intermediary account, which this rulebook does not allow for equities"
        members = (self.entities[trader], self.entities[position.member])
        is_barred = any(each.market_maker or each.high_frequency for each in members)
        return (
            "an intermediary account is not for market making or high-frequency trading"
            if is_barred
            else None
        )

    def paying_agent_of(self, member: str) -> str | None:
        """The participant whose cash account the member pays from."""
        entity = self.entities[member]
        if entity.paying_agent or entity.has("participant"):
            return entity.paying_agent or member
        return self.participant_of(self.own_accounts[member].id) if self.is_member(member) else None

    def clearer_of(self, member: str, suspended: Container[str], appointed: Mapping[str, str]) -> str:
        """A clearer is its own. The second clearer acts while the first is suspended.

        `appointed` has the clearers that members have had since a default."""
        if member in appointed:
            return appointed[member]
        entity = self.entities[member]
        if entity.clearer in suspended and entity.second_clearer:
            return entity.second_clearer
        return entity.clearer or member

    def clearers_of(self, member: str) -> tuple[str, ...]:
        entity = self.entities[member]
        return tuple(code for code in (entity.clearer, entity.second_clearer) if code)

    def is_member(self, code: str | None) -> bool:
        return code in self.own_accounts
