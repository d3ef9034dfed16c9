"""The inbox and outbox folders that the config names."""

from pathlib import Path

import trio

from actors.runtime.envelope import ISO_LINK
from actors.runtime.runtime import Runtime
from gateway.links.iso.inbound import Inbound
from gateway.links.iso.inbox_folder import InboxFolder
from gateway.links.iso.outbox import Outbox
from gateway.links.iso.outbox_folder import OutboxFolder
from gateway.settings.load import Settings
from gateway.settings.toml_file import ConfigError

# By entity, and "inbox" or "outbox".
Services = dict[tuple[str, str], InboxFolder | OutboxFolder]


class Folders:
    def __init__(self, runtime: Runtime, inbound: Inbound, outbox: Outbox) -> None:
        self._journal = runtime.journal
        self._is_here = runtime.placement.has(ISO_LINK)
        self._inbound = inbound
        self._outbox = outbox
        self._services: Services = {}
        self._nursery: trio.Nursery | None = None

    def prepare(self, settings: Settings) -> Services:
        """The services that have not been started, with their folders made. Raises ConfigError."""
        services: Services = {}
        for link in settings.config.iso20022.link if self._is_here else ():
            entity = link.entity
            if link.inbox is not None and (entity, "inbox") not in self._services:
                folder = _made(settings, link.inbox)
                services[entity, "inbox"] = InboxFolder(entity, folder, self._journal, self._inbound)
            if link.outbox is not None and (entity, "outbox") not in self._services:
                folder = _made(settings, link.outbox)
                services[entity, "outbox"] = OutboxFolder(entity, folder, self._journal, self._outbox)
        return services

    def start(self, services: Services) -> None:
        """Those started before `open` wait for it."""
        self._services |= services
        if self._nursery is not None:
            for service in services.values():
                self._nursery.start_soon(service.run)

    def open(self, nursery: trio.Nursery) -> None:
        self._nursery = nursery
        self.start(self._services)


def _made(settings: Settings, name: str) -> Path:
    folder = (settings.folder / name).resolve()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ConfigError([f"cannot make the folder {folder}: {error.strerror}"]) from None
    return folder
