"""What the parts of one run share: its randomness, its odds of each fault, and what has happened."""

import hashlib
from collections import Counter
from random import Random
from typing import NamedTuple

# The middle odds. A seed leaves some faults out and makes others more frequent, since one can hide another.
ODDS = {
    # Of each commit.
    "crashes before a commit": 0.015,
    "crashes after a commit": 0.008,
    "failed writes": 0.004,
    "unconfirmed writes": 0.002,
    # Of each message to an actor or the solver.
    "handlers that raised": 0.01,
    "failed reads": 0.001,
    # Of each action of a member.
    "crashes between commits": 0.01,
    "dropped connections": 0.05,
    "half-open connections": 0.02,
    "duplicate connections": 0.02,
}
_SCALES = (0, 0.5, 1, 1, 1, 2, 3)


class Finding(NamedTuple):
    check: str
    text: str


class Trial:
    def __init__(self, seed: int) -> None:
        self.chance = Random(seed)
        self.counts: Counter[str] = Counter()
        self.findings: list[Finding] = []
        # By actor, the internal messages that failed. One that is being retried is no longer parked.
        self.to_be_retried: set[tuple[str, str]] = set()
        self._odds = {fault: odds * self.chance.choice(_SCALES) for fault, odds in ODDS.items()}
        self._hash = hashlib.sha256()

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()[:16]

    def strikes(self, fault: str) -> bool:
        struck = self.chance.random() < self._odds.get(fault, 0)
        self.counts[fault] += struck
        return struck

    def end_faults(self) -> None:
        self._odds.clear()

    def record(self, data: bytes) -> None:
        self._hash.update(data)

    def find(self, check: str, text: str) -> None:
        self.findings.append(Finding(check, text))
