"""Damage to a valid input: to its bytes, its words and its lines."""

import re
from itertools import pairwise

VALUES = [
    *b"0 1 -1 -0 +1 1. .5 1e9 1e999999999 1E-400 NaN inf true Y 2147483648 4294967295".split(),
    *b"0001-01-01 9999-12-31 2027-02-30 99991231-23:59:60 10000101-00:00:00 24:00:00".split(),
    *(each.encode() for each in ("", " ", "\0", "\n", "\u0663", "\xb2", "\u0130", "\u2028", "\U0001f4b6")),
    *(b"9" * digits for digits in (7, 18, 19, 40, 5000)),
    b"x" * 300,
    b"\xff",
]
_WORD = re.compile(rb"[\w.:+-]+")
_LINE = re.compile(rb"[^\n\x01<]*[\n\x01<]?")


def mutated(chance, data, pieces=()):
    """`pieces` are bits of the format's own syntax."""
    for _ in range(chance.choice((1, 1, 1, 2, 3, 6))):
        start, end = _span(chance, data)
        other = data[slice(*_span(chance, data))]
        new = chance.choice(
            (
                b"",
                other,
                other + data[start:end],
                data[start:end] * chance.choice((2, 3, 300)) if end - start < 500 else b"",
                chance.randbytes(1),
                chance.choice(VALUES),
                chance.choice(VALUES),
                chance.choice(pieces or VALUES),
                chance.choice(pieces or VALUES) + data[start:end],
            )
        )
        data = data[:start] + new + data[end:]
    return data


def split(chance, data):
    cuts = sorted(chance.randint(0, len(data)) for _ in range(chance.randint(1, 20)))
    return [data[start:end] for start, end in pairwise([0, *cuts, None])]


def _span(chance, data):
    at = chance.randint(0, len(data))
    pattern = chance.choice((_WORD, _WORD, _WORD, _LINE, None))
    if pattern and (found := pattern.search(data, at)) and (whole := pattern.search(data, found.end())):
        return whole.span()
    return at, at + chance.choice((0, 1, 1, 8, len(data)))
