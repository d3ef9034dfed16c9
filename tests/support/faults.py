"""Faults to give a ForkedGateway, where a signal from outside could not be sure to hit the moment."""

import itertools
import os
import signal
import threading
from datetime import UTC, datetime

from actors.ccp.actor import Ccp
from actors.csd import solver
from actors.csd.cycles import Cycles
from actors.market.events import Netting
from actors.market.timetable import CSD
from actors.runtime import clock_face
from actors.runtime.post_office import PostOffice
from actors.runtime.runtime import Runtime
from actors.runtime.slices import HEAVY, SLICE_EFFORT
from gateway import assembly


def _die():
    os.kill(os.getpid(), signal.SIGKILL)


def never_solve():
    solver.select = lambda *_: threading.Event().wait()


def die_within_a_booking():
    """Once a cycle's balances and its first confirmation are on disk, and before the next is made."""
    finish, done, has_confirmed = Cycles.finish, PostOffice.done, threading.Event()

    def finish_in_part(cycles, solved):
        # Confirming a pair is the first heavy step.
        yield from itertools.takewhile(lambda effort: effort != HEAVY, finish(cycles, solved))
        has_confirmed.set()
        yield from itertools.repeat(SLICE_EFFORT)

    def done_and_die(office, *arguments):
        done(office, *arguments)
        if has_confirmed.is_set():
            office.journal.after_commit(_die)

    Cycles.finish, PostOffice.done = finish_in_part, done_and_die


def die_within_a_file():
    """Once the first messages of an ISO 20022 file are on disk, and before the next are taken."""
    room_for, parts = PostOffice.room_for, itertools.count(1)

    async def room_or_death(office, receiver):
        if receiver == CSD and next(parts) == 2:
            await office.drained()
            _die()
        await room_for(office, receiver)

    PostOffice.room_for = room_or_death


def die_before_answering():
    """Once all that a file or a command caused is on disk."""
    finished = Runtime.finished

    async def finish_and_die(*arguments):
        await finished(*arguments)
        _die()

    Runtime.finished = finish_and_die


def set_wall_clock(moment):
    """The market's wall clock runs on from this moment."""
    shift = moment - datetime.now(UTC)

    class Shifted(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) + shift

    clock_face.datetime = assembly.datetime = Shifted


def fail_to_net(times=1):
    start, failures = Ccp.__init__, [ZeroDivisionError("planted")] * times

    def start_with_a_fault(ccp, context):
        start(ccp, context)
        net = ccp.handlers[Netting]

        def fail_or_net(event):
            net(event)
            if failures:
                raise failures.pop()

        ccp.handlers = {**ccp.handlers, Netting: fail_or_net}

    Ccp.__init__ = start_with_a_fault
