"""Starts the sample market in a temporary folder, tells the story, and cleans up."""

import signal
from contextlib import suppress

import httpx

from gateway.cli.errors import Failure
from gateway.clients.fix_engine import NothingReceived
from gateway.clients.http_client import ApiError
from gateway.clients.process import DidNotStart, GatewayProcess
from gateway.clients.scratch_market import SAMPLE_MARKET, scratch_gateway
from gateway.demo.members import Members, connected_members
from gateway.demo.order_flow import MAX_HOURS, keep_orders_flowing
from gateway.demo.story import Story
from gateway.settings.load import load_settings


def run_demo(keep_running: bool) -> bool:
    """Returns whether the books reconcile."""
    # So that the gateway is stopped and the folder removed.
    for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(each, signal.default_int_handler)
    try:
        with scratch_gateway(load_settings(SAMPLE_MARKET), SAMPLE_MARKET) as (gateway, _):
            print(f"The gateway is at {gateway.url}, with FIX on 127.0.0.1:{gateway.fix_port}.")
            with connected_members(gateway) as members:
                reconciles = Story(members).tell()
                if keep_running:
                    _stay_up(gateway, members)
            return reconciles
    except (DidNotStart, NothingReceived, ApiError, httpx.HTTPError) as error:
        raise Failure(f"the demo failed: {error}") from None


def _stay_up(gateway: GatewayProcess, members: Members) -> None:
    print(f"\nThe console is at {gateway.url}/console. Log in as OPS with the secret ops-secret.")
    print(f"The other logins are in {gateway.config}.")
    print(f"Orders keep flowing for {MAX_HOURS} hours, or until Ctrl-C.", flush=True)
    with suppress(KeyboardInterrupt):
        keep_orders_flowing(members)
