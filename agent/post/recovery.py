"""Finds damage in the post's store, sets that store aside and salvages it into a new one."""

import logging
import os
import sqlite3
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

from agent.files import write_atomically
from agent.station.working_store import DAMAGED_PREFIX, is_damage
from agent.store.alarms import log_event
from agent.store.database import STORE_NAME, Store
from agent.store.documents import find_garbled
from agent.store.salvage import Salvage, opened_damaged
from agent.wordings import delivery as words

log = logging.getLogger(__name__)

# This file stays in a folder set aside until its salvage is whole, so an interrupted one starts again.
UNSALVAGED_NAME = "to-salvage"
_STEPS_BETWEEN_LOOKS = 10_000


def find_damage(data_dir: Path, is_thorough: bool, stop: threading.Event) -> str:
    """Says what is damaged, or nothing. It reads the list of tables, or every page if thorough."""
    query = "PRAGMA quick_check(1)" if is_thorough else "SELECT 'ok', count(*) FROM sqlite_master"
    try:
        # A new connection, since an old one answers from its cache.
        uri = f"{(data_dir / STORE_NAME).absolute().as_uri()}?mode=ro"
        with closing(sqlite3.connect(uri, uri=True)) as connection:
            connection.set_progress_handler(stop.is_set, _STEPS_BETWEEN_LOOKS)
            verdict = connection.execute(query).fetchone()[0]
            if is_thorough and verdict == "ok":
                return find_garbled(connection)
    except sqlite3.Error as error:
        return str(error) if is_damage(error) else ""
    return "" if verdict == "ok" else " ".join(verdict.split())


def set_aside(data_dir: Path, damage: str, now_s: int) -> None:
    """Close the store first. `open_salvaged` then begins a new one."""
    moment = time.strftime("%Y%m%dT%H%M%S", time.gmtime(now_s))
    aside = data_dir / f"{DAMAGED_PREFIX}{moment}-{os.urandom(2).hex()}"
    aside.mkdir()
    try:
        write_atomically(aside / UNSALVAGED_NAME, b"", durable=True)
    except OSError:
        with suppress(OSError):
            aside.rmdir()
        raise
    # The log goes first: left behind by a crash, it would be played into the new store.
    for name in (f"{STORE_NAME}-shm", f"{STORE_NAME}-wal", STORE_NAME):
        with suppress(FileNotFoundError):
            (data_dir / name).rename(aside / name)
    log.error("the store was damaged (%s) and set aside in %s", damage, aside)


def open_salvaged(data_dir: Path, stations: list[str], now_s: int) -> Store:
    """The post's store, with all that could be read of any store that was set aside."""
    try:
        return _open_and_salvage(data_dir, stations, now_s)
    except sqlite3.Error as error:
        if not is_damage(error):
            raise
        set_aside(data_dir, str(error), now_s)
    return _open_and_salvage(data_dir, stations, now_s)


def _open_and_salvage(data_dir: Path, stations: list[str], now_s: int) -> Store:
    store = Store(data_dir)
    try:
        store.get_meta("station")
        for marker in sorted(data_dir.glob(f"{DAMAGED_PREFIX}*/{UNSALVAGED_NAME}")):
            if (marker.parent / STORE_NAME).exists():
                _salvage(marker.parent, store, stations, now_s)
            marker.unlink()
    except BaseException:
        store.close()
        raise
    return store


def _salvage(aside: Path, store: Store, stations: list[str], now_s: int) -> None:
    try:
        with opened_damaged(aside) as damaged:
            salvage = Salvage(damaged, store)
            salvage.copy_state()
            salvage.copy_values()
        counts = salvage.counts
        text = words.POST_SALVAGED(
            folder=aside.name, records=counts["records"], unreadable=counts["unreadable"]
        )
    except sqlite3.Error as error:
        if not is_damage(error):
            raise
        text = words.POST_NOT_SALVAGED(folder=aside.name, cause=str(error))
    log.error("%s", text)
    with store.transaction():
        # A salvage may queue records for delivery, and a post delivers to nobody.
        store.connection.execute("DELETE FROM outbox")
        for station in stations:
            log_event(store, station, now_s, text, made_at="post")
