"""How an edited config differs from the one that is running."""

from collections.abc import Iterator, Mapping
from typing import Any

from msgspec import Struct

from gateway.settings.load import Settings
from gateway.settings.schema import Config

_SECRET_KEYS = ("secret", "secret_env", "secret_hash")


class Changes(Struct):
    """Names and keys only, never a value, so that no secret is shown."""

    added: list[str] = []
    changed: list[str] = []
    removed: list[str] = []
    logged_out: list[str] = []


def changes_between(old: Settings, new: Settings) -> Changes:
    before, after = dict(_items(old.config)), dict(_items(new.config))
    changed = (
        (name, [key for key in _changed_keys(before[name], item) if key not in ("store", "rulebook")])
        for name, item in after.items()
        if name in before
    )
    return Changes(
        added=[name for name in after if name not in before],
        changed=[f"{name} ({', '.join(keys)})" for name, keys in changed if keys],
        removed=[name for name in before if name not in after],
    )


def with_new_secrets(old: Config, new: Config) -> set[str]:
    before = {each.code: each for each in old.entity}
    return {
        each.code
        for each in new.entity
        if each.code in before and "secret" in _changed_keys(before[each.code], each)
    }


def needing_a_restart(old: Settings, new: Settings, addresses: Mapping[str, str | None]) -> Iterator[str]:
    """`addresses` are those bound, which a config that said port 0 may now name."""
    keys = ["market.store"] if old.store != new.store else []
    for name, free in (("clock", "start"), ("http", None), ("fix", "session"), ("iso20022", "link")):
        section = getattr(new.config, name)
        keys += [
            f"{name}.{key}"
            for key in _changed_keys(getattr(old.config, name), section)
            if key != free and not (key == "listen" and section.listen == addresses.get(name))
        ]
    links = {each.entity: each for each in new.config.iso20022.link}
    for link in old.config.iso20022.link:
        keys += [
            f"the {key} of ISO link {link.entity}"
            for key in ("inbox", "outbox")
            if getattr(link, key) not in (None, getattr(links.get(link.entity), key, None))
        ]
    return (f"{key} changes only with a restart" for key in keys)


def _items(config: Config) -> Iterator[tuple[str, Struct]]:
    yield "market", config.market
    kinds: tuple[tuple[str, str, tuple[Any, ...]], ...] = (
        ("security", "isin", config.security),
        ("entity", "code", config.entity),
        ("position account", "id", config.position_account),
        ("securities account", "id", config.securities_account),
        ("FIX session", "comp_id", config.fix.session),
        ("ISO link", "entity", config.iso20022.link),
    )
    for kind, key, items in kinds:
        yield from ((f"{kind} {getattr(each, key)}", each) for each in items)


def _changed_keys(old: Struct, new: Struct) -> list[str]:
    keys = (key for key in old.__struct_fields__ if getattr(old, key) != getattr(new, key))
    return list(dict.fromkeys("secret" if key in _SECRET_KEYS else key for key in keys))
