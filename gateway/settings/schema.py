"""The keys of a market's config file."""

from datetime import datetime, time
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta

from actors.market.reference import Amount, Entity, Item, PositionAccount, SecuritiesAccount, Security
from actors.runtime.clock_face import Mode
from fix.declaration import Version

CompId = Annotated[str, Meta(pattern=r"^[!-~]+$", max_length=64)]
Service = Literal["trading", "clearing", "drop-copy", "trade-feed", "echo"]
Count = Annotated[int, Meta(ge=1)]
Seconds = Annotated[float, Meta(gt=0, le=86_400)]


class MarketSection(Item, kw_only=True):
    rulebook: str = "standard"
    store: str = "sqlite:///market.db"
    csd_bic: str
    ccp_bic: str
    ccp_credit_line: Amount = Decimal(0)
    ccp_own_funds: Amount = Decimal(100_000_000)
    ccp_dedicated_funds: Amount = Decimal(1_000_000)
    # The position account that buys in a sell-out and takes a defaulter's positions. Else the CCP does.
    liquidator: str | None = None


class ClockSection(Item, kw_only=True):
    mode: Mode = "wall"
    start: datetime | None = None
    speed: Annotated[float, Meta(gt=0, le=100_000)] = 60


class Tls(Item, kw_only=True):
    certificate: str
    key: str
    # With this, every client must show a certificate that it signed.
    client_ca: str | None = None


class Listener(Item, kw_only=True):
    listen: str
    tls: Tls | None = None
    allow_plaintext: bool = False


class HttpSection(Listener, kw_only=True):
    listen: str = "127.0.0.1:8022"


class IsoLinkConfig(Item, kw_only=True):
    entity: str
    release: Literal["current", "previous"] = "current"
    inbox: str | None = None
    outbox: str | None = None


class IsoSection(Item, kw_only=True):
    schemas: str | None = None
    link: tuple[IsoLinkConfig, ...] = ()


class FixLimits(Item, kw_only=True):
    message_bytes: Annotated[int, Meta(ge=1024, le=2**24)] = 64 * 1024
    logon_seconds: Seconds = 10
    connections: Count = 500
    queued_messages: Count = 10_000
    queued_bytes: Count = 8 * 2**20
    unsent_bytes: Count = 16 * 2**20
    stalled_seconds: Seconds = 30


class SessionConfig(Item, kw_only=True):
    comp_id: CompId
    gateway_comp_id: CompId | None = None
    entity: str | None = None
    version: Version = "FIX.4.4"
    service: Service
    reset_on_logon: bool = False
    reset_on_logout: bool = False
    # In UTC.
    reset_daily_at: time | None = None
    allow_reset: bool = True
    cancel_on_disconnect: bool = False
    dictionary: str | None = None
    transport_dictionary: str | None = None


class FixSection(Listener, kw_only=True):
    listen: str = "127.0.0.1:9878"
    comp_id: CompId = "POSTTRADE"
    limits: FixLimits = FixLimits()
    session: tuple[SessionConfig, ...] = ()


class EntityConfig(Entity, kw_only=True):
    secret: str | None = None
    secret_env: str | None = None
    secret_hash: str | None = None


class Config(Item, kw_only=True):
    market: MarketSection
    clock: ClockSection = ClockSection()
    http: HttpSection = HttpSection()
    iso20022: IsoSection = IsoSection()
    fix: FixSection = FixSection()
    security: tuple[Security, ...] = ()
    entity: tuple[EntityConfig, ...] = ()
    position_account: tuple[PositionAccount, ...] = ()
    securities_account: tuple[SecuritiesAccount, ...] = ()
