"""sese.023 batch files over HTTP, validated, matched and answered, beside lxml's validation alone."""

import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

from lxml import etree

from gateway.bench.figures import Target, Tell, figure, growth
from gateway.bench.instruction_files import (
    INSTRUCTION,
    SECURITIES,
    Sides,
    batch_file,
    check_matched,
    collect_outbox,
    send_batch,
)
from gateway.bench.long_step import MOST_GROWTH
from gateway.bench.market import generate_market, http_client, member_code, running_gateway
from gateway.bench.readings import BenchError, Usage, usage_of, usage_of_children
from gateway.settings.load import imported_schemas
from iso20022.schemas import safe_parser

INSTRUCTIONS, QUICK_INSTRUCTIONS = 100_000, 2_000
LEAST_SHARE, AIM_SHARE = 0.15, 0.35
# Each of the four sends one file, all at the same moment.
PAIRS = Sides(seller=0, buyer=1), Sides(seller=2, buyer=3)
SAMPLE_SECONDS = 0.1


class Exchange(NamedTuple):
    # Until the last file's 202, when every answer is on disk; and until all have been downloaded too.
    stored_seconds: float
    seconds: float
    # These two include the processes that read large files. Memory is the peak, less the idle gateway's.
    cpu_seconds: float
    megabytes: float


def run(tell: Tell, quick: bool = False) -> None:
    schema = imported_schemas() / f"{INSTRUCTION}.xsd"
    if not schema.is_file():
        tell(f"  Not measured: there is no {schema}. Run `posttrade schemas import` first.")
        return
    count = QUICK_INSTRUCTIONS if quick else INSTRUCTIONS
    tenth = _through_gateway(_files(count // 10), count // 10, schema.parent)
    files = _files(count)
    # Before and after, so that a change in the machine's speed falls on both.
    alone = _validate_alone(files[:2], count // 2, schema)
    whole = _through_gateway(files, count, schema.parent)
    baseline = count / (alone + _validate_alone(files[2:], count // 2, schema))
    tell(figure("lxml, parsing and XSD validation alone", baseline, "instr/s"))
    for name, seconds in (("answers stored", whole.stored_seconds), ("answers downloaded", whole.seconds)):
        rate = count / seconds
        must, aim = (Target(f"{share:.0%}", rate >= share * baseline) for share in (LEAST_SHARE, AIM_SHARE))
        tell(
            figure(f"{count:,} instructions, {name}", rate, "instr/s", baseline=baseline, must=must, aim=aim)
        )
    tell(figure("Gateway's CPU time", whole.cpu_seconds / count * 1e6, "us/instr"))
    for name, value, small, unit in (
        ("Time, against a tenth of the size", whole.seconds, tenth.seconds, "s"),
        ("Added memory, against a tenth of the size", whole.megabytes, tenth.megabytes, "MB"),
    ):
        tell(growth(name, value, small, unit, MOST_GROWTH))


def _files(count: int) -> list[bytes]:
    return [batch_file(sides, sender, count // (2 * len(PAIRS))) for sides in PAIRS for sender in sides]


def _validate_alone(files: list[bytes], count: int, path: Path) -> float:
    """Returns the seconds that it takes to stream the files and validate each Document."""
    schema = etree.XMLSchema(etree.parse(path, safe_parser()))
    valid, started = 0, time.perf_counter()
    for file in files:
        for _, payload in etree.iterparse(BytesIO(file), tag="{*}Pyld"):
            valid += schema.validate(payload[0][1])
            payload.clear()
    if valid != count:
        raise BenchError(f"only {valid:,} of {count:,} generated instructions are valid")
    return time.perf_counter() - started


def _through_gateway(files: list[bytes], count: int, schemas: Path) -> Exchange:
    config, each_sends = generate_market(len(files), SECURITIES), count // len(files)
    config["iso20022"]["schemas"] = str(schemas.resolve())
    with running_gateway(config) as gateway, ExitStack() as stack:
        senders = [stack.enter_context(http_client(gateway, member_code(each))) for each in range(len(files))]
        before, started = usage_of(gateway.pid), time.perf_counter()
        with ThreadPoolExecutor(len(files)) as threads:
            posts = [
                threads.submit(send_batch, *each, each_sends) for each in zip(senders, files, strict=True)
            ]
            readers = _watch_readers(gateway.pid, posts)
        stored = time.perf_counter()
        outboxes = [collect_outbox(each) for each in senders]
        ended, after = time.perf_counter(), usage_of(gateway.pid)
    for outbox in outboxes:
        check_matched(outbox, each_sends)
    return Exchange(
        stored - started,
        ended - started,
        after.cpu_seconds - before.cpu_seconds + readers.cpu_seconds,
        after.peak_megabytes - before.megabytes + readers.peak_megabytes,
    )


def _watch_readers(pid: int | None, posts: list[Future[None]]) -> Usage:
    """What the gateway's child processes use together, until every file has been answered."""
    latest: dict[int, Usage] = {}
    peak = 0.0
    while wait(posts, SAMPLE_SECONDS).not_done:
        latest |= (running := usage_of_children(pid))
        peak = max(peak, sum(each.peak_megabytes for each in running.values()))
    for each in posts:
        each.result()
    return Usage(sum(each.cpu_seconds for each in latest.values()), 0, peak)
