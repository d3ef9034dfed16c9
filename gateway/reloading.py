"""Applying an edited config to a running gateway: all of it between two messages, or none."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

import msgspec
import structlog
import trio

from actors.runtime.actor import Refusal
from actors.runtime.envelope import RefusalKind
from actors.runtime.runtime import Runtime, new_cause
from fix.validation import DictionaryError, Validator
from gateway.credentials import Credentials
from gateway.links.fix.link import FixLink
from gateway.links.iso.folders import Folders
from gateway.links.iso.outbox import Outbox
from gateway.monitoring import counters
from gateway.ports import Port
from gateway.settings.changes import Changes, changes_between, needing_a_restart, with_new_secrets
from gateway.settings.continuity import adopt_rules, contradictions, fingerprint, remember
from gateway.settings.link_checks import validator_for
from gateway.settings.load import Settings
from gateway.settings.toml_file import ConfigError

log = structlog.get_logger()


@dataclass
class Reloader:
    load: Callable[[], Settings]
    settings: Settings
    ports: Mapping[str, Port]
    runtime: Runtime
    credentials: Credentials
    fix_link: FixLink
    outbox: Outbox
    folders: Folders
    _one_at_a_time: trio.Lock = field(default_factory=trio.Lock, init=False)

    async def reload(self) -> Changes:
        """Returns once the change is on disk. Raises a Refusal that gives each reason on a line."""
        async with self._one_at_a_time:
            cause = new_cause()
            try:
                changes = self._apply(*await trio.to_thread.run_sync(self._read), cause)
            except ConfigError as error:
                raise _refusal(error.errors, "invalid") from None
            await self.runtime.finished(cause)
            return changes

    def _read(self) -> tuple[Settings, dict[str, Validator]]:
        """All that is slow, off the event loop."""
        new = self.load()
        fresh = set(new.config.fix.session) - set(self.settings.config.fix.session)
        try:
            return new, {each.comp_id: validator_for(each, new.folder) for each in fresh}
        except DictionaryError as error:
            raise ConfigError([str(error)]) from None

    def _apply(self, new: Settings, validators: Mapping[str, Validator], cause: str) -> Changes:
        """Has no `await`, so the books are as they were checked and one commit holds it all."""
        old, runtime = self.settings, self.runtime
        reasons = list(needing_a_restart(old, new, {name: each.address for name, each in self.ports.items()}))
        if runtime.placement.is_whole:
            reasons += contradictions(new, runtime.journal)
        elif fingerprint(new) != fingerprint(old):
            reasons.append("the actors run apart, so stop them all to change the market or its rules")
        if reasons:
            raise _refusal(reasons, "conflict")
        services, changes = self.folders.prepare(new), changes_between(old, new)
        if runtime.placement.is_whole:
            changes.changed += self._change_market(new, cause)

        # Nothing below can fail.
        self.settings = new
        self.credentials.update(new.config.entity)
        changes.logged_out = self.fix_link.reconfigure(
            new.config.fix, validators, with_new_secrets(old.config, new.config)
        )
        self.outbox.configure(new.config.iso20022)
        self.folders.start(services)
        counters.RELOADS.inc()
        runtime.journal.after_commit(partial(log.info, "reloaded", **msgspec.structs.asdict(changes)))
        return changes

    def _change_market(self, new: Settings, cause: str) -> list[str]:
        runtime = self.runtime
        try:
            runtime.change_market(new.market, cause)
        except Exception as error:
            log.error("reload failed", exc_info=error)
            raise Refusal("the actors failed on the new config; nothing has changed", "failed") from None
        remember(new, runtime.journal)
        from_date = adopt_rules(new.rules, runtime.journal, runtime.clock)
        return [f"rulebook (from {from_date})"] if from_date else []


def _refusal(reasons: list[str], kind: RefusalKind) -> Refusal:
    counters.RELOADS_REFUSED.inc()
    log.warning("reload refused", reasons=reasons)
    return Refusal("\n".join(reasons), kind)
