"""Order acknowledgements while other members keep the gateway busy with one long task after another."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import islice

from actors.pti.commands import MAX_ROWS
from gateway.bench.figures import Target, Tell, figure
from gateway.bench.instruction_files import (
    INSTRUCTION,
    SECURITIES,
    Sides,
    batch_file,
    collect_outbox,
    send_batch,
)
from gateway.bench.lines import FILL, Lines, logged_on
from gateway.bench.load import queue_orders, sessions_of, until_cleared
from gateway.bench.long_step import MOST_LATENCY_MS, MOST_SILENCE_MS, ORDERS_A_SECOND
from gateway.bench.market import OPERATOR, SECRET, generate_market, http_client, member_code, running_gateway
from gateway.bench.probe import probing
from gateway.bench.readings import BenchError, percentile
from gateway.clients.http_client import HttpClient
from gateway.clients.process import GatewayProcess
from gateway.settings.load import imported_schemas
from iso20022.messages.statements import StatementQuery
from iso20022.writer import write_document

# Of instructions in the file, and of trades.
SIZE, QUICK_SIZE = 20_000, 500
# The probe has the first three members.
SIDES = Sides(seller=4, buyer=3)
BUYER, SELLER = member_code(SIDES.buyer), member_code(SIDES.seller)
_OWNER = "Ana Prueba,12345678Z,00000000000000000000"

Watch = Callable[[str], AbstractContextManager[None]]


def run(tell: Tell, quick: bool = False) -> None:
    size, config = QUICK_SIZE if quick else SIZE, generate_market(SIDES.seller + 1, SECURITIES)
    if (imported_schemas() / f"{INSTRUCTION}.xsd").is_file():
        del config["iso20022"]["schemas"]
    else:
        tell("  XSD validation is off: no schemas have been imported.")
    tell("  The p99 of acknowledgements during:")
    with (
        running_gateway(config) as gateway,
        http_client(gateway) as operator,
        http_client(gateway, SELLER) as seller,
        logged_on(gateway.fix_port, sessions_of((BUYER, SELLER))) as lines,
    ):
        until_cleared(
            lines, queue_orders(lines, (BUYER, SELLER), size, lambda _, n: n % SECURITIES), gateway.pid
        )
        watch = partial(_watching, tell, gateway)
        _report_owners(watch, seller, _executions(lines, min(size, MAX_ROWS)))
        _resend(watch, lines, size)
        _export_traces(watch, operator, size // 4)
        _export_csv(watch, operator, 2 * size)
        _send_file(watch, seller, size)
        _ask_for_statement(watch, seller, size)


@contextmanager
def _watching(tell: Tell, gateway: GatewayProcess, name: str) -> Iterator[None]:
    with probing(gateway.fix_port, ORDERS_A_SECOND) as probe:
        started = time.perf_counter()
        yield
        seconds = time.perf_counter() - started
    waits, _, silence = probe.result()
    if not waits:
        raise BenchError(f"no order was sent during {name}")
    p99 = percentile(waits, 99) * 1000
    is_met = p99 < MOST_LATENCY_MS and silence * 1000 <= MOST_SILENCE_MS
    prompt = Target(f"under {MOST_LATENCY_MS} ms, and heartbeats on time", is_met)
    tell(figure(f"{name} ({seconds:.1f} s)", p99, "ms", must=prompt))


def _executions(lines: Lines, count: int) -> list[str]:
    fills = (each for each in lines[SELLER].received.split(b"\x0110=") if FILL in each)
    return [each.partition(b"\x0117=")[2].partition(b"\x01")[0].decode() for each in islice(fills, count)]


def _report_owners(watch: Watch, member: HttpClient, executions: list[str]) -> None:
    rows = ["executions,quantity,name,tax_id,account_code", *(f"{each},10,{_OWNER}" for each in executions)]
    with watch(f"An owner report of {len(executions):,} rows"):
        answer = member.http.post(
            "/api/execution-owners", content="\n".join(rows), headers={"Content-Type": "text/csv"}
        )
    _expect("accepted rows", answer.raise_for_status().json()["accepted"], len(executions))


def _resend(watch: Watch, lines: Lines, fills: int) -> None:
    """Each order was acknowledged too."""
    with watch(f"A resend of {2 * fills:,} messages"):
        lines[SELLER].queue("2", "7=1|16=0|")
        lines.exchange({SELLER: (FILL, fills)})


def _export_traces(watch: Watch, operator: HttpClient, count: int) -> None:
    exported, cursor = 0, ""
    with watch(f"An export of {count:,} traces"):
        while exported < count and cursor is not None:
            page = operator.get("/api/traces", cursor=cursor, limit=str(count - exported))
            exported, cursor = exported + len(page["items"]), page["next"]
    _expect("traces", exported, count)


def _export_csv(watch: Watch, operator: HttpClient, orders: int) -> None:
    """From the console."""
    token = re.findall(r'name="csrf" value="([^"]*)"', operator.http.get("/console/login").text)
    operator.http.post("/console/login", data={"csrf": token[0], "code": OPERATOR, "secret": SECRET})
    with watch(f"A CSV file of {orders:,} orders"):
        file = operator.http.get("/console/lists/orders.csv").raise_for_status().content
    theirs = sum(any(f",{each},".encode() in row for each in (BUYER, SELLER)) for row in file.splitlines())
    _expect("orders in the CSV file", theirs, orders)


def _send_file(watch: Watch, seller: HttpClient, instructions: int) -> None:
    file = batch_file(SIDES, SIDES.seller, instructions)
    with watch(f"A file of {instructions:,} sese.023, answered"):
        send_batch(seller, file, instructions)
        answers = collect_outbox(seller)
    _expect("acceptances", sum(each.count(b"<AckdAccptd>") for each in answers), instructions)


def _ask_for_statement(watch: Watch, seller: HttpClient, instructions: int) -> None:
    with watch(f"A statement of {instructions:,} instructions"):
        seller.send(write_document(StatementQuery(statement="semt.018.001.15")))
        pages = collect_outbox(seller)
    _expect("lines in the statement", sum(each.count(b"<AcctOwnrTxId>") for each in pages), instructions)


def _expect(name: str, found: int, expected: int) -> None:
    if found != expected:
        raise BenchError(f"there were {found:,} {name}, not {expected:,}")
