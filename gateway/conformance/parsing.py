"""Reading a scenario file. Every error names its line."""

import difflib
import re
from collections.abc import Iterator
from pathlib import Path

from fix.names import TAGS, TYPES
from gateway.conformance.steps import Operator, Scenario, Step, Term, Wire
from gateway.conformance.templates import Template
from gateway.conformance.values import BUILT_IN, VARIABLE
from gateway.settings.toml_file import ConfigError, read_text

MAX_STEPS = 10_000
MAX_CHARACTERS = 4_000_000
MAX_ERRORS = 50
CLOCK = re.compile(r"T([+][0-9]{1,3})? ([01][0-9]|2[0-3]):([0-5][0-9])")
LINE_FAULTS = ("loses-inbound", "loses-outbound", "repeats", "drops", "mends")
_WORD = re.compile(r'(?:[^ \t\xa0"]++|"[^"]*+")++')
_TERM = re.compile(r"(!?)([^=~!>]+?)(?:(=|~|->)(.*))?", re.DOTALL)
_ISO_MESSAGE = re.compile(r"[a-z]{4}\.[0-9]{3}")
_VERBS = ("sends", "expects", "posts", "gets", "finds", "connects", "disconnects")


def read_scenario(path: Path) -> Scenario:
    """Raises ConfigError with the errors found."""
    reader, errors, whole = _Reader(path), [], read_text(path)
    if len(whole) > MAX_CHARACTERS:
        raise ConfigError([f"{path}: a scenario has at most {MAX_CHARACTERS:,} characters"])
    for line, text in _statements(whole):
        try:
            reader.read(line, text)
        except ValueError as error:
            errors.append(f"{path}:{line}: {error}")
            if len(errors) == MAX_ERRORS:
                break
    scenario = reader.scenario
    if not errors and not any(step.verb in ("expects", "finds", "ask") for step in scenario.steps):
        errors.append(f"{path}:1: a scenario must expect or find something")
    if errors:
        raise ConfigError(errors)
    scenario.title = scenario.title or scenario.name
    return scenario


def typed(value: str) -> object:
    return {"true": True, "false": False, "[]": []}.get(value, value)


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """A line that is indented further continues the one above."""
    statements: list[tuple[int, list[str]]] = []
    margin = 0
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        indent = len(line) - len(line.lstrip())
        if statements and indent > margin:
            statements[-1][1].append(line.strip())
        else:
            statements.append((number, [line.strip()]))
            margin = indent
    return ((number, " ".join(lines)) for number, lines in statements)


def _words(text: str) -> list[str]:
    if text.count('"') % 2:
        raise ValueError("a quotation mark is not closed")
    return [each.replace('"', "") for each in _WORD.findall(text)]


def _term(word: str) -> Term:
    if word.startswith("#"):
        raise ValueError("a comment needs a line of its own")
    match = _TERM.fullmatch(word)
    if match is None or (match[1] and match[3]):
        raise ValueError(f"{word!r} is not NAME=VALUE, NAME~TEXT, NAME->VARIABLE, NAME or !NAME")
    operators: dict[str, Operator] = {"=": "=", "~": "~", "->": "->", "!": "absent", "": "present"}
    return Term(match[2], operators[match[3] or match[1]], match[4] or "")


def _known(name: str, known: dict[str, str], kind: str) -> str:
    if name not in known:
        close = difflib.get_close_matches(name, known, 1)
        raise ValueError(f"{name} is not a {kind}" + (f"; did you mean {close[0]}?" if close else ""))
    return known[name]


def _fix_term(term: Term) -> Term:
    tag = term.name if term.name.isdecimal() else _known(term.name, TAGS, "FIX field that the gateway names")
    return Term(tag, term.operator, term.value)


def _fix_types(subject: str) -> str:
    return "|".join(
        each if len(each) <= 2 or each == "disconnect" else _known(each, TYPES, "FIX message")
        for each in subject.split("|")
    )


