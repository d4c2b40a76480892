"""One daemon per data folder.

The lock is SQLite's own on an empty file: it works alike on Linux and Windows, and dies with its process.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from agent.errors import OperationError

LOCK_NAME = "daemon.lock"
_WAIT_S = 1.0


@contextmanager
def lock_folder(data_dir: Path) -> Iterator[None]:
    data_dir.mkdir(parents=True, exist_ok=True)
    with closing(sqlite3.connect(data_dir / LOCK_NAME, timeout=_WAIT_S, isolation_level=None)) as connection:
        try:
            connection.execute("PRAGMA journal_mode = OFF")
            connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise OperationError(f"{data_dir}: another aqstation is already running on this folder") from None
        yield


def is_locked(data_dir: Path) -> bool:
    """Whether a daemon runs on this folder."""
    if not (data_dir / LOCK_NAME).exists():
        return False
    with closing(sqlite3.connect(data_dir / LOCK_NAME, timeout=0)) as connection:
        try:
            connection.execute("PRAGMA schema_version")
        except sqlite3.OperationalError as error:
            return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False
