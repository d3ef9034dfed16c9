"""Long work that an actor does a slice at a time, so that the rest of the gateway goes on meanwhile."""

from collections.abc import Callable, Generator, Mapping
from functools import partial
from typing import Any, Final, TypeVar

from actors.market.events import Internal, Started
from actors.runtime.actor import Context, Handlers
from actors.runtime.envelope import API, Answer, EnvelopeTable, Message
from actors.runtime.tables import Table

T = TypeVar("T")
# Yields the effort since it last did, wherever a slice may end. A commit may hold all that came before.
Work = Generator[int, None, T]

# The effort of looking at one item, of changing one and telling of it, and of a whole slice.
LIGHT, HEAVY = 1, 10
SLICE_EFFORT = 1000

# By actor: the message whose work is unfinished, and the notes of how far that has come.
JOBS = EnvelopeTable("runtime.jobs")
NOTES = Table("runtime.job_notes", dict[str, str])


class NextSlice(Internal):
    """From an actor to itself, with the cause of the message that began the work."""


def at_once(work: Work[object]) -> None:
    for _ in work:
        pass


class Progress:
    """After a restart a job runs again from the top. What must not be done twice asks here first."""

    def __init__(self) -> None:
        self.notes: Final[dict[str, str]] = {}

    def reach(self, stage: str, key: str = "") -> bool:
        """Whether this key is beyond the stage's last. If so, do its work before the next `yield`."""
        if stage in self.notes and key <= self.notes[stage]:
            return False
        self.notes[stage] = key
        return True

    def once(self, stage: str, work: Work[None]) -> Work[None]:
        """Skips work that was finished before a restart."""
        if stage not in self.notes:
            yield from work
            self.notes[stage] = ""


class Slices:
    """An actor's one job in hand. Work that fits in a slice is done as by any handler, and stores nothing."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._jobs = context.records(JOBS)
        self._notes = context.records(NOTES)
        self._starters: Mapping[type, Callable[[Any], Work[object]]] = {}
        self._work: Work[None] | None = None
        self._result: object = None
        self.progress = Progress()

    def handlers(self, jobs: Mapping[type, Callable[[Any], Work[object]]]) -> Handlers:
        self._starters = jobs
        return {NextSlice: self._resume, **{kind: partial(self._begin, job) for kind, job in jobs.items()}}

    @property
    def is_busy(self) -> bool:
        return self._context.name in self._jobs.open

    def defers(self, message: Message) -> bool:
        """Nothing may change under a job. `Started` passes, or a parked slice would keep the links shut."""
        return self.is_busy and not isinstance(message, NextSlice | Started)

    def _begin(self, job: Callable[[Any], Work[object]], message: Message) -> object:
        self.progress.notes.clear()
        if self._finishes(self._whole(job(message))):
            return self._result
        self._jobs.put(self._context.name, self._context.envelope)
        return None

    def _resume(self, _: NextSlice) -> None:
        name = self._context.name
        # A reply goes to whoever sent the first message.
        self._context.envelope = first = self._jobs.open[name]
        self.progress.notes.update(self._notes.open[name])
        if self._finishes(self._work or self._whole(self._starters[type(first.message)](first.message))):
            self._jobs.delete(name)
            self._notes.delete(name)
            if first.sender == API:
                self._context.reply(Answer.of(self._result))

    def _whole(self, work: Work[object]) -> Work[None]:
        self._result = yield from work

    def _finishes(self, work: Work[None]) -> bool:
        self._work, spent = None, 0
        for effort in work:
            spent += effort
            if spent >= SLICE_EFFORT:
                self._work = work
                self._notes.put(self._context.name, dict(self.progress.notes))
                self._context.send(self._context.name, NextSlice())
                return False
        return True
