"""More processes for a LiveMarket on PostgreSQL."""

import signal

from gateway.clients.apart import ActorProcesses
from tests.support.forked import ForkedGateway


def run_apart(market, url, front="pti"):
    """Call before `start`. By default the API is that of the actor with neither links nor the clock."""
    market.config["market"]["store"] = url
    market.process = ActorProcesses(market.process.config, market.process.environment, front, ForkedGateway)
    return market.process.parts


def another_process(market, name, *arguments):
    """On the market's config, with a log of its own. It is killed when the test ends."""
    process = ForkedGateway(market.process.config, market.process.environment, arguments)
    process.log_path = market.folder / f"{name}.log"
    market.cleanup.callback(process.stop, signal.SIGKILL)
    return process
