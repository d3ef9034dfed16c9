"""Calls a pure function in a process of its own, which ends with its parent however that ends."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import IO, Any, TypeVar, cast

import trio

from actors.runtime.garbage import collect_seldom

A = TypeVar("A")
R = TypeVar("R")


class ChildFailed(Exception):
    pass


async def call_in_child(function: Callable[[A], R], argument: A, descriptors: Sequence[int] = ()) -> R:
    """The function is named by its module, and both values are pickled. It inherits the descriptors."""
    # In a process group of its own, so that Ctrl-C reaches only the parent.
    with subprocess.Popen(  # noqa: ASYNC220
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
        pass_fds=descriptors,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        process_group=0,
    ) as child:
        try:
            result = await trio.to_thread.run_sync(_ask, child, function, argument, abandon_on_cancel=True)
        finally:
            child.kill()
    return cast(R, result)


def _ask(child: subprocess.Popen[bytes], function: Callable[[Any], object], argument: object) -> object:
    try:
        with _buffered(child.stdin, "wb") as requests:
            pickle.dump((function, argument), requests)
        with _buffered(child.stdout, "rb") as answers:
            result, error = pickle.load(answers)
    except (OSError, EOFError, pickle.UnpicklingError):
        raise ChildFailed(f"the child process ended with status {child.wait()}") from None
    if error is not None:
        raise ChildFailed(error)
    return result


def _buffered(pipe: IO[bytes] | None, mode: str) -> IO[bytes]:
    """A copy that the thread owns, so that its descriptor cannot be closed and reused under it."""
    return os.fdopen(os.dup(cast(IO[bytes], pipe).fileno()), mode)


def _answer() -> None:
    collect_seldom()
    function, argument = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    outcome: tuple[object, str | None]
    try:
        outcome = function(argument), None
    except Exception as error:
        outcome = None, f"{type(error).__name__}: {error}"
    pickle.dump(outcome, sys.stdout.buffer)
    sys.stdout.flush()


def _end_with_parent() -> None:
    """The parent keeps the pipe open for as long as it lives."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    # These mean that the parent has ended.
    with suppress(BrokenPipeError, EOFError, pickle.UnpicklingError):
        _answer()
