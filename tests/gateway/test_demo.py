import subprocess
import sys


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
