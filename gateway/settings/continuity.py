"""A config may grow and change, but may not contradict the books."""

import hashlib
from collections.abc import Iterator
from datetime import date
from decimal import Decimal

import msgspec
from msgspec.structs import replace

from actors.market.calendar import add_business_days
from actors.market.money import from_cents, to_cents
from actors.market.reference import CLEARER_ROLES, NON_CLEARER_ROLES, Entity, Market, Security
from actors.market.rulebook import Rulebook
from actors.runtime.clock_face import ClockFace
from actors.runtime.journal import Journal
from actors.runtime.migrations import current_format
from actors.runtime.tables import Table
from gateway.settings.load import Settings
from gateway.settings.open_business import OpenBusiness

Facts = dict[str, str]

# What the books are kept under, by the kind and the name of the thing.
FIXED = Table("gateway.fixed", Facts)
CONFIGURED_RULES = Table("gateway.configured_rules", Rulebook)
# The fingerprint of the config that the actors last started on.
ADOPTED = Table("gateway.adopted", str)

_NONE = "none"
_HOLDING = "opening holding of "
_ACCOUNT = "securities account"
# The config may drop these. A session is remembered, since its messages can still be asked for again.
_REMOVABLE = ("FIX session", "member")
_INSTEAD = {
    "price": "it is the first close, so use `posttrade set-prices`",
    "cash": "it is the opening balance, so use `posttrade transfer-cash`",
    "individual_guarantee": "it is the opening deposit, so use `posttrade move-collateral`",
    "default_fund": "it is the opening deposit, so use `posttrade move-collateral`",
    "ccp_own_funds plus ccp_dedicated_funds": "it is the CCP's opening balance",
    "entity": "its stored messages are that entity's, so use a new comp_id",
}


def contradictions(settings: Settings, journal: Journal) -> list[str]:
    """Every reason why the books cannot go on under these settings."""
    stored, facts = journal.records(FIXED).open, dict(_facts(settings))
    business, errors = OpenBusiness(journal, settings.market), []
    for name, before in stored.items():
        kind, _, code = name.rpartition(" ")
        if name not in facts:
            if kind not in _REMOVABLE:
                errors.append(f"the store has {name}, which the config no longer has")
            continue
        for key, old, new in _differences(before, facts[name]):
            # A security that is new to the market may come with holdings in an old account.
            if key.startswith(_HOLDING) and f"security {key.removeprefix(_HOLDING)}" not in stored:
                continue
            if (why := _objection(business, code, key, new, before)) is not None:
                errors.append(f"{name}: {key} is {old} in the store and cannot become {new}{why}")
    for account in settings.market.securities_accounts.values():
        if f"{_ACCOUNT} {account.id}" not in stored:
            gone = (isin for isin, units in account.holdings.items() if units and business.csd.has_left(isin))
            errors += [f"{_ACCOUNT} {account.id}: {isin} is delisted or handed over" for isin in gone]
    return errors


def remember(settings: Settings, journal: Journal) -> None:
    """Stores what later configs are checked against."""
    stored = journal.records(FIXED)
    journal.records(ADOPTED).put("config", fingerprint(settings))
    for name, facts in _facts(settings):
        if stored.open.get(name) != facts:
            stored.put(name, facts)


def fingerprint(settings: Settings) -> str:
    """Of all that separate processes must agree on, which leaves out secrets, addresses and paths."""
    config = settings.config
    shared = (
        current_format(),
        replace(config.market, store="", rulebook=""),
        settings.rules,
        config.clock,
        config.security,
        list(settings.market.entities.values()),
        config.position_account,
        config.securities_account,
        [(each.comp_id, each.entity, each.service, each.version) for each in config.fix.session],
    )
    return hashlib.sha256(msgspec.json.encode(shared, order="deterministic")).hexdigest()


def adopt_rules(rules: Rulebook, journal: Journal, clock: ClockFace) -> date | None:
    """A rulebook edited in the config applies from the next business date, which this returns."""
    configured = journal.records(CONFIGURED_RULES)
    before = configured.open.get("rulebook")
    if before == rules:
        return None
    configured.put("rulebook", rules)
    if before is None:
        return None
    from_date = add_business_days(clock.state.business_date, 1)
    clock.change_rules(rules, from_date)
    return from_date


