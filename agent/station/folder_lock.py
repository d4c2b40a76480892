"""One daemon per data folder.

The lock is SQLite's own on an empty file: it works alike on Linux and Windows, and dies with its process.
"""

import errno
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from agent.errors import OperationError
from agent.store.sharing import share_with_group

LOCK_NAME = "daemon.lock"
_WAIT_S = 1.0


@contextmanager
def lock_folder(data_dir: Path) -> Iterator[None]:
    """A folder that cannot be written needs no lock: the daemon then works from memory."""
    with ExitStack() as stack:
        try:
            data_dir.mkdir(parents=True, exist_ok=True)
            connection = sqlite3.connect(data_dir / LOCK_NAME, timeout=_WAIT_S, isolation_level=None)
            stack.callback(connection.close)
            share_with_group(data_dir / LOCK_NAME)
            connection.execute("PRAGMA journal_mode = OFF")
            connection.execute("BEGIN EXCLUSIVE")
        except (OSError, sqlite3.Error) as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise OperationError(
                    f"{data_dir}: another aqstation is already running on this folder"
                ) from None
            if not _is_full_or_read_only(data_dir):
                raise OperationError(f"{data_dir}: cannot be used as the data folder: {error}") from None
        yield


def _is_full_or_read_only(data_dir: Path) -> bool:
    """As against a wrong path or owner, which someone is there to correct."""
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
        (data_dir / ".probe").write_bytes(b"?")
        (data_dir / ".probe").unlink()
    except OSError as error:
        return error.errno in (errno.ENOSPC, errno.EROFS, errno.EIO)
    return False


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
