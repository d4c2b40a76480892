"""Copies a store that may be in use."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from agent.files import sync_folder
from agent.station.valve_check import VALVES_KNOWN_KEY
from agent.store.database import Store


def write_backup(store: Store, target: Path) -> None:
    """Writes a consistent copy, which appears whole or not at all and outlives a power cut."""
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        store.connection.execute("VACUUM INTO ?", (str(draft),))
        with closing(sqlite3.connect(draft)) as copy, copy:
            # The copy cannot know where the valves will be when it is restored.
            copy.execute("DELETE FROM meta WHERE key = ?", (VALVES_KNOWN_KEY,))
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.replace(target)
        sync_folder(target.parent)
    finally:
        draft.unlink(missing_ok=True)
