"""Opens a station's own store."""

import os
import sqlite3
from contextlib import suppress

from agent.config.station import StationConfig
from agent.store.database import LOCK_WAIT_S, Store
from agent.store.holdings import STORE_ID_BYTES, STORE_ID_KEY
from userfiles.errors import InputError


def open_store(station: StationConfig, lock_wait_s: float = LOCK_WAIT_S) -> Store:
    """Refuses another station's folder: its backlog would reach the post under the wrong name."""
    store = Store(station.data_dir, lock_wait_s=lock_wait_s)
    try:
        owner = store.get_meta("station")
        if owner is None:
            with store.transaction():
                store.set_meta("station", station.id)
        elif owner != station.id:
            cause = (
                f"{station.data_dir} holds the data of station {owner!r}; give {station.id!r} its own folder"
            )
            raise InputError(station.path, "station.data_dir", cause)
        if store.get_meta(STORE_ID_KEY) is None:
            _give_identity(store)
    except BaseException:
        store.close()
        raise
    return store


def _give_identity(store: Store) -> None:
    """A store that cannot be written just now can still be read, and gets its identity later."""
    with suppress(sqlite3.OperationalError), store.transaction():
        if store.get_meta(STORE_ID_KEY) is None:
            store.set_meta(STORE_ID_KEY, os.urandom(STORE_ID_BYTES).hex())
