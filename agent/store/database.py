"""One connection to a store. Each thread opens its own."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from agent.errors import OperationError
from agent.store import schema
from agent.store.bases import Bases
from agent.store.channels import Channels
from agent.store.documents import Documents
from agent.store.outbox import Outbox
from agent.store.records import Records
from agent.store.requests import Requests
from agent.store.samples import Samples
from agent.store.sharing import share_with_group

STORE_NAME = "store.sqlite"
LOCK_WAIT_S = 20.0
_LOG_KEPT_BYTES = 8 * 1024 * 1024
# The system caches the file too, and the daemon has several connections.
_CACHE_KIB = 128


class Store:
    """Write only inside `transaction()`. `create=False` refuses a folder that holds no store yet.

    With `memory_name` the store is not in the folder but in memory, shared by the connections of that name.
    With `opened`, it is that connection's file as it is, and only for reading.
    """

    def __init__(
        self,
        data_dir: Path,
        create: bool = True,
        lock_wait_s: float = LOCK_WAIT_S,
        memory_name: str = "",
        opened: sqlite3.Connection | None = None,
    ) -> None:
        self.path = data_dir / STORE_NAME
        self.is_in_memory = bool(memory_name)
        if create and not memory_name:
            data_dir.mkdir(parents=True, exist_ok=True)
        elif not create and not self.path.exists():
            raise OperationError(f"{self.path}: nothing is stored yet")
        self.connection = opened or sqlite3.connect(
            f"file:/{memory_name}?vfs=memdb" if memory_name else self.path,
            uri=self.is_in_memory,
            timeout=lock_wait_s,
            isolation_level=None,
            check_same_thread=False,
        )
        self.channels = Channels(self.connection)
        self.bases = Bases(self.connection)
        self.samples = Samples(self.connection, self.channels, self.bases)
        self.records = Records(self.connection, self.channels, self.bases)
        self.outbox = Outbox(self.connection, self.records)
        self.documents = Documents(self.connection)
        self.requests = Requests(self.connection)
        if opened:
            return
        try:
            # Before, since SQLite gives the log the store's mode; after, for a log that it made otherwise.
            self._share_files()
            self._prepare()
            self._share_files()
        except BaseException as error:
            self.close()
            if isinstance(error, sqlite3.Error):
                error.args = (f"{self.path}: {error}",)
            raise

    def _share_files(self) -> None:
        if not self.is_in_memory:
            for suffix in ("", "-wal", "-shm"):
                share_with_group(self.path.with_name(STORE_NAME + suffix))

    def _prepare(self) -> None:
        self.connection.execute("PRAGMA journal_mode = WAL")
        # A commit must outlive a power cut: the post acknowledges on the strength of it.
        self.connection.execute("PRAGMA synchronous = FULL")
        self.connection.execute(f"PRAGMA journal_size_limit = {_LOG_KEPT_BYTES}")
        self.connection.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
        if schema.version(self.connection) != len(schema.MIGRATIONS):
            with self.transaction():
                schema.migrate(self.connection, self.path)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing, and on the disk when the block ends."""
        self.connection.execute("BEGIN IMMEDIATE")
        try:
            yield
            self.connection.execute("COMMIT")
        except BaseException:
            # Row ids given out in the failed transaction will be given out again.
            self.channels.forget()
            self.bases.forget()
            self.connection.rollback()
            raise

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Every read in the block sees the same data. Writers are not held up."""
        self.connection.execute("BEGIN")
        try:
            yield
        finally:
            self.connection.rollback()

    def get_meta(self, key: str, default: Any = None) -> Any:
        row = self.connection.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
        return default if row is None else row[0]

    def set_meta(self, key: str, value: str | int) -> None:
        self.connection.execute("REPLACE INTO meta VALUES (?, ?)", (key, value))

    def meta_under(self, prefix: str) -> dict[str, Any]:
        """The values whose key starts so, by the rest of the key."""
        query = "SELECT key, value FROM meta WHERE key >= ?1 AND key < ?1 || char(127)"
        return {key.removeprefix(prefix): value for key, value in self.connection.execute(query, (prefix,))}

    def drop_meta(self, key: str) -> None:
        self.connection.execute("DELETE FROM meta WHERE key = ?", (key,))

    def close(self) -> None:
        self.connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
