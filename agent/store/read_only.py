"""Reads a store without changing it, whatever its version and whoever is writing to it."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from agent.errors import OperationError
from agent.store import schema
from agent.store.database import LOCK_WAIT_S, STORE_NAME, Store
from agent.store.sharing import share_with_group


@contextmanager
def read_only_snapshot(data_dir: Path) -> Iterator[Store | None]:
    """Yields the store as it is at this moment, or None if nothing is stored yet.

    An older store is migrated in a temporary copy, since an older daemon may still be using the file.
    """
    path = data_dir.absolute() / STORE_NAME
    try:
        if not path.exists():
            yield None
            return
        with ExitStack() as stack:
            connection = stack.enter_context(_connect(f"{path.as_uri()}?mode=ro"))
            version = schema.version(connection)
            # Even a reader creates these two if they are absent, and the daemon must be able to write them.
            for suffix in ("-wal", "-shm"):
                share_with_group(path.with_name(STORE_NAME + suffix))
            if version != len(schema.MIGRATIONS):
                copy = stack.enter_context(_connect(""))
                connection.backup(copy)
                schema.migrate(copy, path)
                connection = copy
            store = Store(data_dir, create=False, opened=connection)
            with store.snapshot():
                yield store
    except (sqlite3.Error, OSError) as error:
        raise OperationError(f"{path}: cannot be read: {error}") from error


def _connect(uri: str) -> "closing[sqlite3.Connection]":
    return closing(sqlite3.connect(uri, uri=True, timeout=LOCK_WAIT_S, isolation_level=None))
