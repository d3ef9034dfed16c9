"""The inbox and outbox folders that the config names."""

from pathlib import Path

from actors.runtime.runtime import Runtime
from gateway.links.iso.inbound import Inbound
from gateway.links.iso.inbox_folder import InboxFolder
from gateway.links.iso.outbox import Outbox
from gateway.links.iso.outbox_folder import OutboxFolder
from gateway.settings.load import Settings
from gateway.settings.toml_file import ConfigError


def folder_services(
    settings: Settings, runtime: Runtime, inbound: Inbound, outbox: Outbox
) -> list[InboxFolder | OutboxFolder]:
    """Makes the folders that are missing. Raises ConfigError."""
    services: list[InboxFolder | OutboxFolder] = []
    for link in settings.config.iso20022.link:
        if link.inbox is not None:
            services.append(InboxFolder(link.entity, _made(settings, link.inbox), runtime.journal, inbound))
        if link.outbox is not None:
            services.append(OutboxFolder(link.entity, _made(settings, link.outbox), runtime.journal, outbox))
    return services


def _made(settings: Settings, name: str) -> Path:
    folder = (settings.folder / name).resolve()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ConfigError([f"cannot make the folder {folder}: {error.strerror}"]) from None
    return folder
