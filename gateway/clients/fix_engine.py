"""Members' FIX sessions, on a real QuickFIX initiator."""

import itertools
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Self

from fix.binding import quickfix
from fix.declaration import BEGIN_STRINGS, FIX44, Version
from fix.frames import SOH

WAIT_SECONDS = 15
_qualifiers = itertools.count(1)


class NothingReceived(Exception):
    pass


@dataclass(frozen=True)
class FixLogin:
    comp_id: str
    username: str | None
    password: str | None
    dictionary: Path
    version: Version = FIX44
    transport_dictionary: Path | None = None
    gateway_comp_id: str = "POSTTRADE"
    # More QuickFIX settings, such as ResetOnLogon.
    settings: Mapping[str, str] = field(default_factory=dict)


class Received:
    """A message's fields. `message[44]` is the first value of a tag."""

    def __init__(self, text: str) -> None:
        self.fields = [
            (int(tag), value) for tag, _, value in (each.partition("=") for each in text.split(SOH)[:-1])
        ]

    def __getitem__(self, tag: int) -> str:
        if not (values := self.all(tag)):
            raise KeyError(f"no tag {tag} in {self}")
        return values[0]

    def get(self, tag: int) -> str | None:
        return next(iter(self.all(tag)), None)

    def all(self, tag: int) -> list[str]:
        return [value for number, value in self.fields if number == tag]

    def has(self, fields: str) -> bool:
        """Whether it has all the fields of a text such as "35=8|150=F"."""
        return set(Received(fields.strip("|").replace("|", SOH) + SOH).fields) <= set(self.fields)

    def __repr__(self) -> str:
        return "|".join(f"{tag}={value}" for tag, value in self.fields)


@cache
def _dictionary(path: Path) -> Any:
    return quickfix.DataDictionary(str(path))


class FixClient:
    def __init__(self, login: FixLogin) -> None:
        self.login = login
        # QuickFIX keeps one registry for the process, so equal CompIDs need a qualifier.
        names = (BEGIN_STRINGS[login.version], login.comp_id, login.gateway_comp_id, f"Q{next(_qualifiers)}")
        self.id = quickfix.SessionID(*names)
        # All that the engine accepted and that `receive` has not returned, and the Rejects that it sent.
        self.inbox: list[Received] = []
        self.rejects: list[Received] = []
        self.is_logged_on = False
        self.changed = threading.Condition()

    @property
    def session(self) -> Any:
        return quickfix.Session.lookupSession(self.id)

    def send(self, fields: str) -> None:
        """Takes a body such as "35=D|11=A|54=1". The engine adds the header."""
        self.send_fields(fields.strip("|").replace("|", SOH) + SOH)

    def send_fields(self, body: str) -> None:
        """Takes a body whose fields each end with SOH."""
        text = f"8={BEGIN_STRINGS[self.login.version]}{SOH}9=0{SOH}{body}10=000{SOH}"
        application = _dictionary(self.login.dictionary)
        transport = (
            _dictionary(self.login.transport_dictionary) if self.login.transport_dictionary else application
        )
        message = quickfix.Message()
        message.setString(text, False, transport, application)
        quickfix.Session.sendToTarget(message, self.id)

    def receive(self, fields: str, timeout: float = WAIT_SECONDS) -> Received:
        """Takes the oldest message that has these fields, waiting for one if need be."""
        with self.changed:
            found = self.changed.wait_for(
                lambda: next((each for each in self.inbox if each.has(fields)), None), timeout
            )
            if found is None:
                others = "".join(f"\n  {each}" for each in (*self.inbox[-10:], *self.rejects))
                raise NothingReceived(f"{self.login.comp_id} got no {fields}; it has:{others}")
            self.inbox.remove(found)
            return found

    def wait_until_logged(self, on: bool = True, timeout: float = WAIT_SECONDS) -> None:
        with self.changed:
            if not self.changed.wait_for(lambda: self.is_logged_on == on, timeout):
                raise NothingReceived(f"{self.login.comp_id} did not log {'on' if on else 'out'}")

    def log_out(self) -> None:
        self.session.logout()
        self.wait_until_logged(on=False)


class _Application(quickfix.Application):  # type: ignore[misc]
    """An exception in a callback would end the process, and a message is valid only during its callback."""

    def __init__(self, clients: Sequence[FixClient]) -> None:
        super().__init__()
        self._clients = {each.id.toString(): each for each in clients}

    def onCreate(self, session_id: Any) -> None:
        pass

    def onLogon(self, session_id: Any) -> None:
        self._set_logged_on(session_id, True)

    def onLogout(self, session_id: Any) -> None:
        self._set_logged_on(session_id, False)

    def toAdmin(self, message: Any, session_id: Any) -> None:
        client, kind = self._clients[session_id.toString()], message.getHeader().getField(35)
        if kind == "A" and client.login.username and client.login.password:
            message.setField(553, client.login.username)
            message.setField(554, client.login.password)
        elif kind == "3":
            client.rejects.append(Received(message.toString()))

    def toApp(self, message: Any, session_id: Any) -> None:
        pass

    def fromAdmin(self, message: Any, session_id: Any) -> None:
        if message.getHeader().getField(35) in ("3", "5") or message.isSetField(112):
            self.fromApp(message, session_id)

    def fromApp(self, message: Any, session_id: Any) -> None:
        client = self._clients[session_id.toString()]
        with client.changed:
            client.inbox.append(Received(message.toString()))
            client.changed.notify_all()

    def _set_logged_on(self, session_id: Any, value: bool) -> None:
        client = self._clients[session_id.toString()]
        with client.changed:
            client.is_logged_on = value
            client.changed.notify_all()


class FixEngine:
    """One initiator for several sessions. It validates all that it receives against their dictionaries."""

    def __init__(self, port: int, logins: Sequence[FixLogin], host: str = "127.0.0.1") -> None:
        self.clients = {login.comp_id: FixClient(login) for login in logins}
        self._settings = quickfix.SessionSettings()
        self._settings.set(_settings_of({"ConnectionType": "initiator", "ReconnectInterval": "1"}))
        for client in self.clients.values():
            self._settings.set(client.id, _settings_of(_session_settings(client.login, host, port)))
        self._application = _Application(list(self.clients.values()))
        self._stores = quickfix.MemoryStoreFactory()
        self._initiator = quickfix.SocketInitiator(self._application, self._stores, self._settings)

    def __enter__(self) -> Self:
        self._initiator.start()
        try:
            for client in self.clients.values():
                client.wait_until_logged()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._initiator.stop(True)
        # It must be destroyed before the objects that it refers to.
        del self._initiator


def _settings_of(values: Mapping[str, str]) -> Any:
    settings = quickfix.Dictionary()
    for name, value in values.items():
        settings.setString(name, value)
    return settings


def _session_settings(login: FixLogin, host: str, port: int) -> dict[str, str]:
    dictionaries = {"DataDictionary": str(login.dictionary)}
    if login.version != FIX44:
        dictionaries = {
            "DefaultApplVerID": login.version,
            "AppDataDictionary": str(login.dictionary),
            "TransportDataDictionary": str(login.transport_dictionary),
        }
    return {
        "SocketConnectHost": host,
        "SocketConnectPort": str(port),
        "SocketNodelay": "Y",
        "HeartBtInt": "30",
        "NonStopSession": "Y",
        **dictionaries,
        **login.settings,
    }
