"""The daemon's present state, left in the data folder for `status` to read."""

import json
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from agent.files import write_atomically
from agent.store.sharing import share_with_group

SNAPSHOT_NAME = "status.json"
SNAPSHOT_VERSION = 1
WATCH_NAME = "watched"
WATCHED_FOR_S = 60


def write_snapshot(data_dir: Path, state: dict[str, Any]) -> None:
    try:
        write_atomically(
            data_dir / SNAPSHOT_NAME, json.dumps({"version": SNAPSHOT_VERSION, **state}).encode()
        )
    except OSError:
        pass  # Only a view: the store reports a failing disk, and readers see the snapshot's age.


def read_snapshot(data_dir: Path) -> dict[str, Any]:
    """Empty if there is none that this version can read."""
    try:
        state = json.loads((data_dir / SNAPSHOT_NAME).read_bytes())
    except (OSError, ValueError):
        return {}
    return state if isinstance(state, dict) and state.get("version") == SNAPSHOT_VERSION else {}


def watch(data_dir: Path) -> None:
    """Asks the daemon for frequent snapshots during the next minute."""
    with suppress(OSError):
        (data_dir / WATCH_NAME).touch()
    share_with_group(data_dir / WATCH_NAME)


def is_watched(data_dir: Path) -> bool:
    try:
        return abs(time.time() - os.path.getmtime(os.path.join(data_dir, WATCH_NAME))) < WATCHED_FOR_S
    except OSError:
        return False
