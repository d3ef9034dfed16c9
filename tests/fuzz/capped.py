"""Runs a check on seeded cases in a child process, whose caps turn a hang or a blow-up into a failure."""

import multiprocessing
import os
import random
import resource
import signal
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import pytest

MEMORY_BYTES = 2 * 2**30
CPU_SECONDS_A_CASE = 30
LONG_RUN_SECONDS = float(os.environ.get("POSTTRADE_FUZZ_SECONDS", 0))
FIRST_CASE = int(os.environ.get("POSTTRADE_FUZZ_FROM", 0))
# The one that the gateways of the other tests are forked from, so a child pays for few imports.
_FORK_SERVER = multiprocessing.get_context("forkserver")


def fuzz(check, cases, *arguments):
    """Calls check(chance, *arguments) for each case, and returns the outcomes that it named."""
    outcomes = _in_child(check, arguments, cases, LONG_RUN_SECONDS)
    print(f"{check.__name__}: {outcomes.total():,} cases, {dict(outcomes)}")
    return set(outcomes)


def capped(check, *arguments):
    """The outcome of one case."""
    [outcome] = _in_child(check, arguments, 1, 0)
    return outcome


def _in_child(check, arguments, cases, seconds):
    case = _FORK_SERVER.RawValue("q", FIRST_CASE)
    with ProcessPoolExecutor(1, _FORK_SERVER, _start, (case,)) as child:
        try:
            return child.submit(_run, check, arguments, cases, seconds).result()
        except BrokenProcessPool:
            pytest.fail(f"case {case.value} crashed or passed a cap; POSTTRADE_FUZZ_FROM starts at it")


def _start(case):
    global _case
    _case = case
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _run(check, arguments, cases, seconds):
    outcomes = Counter()
    while outcomes.total() < cases or time.process_time() < seconds:
        # Unhandled, this signal ends the process even inside a C library.
        signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS_A_CASE)
        try:
            outcomes[check(random.Random(_case.value), *arguments)] += 1
        except BaseException as error:
            # A panic in Rust is no Exception, and cannot be pickled.
            raise AssertionError(f"case {_case.value} failed; POSTTRADE_FUZZ_FROM starts at it") from error
        _case.value += 1
    return outcomes
