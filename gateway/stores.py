"""Opening the store that the config names, and waiting for one's turn on a shared one."""

from contextlib import closing
from pathlib import Path

from actors.runtime.placement import Placement
from actors.runtime.sqlite_store import SqliteStore
from actors.runtime.store import InUse, Store, StoreError
from gateway.assembly import build_runtime
from gateway.settings.continuity import ADOPTED, fingerprint
from gateway.settings.load import Settings, require_postgres


async def open_store(settings: Settings, placement: Placement) -> Store:
    """Raises InUse while another process has one of the actors."""
    if isinstance(settings.store, Path):
        if not placement.is_whole:
            raise StoreError("actors in separate processes need a PostgreSQL store")
        return SqliteStore(settings.store)
    require_postgres()
    from actors.runtime.postgres_store import PostgresStore, peek

    if placement.is_whole:
        return PostgresStore(settings.store)
    with peek(settings.store) as reader:
        is_adopted = ADOPTED.get(reader, "config") == fingerprint(settings)
    if not is_adopted:
        # Every actor must start on a config together, so that takes all their leases for one commit.
        try:
            whole = PostgresStore(settings.store)
        except InUse as error:
            raise InUse(f"{error}, with another config; this one applies once all have stopped") from None
        with closing(whole):
            await build_runtime(settings, whole).journal.commit()
    store = PostgresStore(settings.store, placement.actors)
    if ADOPTED.get(store.reader, "config") != fingerprint(settings):
        store.close()
        raise InUse("another process has just started on another config")
    return store
