"""A config may grow between starts, but may not contradict the books."""

from collections.abc import Iterator
from datetime import date

from actors.market.calendar import add_business_days
from actors.market.reference import CLEARER_ROLES, Market
from actors.market.rulebook import Rulebook
from actors.runtime.clock import Clock
from actors.runtime.journal import Journal
from actors.runtime.tables import Table
from gateway.settings.toml_file import ConfigError

# What the books were kept under, by the name of the thing.
FIXED = Table("gateway.fixed", dict[str, str])
CONFIGURED_RULES = Table("gateway.configured_rules", Rulebook)


def _fixed_facts(market: Market) -> Iterator[tuple[str, dict[str, str]]]:
    yield "the market", {"csd_bic": market.csd_bic}
    for isin, security in market.securities.items():
        yield f"security {isin}", {"kind": security.kind, "foreign": str(security.foreign).lower()}
    for code, entity in market.entities.items():
        if entity.has("participant"):
            yield f"participant {code}", {"bic": market.bics[code]}
        if entity.has(*CLEARER_ROLES):
            yield f"clearing member {code}", {}
    for position in market.position_accounts.values():
        facts = {"member": position.member, "type": position.type, "basis": position.basis}
        yield f"position account {position.id}", facts
    for account in market.securities_accounts.values():
        yield f"securities account {account.id}", {"participant": account.participant, "type": account.type}


def check_against_books(market: Market, journal: Journal) -> None:
    stored, facts, errors = journal.records(FIXED), dict(_fixed_facts(market)), []
    for name, before in stored.open.items():
        if name not in facts:
            errors.append(f"the store has {name}, which the config no longer has")
            continue
        changed = (key for key in before if facts[name][key] != before[key])
        errors += [
            f"{name}: {key} is {before[key]} in the store and cannot become {facts[name][key]}"
            for key in changed
        ]
    if errors:
        raise ConfigError(errors)
    for name in facts.keys() - stored.open.keys():
        stored.put(name, facts[name])


def adopt_rules(rules: Rulebook, journal: Journal, clock: Clock) -> date | None:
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
