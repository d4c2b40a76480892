"""Opens a station's own store."""

import os
import re
from contextlib import suppress

from agent.config.station import StationConfig
from agent.files import write_atomically
from agent.store.database import LOCK_WAIT_S, Store
from agent.store.holdings import STORE_ID_BYTES, STORE_ID_KEY
from userfiles.errors import InputError

IDENTITY_NAME = "store.id"


def open_store(station: StationConfig, lock_wait_s: float = LOCK_WAIT_S) -> Store:
    """Refuses another station's folder: its backlog would reach the post under the wrong name."""
    store = Store(station.data_dir, lock_wait_s=lock_wait_s)
    try:
        owner = store.get_meta("station")
        if owner is None:
            with store.transaction():
                store.set_meta("station", station.id)
                # Another process may have opened the new store a moment earlier.
                identity = store.get_meta(STORE_ID_KEY) or os.urandom(STORE_ID_BYTES).hex()
                store.set_meta(STORE_ID_KEY, identity)
        elif owner != station.id:
            cause = (
                f"{station.data_dir} holds the data of station {owner!r}; give {station.id!r} its own folder"
            )
            raise InputError(station.path, "station.data_dir", cause)
    except BaseException:
        store.close()
        raise
    return store


def copy_identity(store: Store) -> None:
    """Keeps the identity beside the store too, where damage to the store does not reach it."""
    identity = store.get_meta(STORE_ID_KEY)
    if isinstance(identity, str) and identity != _copied_identity(store):
        with suppress(OSError):
            write_atomically(store.path.with_name(IDENTITY_NAME), identity.encode(), durable=True)


def inherit_identity(store: Store) -> None:
    """For the successor of a damaged store, whose revisions must go on replacing its records at the post."""
    if identity := _copied_identity(store):
        with store.transaction():
            store.set_meta(STORE_ID_KEY, identity)


def _copied_identity(store: Store) -> str | None:
    try:
        text = store.path.with_name(IDENTITY_NAME).read_text("ascii", errors="replace")
    except OSError:
        return None
    return text if re.fullmatch("[0-9a-f]{2}" * STORE_ID_BYTES, text) else None
