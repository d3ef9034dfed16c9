import compileall

import pytest

pytest.register_assert_rewrite("tests.support")

from tests.support.market import FIX44, FIX50, LiveMarket  # noqa: E402


def pytest_configure(config):
    # The tests start many gateways, which would each compile the source under PYTHONDONTWRITEBYTECODE.
    if not hasattr(config, "workerinput"):
        for package in ("fix", "iso20022", "actors", "gateway"):
            compileall.compile_dir(config.rootpath / package, quiet=1)


def _live_market(folder, version):
    market = LiveMarket(folder, version)
    try:
        yield market
        market.check()
    finally:
        market.close()


@pytest.fixture
def market(tmp_path):
    """A market on FIX 4.4 that the test configures and starts."""
    yield from _live_market(tmp_path, FIX44)


@pytest.fixture(params=[FIX44, FIX50])
def market_on_each_version(request, tmp_path):
    yield from _live_market(tmp_path, request.param)
