import pytest

from tests.support.market import FIX44, item, secret_of
from tests.support.raw_fix import RawPeer


@pytest.fixture
def dial():
    """Opens a raw connection for one of a market's sessions, with its entity's login unless given another."""
    peers = []

    def connect(market, comp_id, **options):
        session = item(market.config["fix"]["session"], comp_id)
        if entity := session.get("entity"):
            options.setdefault("login", f"553={entity}|554={secret_of(entity)}")
        peers.append(RawPeer(market.process.fix_port, comp_id, session.get("version", FIX44), **options))
        return peers[-1]

    yield connect
    for peer in peers:
        peer.close()
