import re
import signal
import subprocess
import sys
import time
from contextlib import closing

from gateway.clients.http_client import HttpClient


def test_the_demo_settles_its_market_and_reconciles(tmp_path):
    result = subprocess.run(
        [sys.executable, "-m", "gateway", "demo"], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stdout + result.stderr
    for expected in (
        "CollateralRequest calls",
        "50 units against 500.00",
        "owner BETA",
        "The books reconcile.",
    ):
        assert expected in result.stdout
    assert list(tmp_path.iterdir()) == []


def test_kept_running_it_gives_the_consoles_address_and_goes_on_trading():
    command = [sys.executable, "-m", "gateway", "demo", "--keep-running"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            url = next(found[1] for line in demo.stdout if (found := re.search(r"(http:\S+)/console", line)))
            with closing(HttpClient(url, "OPS", "ops-secret")) as ops:
                assert "Log in" in ops.http.get("/console", follow_redirects=True).text
                before, deadline = len(ops.items("trades")), time.monotonic() + 60
                while len(ops.items("trades")) == before:
                    assert time.monotonic() < deadline
                    time.sleep(0.2)
        finally:
            demo.send_signal(signal.SIGINT)
        assert demo.wait() == 0
