"""The results as one HTML file that loads nothing, with each case's ladder of messages."""

from typing import Any

from lxml import html
from lxml.html.builder import E

from gateway.conformance.outcome import Outcome, printable
from gateway.conformance.results import Results
from gateway.conformance.traffic import Entry

MAX_RUNGS = 500
MAX_TEXT = 8000
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2530 }
body { max-width: 64rem; margin: 2rem auto; padding: 0 1rem }
summary { cursor: pointer }
pre, code { font: 13px/1.4 ui-monospace, monospace; white-space: pre-wrap; overflow-wrap: anywhere }
.case { border-top: 1px solid #d8dee5; padding: .45rem 0 }
.case > summary b { display: inline-block; width: 4.5rem }
b.passed { color: #17703c } b.failed, .differs, .note { color: #b3261e } b.skipped { color: #6b7480 }
table { border-collapse: collapse; margin: .7rem 0 }
td, th { padding: .15rem .8rem; text-align: left; vertical-align: top }
.differs { background: #fdecea }
.ladder { width: 100% }
.ladder td:first-child { width: 8rem; text-align: right; border-right: 2px solid #8793a1 }
.ladder td:last-child { width: 8rem; border-left: 2px solid #8793a1 }
.ladder td:nth-child(2) { padding: .15rem 0 }
.ladder summary { list-style: none; text-align: center; border-bottom: 1px solid #8793a1; position: relative }
.ladder summary::after { position: absolute; bottom: -.72em; color: #8793a1 }
.in summary::after { content: "\\25B6"; right: -2px } .out summary::after { content: "\\25C0"; left: -2px }
.ladder pre { background: #f4f6f8; margin: .4rem 1rem; padding: .5rem }
"""


def _text(text: str) -> str:
    return "\n".join(map(printable, text[:MAX_TEXT].split("\n")))


def _rung(entry: Entry) -> Any:
    note = E.span({"class": "note"}, f" {entry.note}") if entry.note else ""
    message = E.details(E.summary(_text(entry.message.label), note), E.pre(_text(entry.message.text)))
    direction = {"class": "in" if entry.to_gateway else "out"}
    return E.tr(direction, E.td(_text(entry.party)), E.td(message), E.td("gateway"))


def _case(outcome: Outcome) -> Any:
    scenario = outcome.scenario
    heading = E.summary(
        E.b({"class": outcome.status}, outcome.status), _text(f"{scenario.name}: {scenario.title}")
    )
    case = E.details({"class": "case"} | ({"open": ""} if outcome.status == "failed" else {}), heading)
    if outcome.step:
        case.append(E.p(E.code(_text(f"line {outcome.step.line}: {outcome.step.text}"))))
    if outcome.cause:
        case.append(E.p(_text(outcome.cause)))
    if outcome.rows:
        rows = (
            E.tr({} if agrees else {"class": "differs"}, *(E.td(_text(each)) for each in cells))
            for *cells, agrees in outcome.rows
        )
        case.append(E.table(E.tr(*map(E.th, ("Field", "Expected", "Received"))), *rows))
    if len(outcome.ladder) > MAX_RUNGS:
        case.append(E.p(f"The last {MAX_RUNGS} of {len(outcome.ladder)} messages:"))
    case.append(E.table({"class": "ladder"}, *map(_rung, outcome.ladder[-MAX_RUNGS:])))
    return case


def html_report(results: Results) -> bytes:
    head = E.head(
        E.meta(charset="utf-8"),
        E.meta({"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        E.title(results.title),
        E.style(_STYLE),
    )
    verdict = "passed" if results.has_passed else "failed"
    summary = E.p(E.b({"class": verdict}, f"{verdict.capitalize()}. "), results.summary)
    page = E.html({"lang": "en"}, head, E.body(E.h1(results.title), summary, *map(_case, results.outcomes)))
    return html.tostring(page, doctype="<!DOCTYPE html>", encoding="utf-8")
