"""docs/limits.md says what the code does."""

import re
from decimal import Decimal
from operator import attrgetter
from pkgutil import resolve_name
from typing import get_args

from gateway.settings.rulebooks import bundled_rulebooks, load_rulebook
from gateway.settings.schema import FixSection
from tests.support.reference import ROOT

UNITS = {"": 1, "KiB": 2**10, "MiB": 2**20, "GiB": 2**30, "hours": 3600}
NUMBER = re.compile(r"(\d(?:[,.]?\d)*)(?:\^(\d+))?(?: (KiB|MiB|GiB|hours))?")


def stated(value):
    return [
        Decimal(digits.replace(",", "")) ** int(power or 1) * UNITS[unit]
        for digits, power, unit in NUMBER.findall(value)
    ]


def constant(name):
    """A type stands for the length that it allows."""
    found = resolve_name(name)
    return get_args(found)[1].max_length if get_args(found) else Decimal(str(found))


def default(key):
    if key.startswith("fix."):
        return attrgetter(key.removeprefix("fix."))(FixSection())
    return attrgetter(key)(load_rulebook(bundled_rulebooks()["standard"]))


def test_each_stated_limit_is_the_one_in_the_code():
    rows = re.findall(r"(?m)^\| (.+?) \| (.*?\d.*?) \|(.*?)\|", (ROOT / "docs/limits.md").read_text())
    sources = dict(re.findall(r"(?m)^(.+) \| (.+)$", (ROOT / "tests/limits.txt").read_text()))
    in_code = {what: list(map(constant, names.split())) for what, names in sources.items()}
    in_code |= {what: [default(key.strip(" `"))] for what, _, key in rows if key.strip()}
    assert {what: stated(value) for what, value, _ in rows} == in_code