def _differences(before: Facts, after: Facts) -> Iterator[tuple[str, str, str]]:
    for key in before | after:
        absent = "0" if key.startswith(_HOLDING) else None
        old, new = before.get(key, absent), after.get(key, absent)
        if old is not None and new is not None and old != new:
            yield key, old, new


def _objection(business: OpenBusiness, code: str, key: str, new: str, before: Facts) -> str | None:
    """None if the fact may change now. Otherwise the end of the sentence that refuses it."""
    match key:
        case "ccp_credit_line":
            cause = business.csd.against_credit_line(to_cents(Decimal(new)))
        case "coupon_rate" | "coupons_a_year" | "maturity":
            cause = business.units_of(code) or business.in_security(code)
        case "minimum" | "multiple":
            cause = business.in_security(code)
        case "clearer" if appointed := business.ccp.appointed_clearer(code):
            cause = None if new == appointed else f"{appointed} is its clearer since a default"
        case "clearer" | "clearing role":
            cause = business.of_member(code)
        case "second_clearer":
            cause = business.of_member(code) if business.ccp.is_suspended(before["clearer"]) else None
        case "the trading role":
            cause = business.orders_of(code)
        case "settles_in" | "bonds_settle_in":
            cause = business.in_position_account(code)
        case "holder":
            cause = business.units_in(code)
        case _ if key.startswith(_HOLDING):
            return ": it was issued once, so use `posttrade register`"
        case _:
            return f": {_INSTEAD[key]}" if key in _INSTEAD else ""
    return cause and f" while {cause}"


def _facts(settings: Settings) -> Iterator[tuple[str, Facts]]:
    market = settings.market
    yield (
        "the market",
        {
            "csd_bic": market.csd_bic,
            "ccp_credit_line": _text(from_cents(market.ccp_credit_line)),
            "ccp_own_funds plus ccp_dedicated_funds": _text(
                from_cents(market.ccp_own_funds + market.ccp_dedicated_funds)
            ),
        },
    )
    for isin, security in market.securities.items():
        yield f"security {isin}", _security_facts(security)
    for entity in market.entities.values():
        yield from _entity_facts(entity, market)
    for position in market.position_accounts.values():
        keys = ("member", "type", "basis", "settles_in", "bonds_settle_in")
        yield f"position account {position.id}", _fields(position, *keys)
    for account in market.securities_accounts.values():
        holdings = {_HOLDING + isin: str(units) for isin, units in account.holdings.items() if units}
        yield f"{_ACCOUNT} {account.id}", _fields(account, "participant", "type", "holder") | holdings
    for session in settings.config.fix.session:
        yield f"FIX session {session.comp_id}", _fields(session, "entity")


def _security_facts(security: Security) -> Facts:
    terms = ("coupon_rate", "coupons_a_year", "maturity")
    return _fields(security, "kind", "foreign", "price", "minimum", "multiple", *terms)


def _entity_facts(entity: Entity, market: Market) -> Iterator[tuple[str, Facts]]:
    code = entity.code
    if entity.has("participant"):
        fixed = {"bic": market.bics[code], "blocked account": market.blocked_accounts[code]}
        yield f"participant {code}", fixed | _fields(entity, "cash")
    if entity.has(*CLEARER_ROLES):
        yield f"clearing member {code}", _fields(entity, "individual_guarantee", "default_fund")
    if market.is_member(code):
        roles = {
            "clearing role": next(filter(entity.has, (*CLEARER_ROLES, *NON_CLEARER_ROLES)), _NONE),
            "the trading role": _text(entity.has("trading-member")),
        }
        yield f"member {code}", roles | _fields(entity, "clearer", "second_clearer")


def _fields(item: object, *keys: str) -> Facts:
    return {key: _text(getattr(item, key)) for key in keys}


def _text(value: object) -> str:
    """The same for 10 and 10.00."""
    if isinstance(value, Decimal):
        return f"{value.normalize():f}"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)
