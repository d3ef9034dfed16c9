"""Takes in the files that a participant leaves in a folder, each once and only when it is whole."""

import hashlib
import os
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from io import BufferedReader
from itertools import islice
from pathlib import Path
from urllib.parse import quote

import structlog
import trio
from msgspec.structs import replace

from actors.runtime.journal import Journal
from actors.runtime.tables import Record, Table, key_of, prefix_of
from gateway.links.iso.files import Stamp, move_durably, open_regular, stamp_of
from gateway.links.iso.inbound import Inbound
from gateway.links.iso.reading import ReceivedFile
from iso20022.envelope import MAX_FILE_BYTES
from iso20022.errors import Incomplete

log = structlog.get_logger()

POLL_SECONDS = 0.2
# How long a file must stay unchanged before it is read, and before it is rejected as incomplete.
SETTLE_SECONDS, PATIENCE_SECONDS = 0.5, 30
RETRY_SECONDS = 5
MAX_WAITING_FILES = 100_000
PROCESSED, REJECTED = "processed", "rejected"
TEMPORARY_STARTS = (".", "~")
TEMPORARY_ENDS = ("~", ".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".swp", ".lock")


class Progress(Record):
    """Kept from the commit of a file's first message until the file has been moved aside."""

    digest: str
    # Where the file goes, below the inbox. Nothing was there when it was chosen.
    aside: bytes
    taken: int


IN_PROGRESS = Table("iso20022.inbox_folders", Progress)


@dataclass
class _Waiting:
    stamp: Stamp
    since: float
    due: float

    @property
    def unchanged_seconds(self) -> float:
        return max(trio.current_time() - self.since, time.time() - self.stamp.modified_ns / 1e9)


class InboxFolder:
    def __init__(self, entity: str, folder: Path, journal: Journal, inbound: Inbound) -> None:
        self._entity = entity
        self._folder = folder
        self._journal = journal
        self._inbound = inbound
        self._progress = journal.records(IN_PROGRESS)
        self._waiting: dict[str, _Waiting] = {}

    async def run(self) -> None:
        while True:
            try:
                due = await self._look()
            except OSError as error:
                log.error("cannot list an inbox folder; retrying", entity=self._entity, cause=str(error))
                await trio.sleep(RETRY_SECONDS)
                continue
            for name in due:
                try:
                    await self._take(name, self._waiting[name])
                except Exception as error:
                    # The file would still be there after a restart, so no fault over it may stop the market.
                    log.error(
                        "cannot take a file; retrying", entity=self._entity, file=name, cause=str(error)
                    )
                    self._waiting[name].due = trio.current_time() + RETRY_SECONDS
            await trio.sleep(POLL_SECONDS)

    async def _look(self) -> list[str]:
        """The files to read now, the oldest first."""
        stamps, now = await trio.to_thread.run_sync(self._list), trio.current_time()
        unchanged = {name: each for name, each in self._waiting.items() if each.stamp == stamps.get(name)}
        self._waiting = {
            name: unchanged.get(name) or _Waiting(stamp, now, now + SETTLE_SECONDS)
            for name, stamp in stamps.items()
        }
        self._forget_what_has_gone()
        due = (name for name, each in self._waiting.items() if each.due <= now)
        return sorted(due, key=lambda name: (stamps[name].modified_ns, name))

    def _list(self) -> dict[str, Stamp]:
        with os.scandir(self._folder) as entries:
            names = (each.name for each in entries if not _is_temporary(each.name))
            stamps = ((name, stamp) for name in names if (stamp := stamp_of(self._folder / name)))
            return dict(islice(stamps, MAX_WAITING_FILES))

    def _forget_what_has_gone(self) -> None:
        """After a crash just past the move, another file of the same name and content is a new one."""
        ours = [key for key in self._progress.open if key.startswith(prefix_of(self._entity))]
        present = {self._key(name) for name in self._waiting} if ours else set()
        for key in ours:
            if key not in present or os.path.lexists(self._aside(self._progress.open[key])):
                self._progress.delete(key)
                self._journal.request_commit()

    async def _take(self, name: str, waiting: _Waiting) -> None:
        path = self._folder / name
        if await trio.to_thread.run_sync(stamp_of, path) != waiting.stamp:
            return
        with await trio.to_thread.run_sync(open_regular, path) as source:
            digest = await trio.to_thread.run_sync(_digest, source, waiting.stamp)
            file = await self._inbound.read(self._entity, source)
        if await trio.to_thread.run_sync(stamp_of, path) != waiting.stamp:
            return
        if isinstance(file.fault, Incomplete) and waiting.unchanged_seconds < PATIENCE_SECONDS:
            waiting.due = trio.current_time() + PATIENCE_SECONDS - waiting.unchanged_seconds
            return
        progress = await self._apply(name, digest, file)
        # A file that has taken its place meanwhile stays, to be read in its turn.
        if await trio.to_thread.run_sync(stamp_of, path) == waiting.stamp:
            await trio.to_thread.run_sync(move_durably, path, self._aside(progress))
            self._progress.delete(self._key(name))
            await self._journal.committed()
            log.info(
                "took a file",
                entity=self._entity,
                file=name,
                messages=len(file.messages),
                unreadable=file.unreadable,
            )

    async def _apply(self, name: str, digest: str, file: ReceivedFile) -> Progress:
        """Goes on from where an earlier attempt at the same file stopped."""
        key, file.name = self._key(name), os.fsencode(name).decode(errors="replace")
        progress = self._progress.open.get(key)
        if progress is None or progress.digest != digest:
            progress = Progress(digest, self._free_place(name, file), 0)
        self._progress.put(key, progress)
        await self._inbound.submit(
            self._entity,
            file,
            progress.taken,
            lambda taken: self._progress.put(key, replace(progress, taken=taken)),
        )
        return progress

    def _free_place(self, name: str, file: ReceivedFile) -> bytes:
        place = Path(REJECTED if file.fault else PROCESSED, name)
        if os.path.lexists(self._folder / place):
            # Cut so as to stay within 255 bytes, whatever the characters.
            place = place.with_name(f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}-{name[-55:]}")
        return os.fsencode(place)

    def _aside(self, progress: Progress) -> Path:
        return self._folder / os.fsdecode(progress.aside)

    def _key(self, name: str) -> str:
        return key_of(self._entity, quote(os.fsencode(name)))


def _is_temporary(name: str) -> bool:
    return name.startswith(TEMPORARY_STARTS) or name.lower().endswith(TEMPORARY_ENDS)


def _digest(source: BufferedReader, stamp: Stamp) -> str:
    if stamp.size > MAX_FILE_BYTES:
        return str(stamp)
    return hashlib.file_digest(source, "sha256").hexdigest()
