"""A store that is damaged or in use is refused in one line, and is left as it was found."""

import os
import signal

import pytest

from gateway.clients.process import DidNotStart
from tests.support.forked import ForkedGateway
from tests.support.iso import batch, instruction, send_pair

PAGE = 8192


def overwrite(path, offset, content):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(content)


def zero_finished_records(store):
    """A start reads none of them."""
    overwrite(store, store.read_bytes().rindex(b"iso20022.outboxALFA") // PAGE * PAGE, bytes(PAGE))


DAMAGE = {
    "truncated": lambda store: os.truncate(store, store.stat().st_size // PAGE // 2 * PAGE),
    "cut within its last page": lambda store: os.truncate(store, store.stat().st_size - PAGE // 2),
    "zeroed pages": lambda store: overwrite(store, PAGE, bytes(20 * PAGE)),
    "a zeroed page of history": zero_finished_records,
    "garbage header": lambda store: overwrite(store, 0, b"garbage " * 20),
    "empty": lambda store: store.write_bytes(b""),
    "deleted": lambda store: store.unlink(),
    "log deleted": lambda store: store.with_name("market.db-wal").unlink(),
}
# After a kill the latest pages are in the log, which makes good any damage to their older copies.
AFTER_A_STOP = [each for each in DAMAGE if "deleted" not in each]
AFTER_A_KILL = ["truncated", "zeroed pages", "empty", "deleted", "log deleted"]


def stored(market):
    """The -shm file is only an index of the log."""
    paths = (market.folder / name for name in ("market.db", "market.db-wal"))
    return {each.name: content for each in paths if each.exists() and (content := each.read_bytes())}


def refusal(process):
    with pytest.raises(DidNotStart) as refused:
        process.start()
    assert process.stop() == 1
    [line] = str(refused.value).splitlines()
    assert "market.db" in line
    return line


@pytest.mark.parametrize(
    ("damage", "killed"),
    [*((each, False) for each in AFTER_A_STOP), *((each, True) for each in AFTER_A_KILL)],
)
def test_a_damaged_store_is_refused_and_not_altered(market, damage, killed):
    market.start()["ALFA"].send(
        batch(instruction(f"I{each}", "DELI", "ALFA-P", "BETA") for each in range(100))
    )
    market.process.stop()
    if killed:
        send_pair(market.start(), "LAST", "ALFA-P", "BETA-P", 7)
        market.process.stop(signal.SIGKILL)
    DAMAGE[damage](market.folder / "market.db")
    found = stored(market)

    # A supervisor tries again, and must not succeed for what the first try left.
    for _ in range(2):
        assert ("missing" if "deleted" in damage else "damaged") in refusal(market.process)
        assert stored(market) == found


def test_a_second_gateway_is_refused_by_any_path_and_may_start_once_the_first_is_dead(market):
    send_pair(market.start(), "FIRST", "ALFA-P", "BETA-P", 7)
    (market.folder / "alias").symlink_to(market.folder)
    config = market.folder / "second.toml"
    config.write_text(market.write_config().read_text())
    second = ForkedGateway(config, arguments=["--store", f"sqlite:///{market.folder}/alias/market.db"])

    assert "in use by another gateway" in refusal(second)

    send_pair(market, "SECOND", "ALFA-P", "BETA-P", 20)
    market.process.stop(signal.SIGKILL)
    market.process = second
    second.start()
    assert market.holding("BETA-P") == 1000 + 7 + 20
