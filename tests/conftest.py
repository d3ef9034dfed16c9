import compileall
import os
from contextlib import closing

import pytest

pytest.register_assert_rewrite("tests.support")

from tests.support.apart import run_apart  # noqa: E402
from tests.support.market import FIX44, FIX50, LiveMarket  # noqa: E402
from tests.support.postgres import PostgresServer  # noqa: E402


def pytest_configure(config):
    # The tests start many gateways, which would each compile the source under PYTHONDONTWRITEBYTECODE.
    if not hasattr(config, "workerinput"):
        for package in ("fix", "iso20022", "actors", "gateway"):
            compileall.compile_dir(config.rootpath / package, quiet=1)


@pytest.fixture(scope="session")
def postgres():
    with closing(PostgresServer()) as server:
        yield server


@pytest.fixture
def database(postgres):
    """The URL of an empty one."""
    return postgres.new_database()


def _live_market(request, folder, version):
    market = LiveMarket(folder, version)
    if (layout := os.environ.get("POSTTRADE_LAYOUT")) == "apart":
        run_apart(market, request.getfixturevalue("database"))
    elif layout == "postgresql":
        market.config["market"]["store"] = request.getfixturevalue("database")
    try:
        yield market
        market.check()
    finally:
        market.close()


@pytest.fixture
def market(request, tmp_path):
    """A market on FIX 4.4 that the test configures and starts."""
    yield from _live_market(request, tmp_path, FIX44)


@pytest.fixture(params=[FIX44, FIX50])
def market_on_each_version(request, tmp_path):
    yield from _live_market(request, tmp_path, request.param)