class _Reader:
    def __init__(self, path: Path) -> None:
        self.scenario = Scenario(path)
        self._variables = set(BUILT_IN)

    def read(self, line: int, text: str) -> None:
        first, rest = (*text.split(maxsplit=1), "")[:2]
        if first == "title":
            self.scenario.title = rest
        elif first == "certifies":
            self.scenario.certifies = rest
        elif text == "alone":
            self.scenario.alone = True
        elif first == "needs":
            self.scenario.needs |= {each.name: typed(each.value) for each in self._given(_words(rest))}
        elif len(self.scenario.steps) >= MAX_STEPS:
            raise ValueError(f"a scenario has at most {MAX_STEPS:,} steps")
        else:
            self._add(self._step(line, text, first, _words(rest)))

    def _add(self, step: Step) -> None:
        unknown = {each[1] for each in VARIABLE.finditer(step.text)} - self._variables
        self._variables |= {term.value for term in step.terms if term.operator == "->"}
        if unknown:
            raise ValueError(f"no earlier step captures {min(unknown)}")
        self.scenario.steps.append(step)

    def _step(self, line: int, text: str, first: str, words: list[str]) -> Step:
        if first == "clock":
            if not CLOCK.fullmatch(" ".join(words)):
                raise ValueError("write a business day and a time, such as: clock T+2 08:00")
            return Step(line=line, text=text, verb=first, subject=" ".join(words))
        if self.scenario.certifies and first in ("ask", "line") and words:
            if first == "line" and words[0] not in LINE_FAULTS:
                raise ValueError(f"the line can do one of {', '.join(LINE_FAULTS)}")
            return Step(line=line, text=text, verb=first, subject=words[0], terms=self._given(words[1:]))
        if not words or words[0] not in _VERBS:
            raise ValueError(f"expected title, needs, alone, clock, or a party that {', '.join(_VERBS)}")
        verb, *words = words
        if verb in ("connects", "disconnects"):
            if words:
                raise ValueError(f"nothing follows {verb}")
            return Step(line=line, text=text, party=first, verb=verb, wire="fix")
        is_negative = words[:1] == ["no"] and (
            verb in ("expects", "finds") or first == self.scenario.certifies
        )
        subject, *words = words[is_negative:] or [""]
        if not subject:
            raise ValueError(f"say what {first} {verb}")
        wire, subject, terms = self._message(first, verb, subject, words)
        return Step(
            line=line,
            text=text,
            party=first,
            verb=verb,
            subject=subject,
            wire=wire,
            terms=terms,
            is_negative=is_negative,
        )

    def _message(
        self, party: str, verb: str, subject: str, words: list[str]
    ) -> tuple[Wire, str, tuple[Term, ...]]:
        is_given = verb in ("posts", "gets") or (verb == "sends" and party != self.scenario.certifies)
        terms = self._given(words) if is_given else tuple(map(_term, words))
        if verb in ("posts", "gets") and not re.fullmatch(r"/[^/\s]\S*", subject):
            raise ValueError("a route starts with one /, such as /api/prices")
        if verb == "finds" and not re.fullmatch("[a-z-]+", subject):
            raise ValueError("name one of the API's lists, such as holdings")
        if verb in ("posts", "gets", "finds") or (not is_given and re.fullmatch("[0-9]{3}", subject)):
            return "api", subject, terms
        if is_given and subject.lower().endswith(".xml"):
            Template(subject, self.scenario.path.parent).fill({each.name: each.value for each in terms})
            return "iso", subject, terms
        if _ISO_MESSAGE.match(subject):
            if is_given:
                raise ValueError("an ISO 20022 message is sent from a file, such as deliver.xml")
            return "iso", subject, terms
        return "fix", _fix_types(subject), tuple(map(_fix_term, terms))

    def _given(self, words: list[str]) -> tuple[Term, ...]:
        terms = tuple(map(_term, words))
        if bad := [word for word, term in zip(words, terms, strict=True) if term.operator != "="]:
            raise ValueError(f"expected NAME=VALUE, not {bad[0]!r}")
        return terms
