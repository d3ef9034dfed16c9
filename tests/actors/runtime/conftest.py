import pytest


@pytest.fixture(params=["sqlite", "postgresql"])
def place(request, tmp_path):
    """Where an empty store of each kind can be made: a path, or a URL."""
    return tmp_path / "market.db" if request.param == "sqlite" else request.getfixturevalue("database")
