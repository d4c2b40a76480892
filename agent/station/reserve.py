"""Makes room on a full disk, so that records, checks and maintenance can still be written."""

import os
import sqlite3
from contextlib import suppress
from pathlib import Path

RESERVE_NAME = "reserve"
RESERVE_BYTES = 1024 * 1024
# The reserve is made only where it leaves room to work.
_ROOM_FOR_RESERVE_BYTES = 3 * RESERVE_BYTES
_FULL_BELOW_BYTES = 256 * 1024


def free_bytes(folder: Path) -> int:
    if hasattr(os, "statvfs"):
        disk = os.statvfs(folder)
        return disk.f_bavail * disk.f_frsize
    import shutil  # Only where there is no lighter way.

    return shutil.disk_usage(folder).free


def is_full(error: BaseException, data_dir: Path) -> bool:
    """SQLite reports a full disk as an I/O error when it is the log's index that cannot grow."""
    if getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_FULL:
        return True
    try:
        return free_bytes(data_dir) < _FULL_BELOW_BYTES
    except OSError:
        return False


def keep_reserve(data_dir: Path) -> None:
    """Sets the space aside, if the disk has it. Random bytes take their room on a compressing disk too."""
    path = data_dir / RESERVE_NAME
    with suppress(OSError):
        is_whole = path.exists() and path.stat().st_size == RESERVE_BYTES
        if not is_whole and free_bytes(data_dir) >= _ROOM_FOR_RESERVE_BYTES:
            with path.open("wb") as file:
                for _ in range(RESERVE_BYTES // 4096):
                    file.write(os.urandom(4096))


def release_reserve(data_dir: Path) -> bool:
    """Returns whether that gave the disk any space."""
    try:
        (data_dir / RESERVE_NAME).unlink()
    except OSError:
        return False
    return True
