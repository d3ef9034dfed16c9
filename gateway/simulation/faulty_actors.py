"""The real actors, with handlers that may raise part-way, and a stored count of the clock's events."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from functools import partial
from typing import Any
from unittest.mock import patch

from actors.csd.solver import Solve, Solved, solve
from actors.market.events import Alarm, Started
from actors.runtime.actor import Actor, Context, Refusal
from actors.runtime.envelope import API, CLOCK, FIX_LINK, ISO_LINK, Message
from actors.runtime.parking import PARKED
from actors.runtime.store import StoreError
from actors.runtime.tables import Records, Table, key_of
from gateway.assembly import ACTORS
from gateway.simulation.trial import Trial

# Written by the handler, so it is committed, undone or lost along with all else that the event did.
EVENTS_RUN = Table("simulation.events_run", int)
_EFFECTS = ((Records, "put"), (Records, "archive"), (Records, "delete"), (Context, "send"))
_MOST_EFFECTS_BEFORE_RAISING = 12
# Cycles are few beside messages, so the solver gets more chances to raise.
_SOLVER_DRAWS = 5


class InjectedError(Exception):
    pass


_ERRORS = {"handlers that raised": InjectedError, "failed reads": StoreError}


def event_key(at: datetime, actor: str, event: type) -> str:
    return key_of(at.isoformat(), actor, event.__name__)


@contextmanager
def faulty_actors(trial: Trial) -> Iterator[None]:
    builders = {name: partial(FaultyActor, trial, build) for name, build in ACTORS.items()}
    with patch.dict(ACTORS, builders), patch("gateway.assembly.solve", partial(_solve, trial)):
        yield


def _solve(trial: Trial, request: Solve) -> Solved:
    if any(trial.strikes("handlers that raised") for _ in range(_SOLVER_DRAWS)):
        raise InjectedError
    return solve(request)


class FaultyActor(Actor):
    def __init__(self, trial: Trial, build: Callable[[Context], Actor], context: Context) -> None:
        self._trial = trial
        self._context = context
        self._actor = build(context)
        self.handlers = dict.fromkeys(self._actor.handlers, self._handle)

    def defers(self, message: Message) -> bool:
        return self._actor.defers(message)

    def _handle(self, message: Message) -> object:
        if self._context.envelope.sender == CLOCK and not isinstance(message, Started | Alarm):
            events = self._context.records(EVENTS_RUN)
            key = event_key(self._context.envelope.at, self._context.name, type(message))
            events.archive(key, (events.get(key) or 0) + 1)
        name = (self._context.name, repr(message))
        try:
            result = self._run_or_fail(message)
        except Exception:
            if self._context.envelope.sender not in (FIX_LINK, ISO_LINK, API):
                self._trial.to_be_retried.add(name)
            raise
        self._trial.to_be_retried.discard(name)
        return result

    def _run_or_fail(self, message: Message) -> object:
        for fault, error in _ERRORS.items():
            if self._trial.strikes(fault):
                with _raising(error, after=self._trial.chance.randint(0, _MOST_EFFECTS_BEFORE_RAISING)):
                    self._run(message)
        return self._run(message)

    def _run(self, message: Message) -> object:
        try:
            result = self._actor.handlers[type(message)](message)
            self._actor.after_each()
        except (Refusal, InjectedError, StoreError):
            raise
        except Exception as error:
            # One that follows from a parked message may fail until that has been handled.
            if not (self._context.records(PARKED).open or self._trial.to_be_retried):
                name = type(message).__name__
                self._trial.find("handlers", f"the {self._context.name} raised {error!r} on {name}")
            raise
        return result


@contextmanager
def _raising(error: type[Exception], after: int) -> Iterator[None]:
    """Raises once the handler has written or sent so many things, or else at its end."""
    allowed = iter(range(after))

    def counted(effect: Callable[..., None]) -> Callable[..., None]:
        def call(*arguments: Any, **named: Any) -> None:
            if next(allowed, None) is None:
                raise error
            effect(*arguments, **named)

        return call

    with ExitStack() as stack:
        for owner, name in _EFFECTS:
            stack.enter_context(patch.object(owner, name, counted(getattr(owner, name))))
        yield
    raise error
