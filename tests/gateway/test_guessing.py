"""On trio's mock clock, so nothing here really waits."""

import trio

from gateway.credentials import Credentials
from gateway.settings.schema import EntityConfig


async def test_guesses_wait_longer_and_longer_even_in_parallel(autojump_clock):
    credentials = Credentials([EntityConfig(code="ALFA", roles=("participant",), secret="right")])

    async def wait_for(secret, address="here"):
        before = trio.current_time()
        assert await credentials.verify("ALFA", secret, address) == (secret == b"right")
        return trio.current_time() - before

    assert [await wait_for(b"old") for _ in range(20)] == [0] * 20
    assert [await wait_for(b"%d" % each) for each in range(10)] == [0, 0, 0, 0, 0.25, 0.5, 1, 2, 4, 4]
    assert [await wait_for(b"right", "elsewhere"), await wait_for(b"right"), await wait_for(b"right")] == [
        0,
        4,
        0,
    ]
    before = trio.current_time()
    async with trio.open_nursery() as nursery:
        for each in range(100, 111):
            nursery.start_soon(wait_for, b"%d" % each)
    assert trio.current_time() - before == 40
    await trio.sleep(301)
    assert [await wait_for(b"a"), await wait_for(b"b")] == [0, 0]
