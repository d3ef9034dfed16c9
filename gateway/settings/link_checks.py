"""Whether a config's listeners, sessions, folders and secrets can be used."""

import os
import ssl
from collections.abc import Iterator
from pathlib import Path

from actors.market.calendar import YEARS
from actors.market.reference import MEMBER_ROLES
from fix.declaration import FIX44
from fix.validation import DictionaryError, Validator
from gateway.credentials import is_secret_hash
from gateway.listening import address_of, is_loopback, tls_context
from gateway.settings.market_checks import MarketChecks, Section
from gateway.settings.schema import Config, Listener, SessionConfig
from gateway.settings.toml_file import Place, TomlFile

Faults = Iterator[tuple[Place, str]]
_SERVICE_ROLES = {
    "trading": (("trading-member",), "a trading member"),
    "clearing": (MEMBER_ROLES, "a member"),
}


def validator_for(session: SessionConfig, folder: Path) -> Validator:
    application, transport = (
        (name and folder / name) or None for name in (session.dictionary, session.transport_dictionary)
    )
    return Validator(session.version, application, transport)


def link_faults(file: TomlFile, config: Config, market: MarketChecks, store: Path | str) -> Faults:
    folder = file.path.parent
    if config.clock.start is not None and config.clock.start.year not in YEARS[1:-1]:
        yield ("clock", "start"), f"must be from {YEARS[1]} to {YEARS[-2]}"
    yield from _listener_faults("http", config.http, folder)
    yield from _listener_faults("fix", config.fix, folder)
    yield from _secret_faults(market.entities)
    sessions = Section(file, ("fix", "session"), config.fix.session, "comp_id")
    yield from sessions.duplicates("comp_id")
    for place, session in sessions.placed:
        yield from _session_faults(place, session, market, folder)
    if config.iso20022.schemas and not (folder / config.iso20022.schemas).is_dir():
        yield ("iso20022", "schemas"), f"{folder / config.iso20022.schemas} is not a folder"
    links = Section(file, ("iso20022", "link"), config.iso20022.link, "entity")
    yield from links.duplicates("entity")
    folders: set[Path] = set()
    for place, link in links.placed:
        yield from market.role_fault(
            (*place, "entity"), link.entity, ("participant", "issuer"), "a participant or an issuer"
        )
        for key, name in (("inbox", link.inbox), ("outbox", link.outbox)):
            if name is not None:
                if (folder / name).resolve() in folders:
                    yield (*place, key), f"the folder {name} is used twice"
                # Every file in an inbox is taken for a message and moved away.
                if (folder / name).resolve() in (folder.resolve(), isinstance(store, Path) and store.parent):
                    yield (*place, key), f"{name} holds the config or the store; use a folder of its own"
                folders.add((folder / name).resolve())


def _listener_faults(name: str, listener: Listener, folder: Path) -> Faults:
    try:
        host, _ = address_of(listener.listen)
    except ValueError as error:
        yield (name, "listen"), str(error)
        return
    if listener.tls is None and not listener.allow_plaintext and not is_loopback(host):
        yield (
            (name, "listen"),
            f"a listener that is not on loopback needs [{name}.tls], or allow_plaintext = true",
        )
    try:
        tls_context(listener.tls, folder)
    except (OSError, ssl.SSLError) as error:
        yield (name, "tls"), f"cannot load the certificate, key or client_ca: {error}"


def _secret_faults(entities: Section) -> Faults:
    for place, entity in entities.placed:
        if sum(each is not None for each in (entity.secret, entity.secret_env, entity.secret_hash)) != 1:
            yield place, "give one of secret, secret_env and secret_hash"
        elif entity.secret == "":
            yield (*place, "secret"), "must not be empty"
        elif entity.secret_env is not None and not os.environ.get(entity.secret_env):
            yield (*place, "secret_env"), f"the environment variable {entity.secret_env} is not set"
        elif entity.secret_hash is not None and not is_secret_hash(entity.secret_hash):
            yield (*place, "secret_hash"), "must be what `posttrade hash-secret` prints"


def _session_faults(place: Place, session: SessionConfig, market: MarketChecks, folder: Path) -> Faults:
    if session.entity is not None:
        roles, name = _SERVICE_ROLES.get(session.service, ((), ""))
        yield from market.role_fault((*place, "entity"), session.entity, roles, name)
    elif session.service != "echo":
        yield place, f"a {session.service} session needs an entity"
    if session.cancel_on_disconnect and session.service != "trading":
        yield (*place, "cancel_on_disconnect"), "only a trading session has orders to cancel"
    if session.transport_dictionary and (session.version == FIX44 or not session.dictionary):
        yield (*place, "transport_dictionary"), "goes with a dictionary, on a FIX.5.0SP2 session"
    elif session.dictionary:
        try:
            validator_for(session, folder)
        except DictionaryError as error:
            yield (*place, "dictionary"), str(error)
