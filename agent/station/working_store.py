"""Gives the daemon a store that works, whatever the disk does.

A damaged store is set aside and a new one begun. While the disk is full or read-only the store is one in
memory, so records still reach the post; it is merged into the disk's when that can be written again.
Either way the state is carried over, and values are held back if it cannot be read.
"""

import logging
import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from agent.causes import as_cause
from agent.config.station import StationConfig
from agent.evidence.ledger import Ledger
from agent.files import sync_folder
from agent.station.lost_state import check_evidence, hold_values
from agent.station.maintenance import MAINTENANCE_KEY
from agent.station.reserve import is_full, release_reserve
from agent.station.storage import copy_identity, inherit_identity, open_store
from agent.store.alarms import log_event
from agent.store.bases import Bases
from agent.store.channels import Channels
from agent.store.damage import check_notes
from agent.store.database import LOCK_WAIT_S, STORE_NAME, Store
from agent.store.holdings import STORE_ID_KEY
from agent.store.outbox import Outbox
from agent.store.records import Records
from agent.store.retention import free_pages
from agent.store.rework import EVIDENCE_LOST_KEY
from agent.store.salvage import Salvage, opened_damaged
from agent.wordings import store as words

log = logging.getLogger(__name__)

# A store that someone else has locked must not hold up polling; the commit is tried again.
STORE_WAIT_S = 0.5
DAMAGED_PREFIX = "damaged-"
MAX_TAKEN_OVER_RECORDS = 10_000
_PROBE_BYTES = 256 * 1024
# Kept free inside the store's file on a full disk, and the log's length there in pages.
_ROOM_BYTES = 256 * 1024
_SHORT_LOG_PAGES = 32
# In the folder of a damaged store until its state is in the new one, so that a kill between loses nothing.
_STATE_PENDING = "state-pending"
# What a store in memory has no say in, and what it has none in if it could not read the disk's.
_DISK_KEYS = (STORE_ID_KEY, MAINTENANCE_KEY, EVIDENCE_LOST_KEY)
_UNREAD_KEYS = ("runs", "analysers", "scheduled_days")
_FAILURES = (sqlite3.Error, OSError)


def is_damage(error: BaseException) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def is_passing(error: BaseException) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)


class WorkingStore:
    """`store` is the main thread's connection. Stop the other threads before anything that replaces it."""

    def __init__(self, station: StationConfig, now_s: int, ledger: Ledger | None = None) -> None:
        self._station = station
        self._ledger = ledger or Ledger(station.id)
        self._knows_the_disk = True
        self._memory_name = ""
        self.disk_error = ""
        try:
            self.store = self._open_disk(now_s)
        except _FAILURES as error:
            self._start_again(error, now_s)
            return
        try:
            check_evidence(self.store)
            copy_identity(self.store)
        except sqlite3.Error as error:
            self.replace(error, now_s)

    def connect(self) -> Store:
        """A connection for another thread."""
        if self._memory_name:
            return Store(self._station.data_dir, memory_name=self._memory_name)
        return open_store(self._station, LOCK_WAIT_S)

    @contextmanager
    def disk_to_read(self) -> Iterator[Store]:
        """The store on a disk that cannot be written."""
        with opened_damaged(self._set_aside() or self._station.data_dir) as connection:
            yield Store(self._station.data_dir, opened=connection)

    def replace(self, error: BaseException, now_s: int) -> None:
        """After a failure of the store on the disk."""
        self.store.close()
        self._start_again(error, now_s)

    def follow_maintenance(self) -> None:
        """A command may still get its few bytes onto a disk that is too full for the daemon."""
        if self._knows_the_disk:
            with suppress(*_FAILURES), self.disk_to_read() as disk, self.store.transaction():
                self.store.set_meta(MAINTENANCE_KEY, disk.get_meta(MAINTENANCE_KEY, "{}"))

    def disk_works(self) -> bool:
        probe = self._station.data_dir / ".probe"
        try:
            probe.write_bytes(bytes(_PROBE_BYTES))
            if self._set_aside():
                return True
            with open_store(self._station, STORE_WAIT_S) as disk, disk.transaction():
                disk.set_meta("probed", time.time_ns())
            return True
        except _FAILURES as error:
            return is_damage(error)
        finally:
            with suppress(OSError):
                probe.unlink()

    def return_to_disk(self, now_s: int, before_merge: Callable[[Store], None] | None = None) -> None:
        """If the merge fails, the store in memory stays in use."""
        try:
            try:
                disk = self._merged_into(self._open_disk(now_s), before_merge)
            except sqlite3.Error as error:
                if not is_damage(error):
                    raise
                disk = self._merged_into(self._renew(error, now_s), before_merge)
        except _FAILURES as error:
            self.disk_error = str(error)
            return
        self.store.close()
        self.store = disk
        self._memory_name = ""
        self.disk_error = ""
        log.info("the disk can be written again")

    def _merged_into(self, disk: Store, before_merge: Callable[[Store], None] | None) -> Store:
        try:
            if before_merge:
                before_merge(disk)
            salvage = Salvage(self.store.connection, disk)
            salvage.copy_values()
            salvage.copy_state(but_for=_DISK_KEYS if self._knows_the_disk else _DISK_KEYS + _UNREAD_KEYS)
        except BaseException:
            disk.close()
            raise
        return disk

    def _start_again(self, error: BaseException, now_s: int) -> None:
        try:
            if is_damage(error):
                self.store = self._renew(error, now_s)
                return
            if is_full(error, self._station.data_dir) and self._make_room(now_s):
                self.store = self._open_disk(now_s)
                self.store.connection.execute(f"PRAGMA wal_autocheckpoint = {_SHORT_LOG_PAGES}")
                return
        except _FAILURES as further:
            error = further
        log.error("%s cannot be written (%s); holding values in memory", self._station.data_dir, error)
        self.disk_error = str(error)
        self._memory_name = f"aqstation-{os.urandom(8).hex()}"
        self.store = Store(self._station.data_dir, lock_wait_s=STORE_WAIT_S, memory_name=self._memory_name)
        self._knows_the_disk = False
        with suppress(*_FAILURES), self.disk_to_read() as disk:
            salvage = Salvage(disk.connection, self.store)
            salvage.copy_state(with_documents=False)
            with suppress(*_FAILURES):  # The backlog is worth sending even if the evidence is damaged.
                check_evidence(disk)
                self._ledger.read(disk)
                self._knows_the_disk = salvage.is_state_whole
            salvage.copy_alarms()
            self._take_over_backlog(disk.connection)
        self._keep_numbers_rising(self.store, now_s)
        if not self._knows_the_disk:
            hold_values(self.store, self._station, now_s)

    def _make_room(self, now_s: int) -> bool:
        """Gives up the reserve and the oldest samples. Returns whether the disk is worth another try."""
        has_room = release_reserve(self._station.data_dir)
        with self._open_disk(now_s) as disk:
            has_room |= free_pages(disk, self._station.id, _ROOM_BYTES, now_s)
        return has_room and self.disk_works()

    def _take_over_backlog(self, disk: sqlite3.Connection) -> None:
        """It stays on the disk too, so it is sent again later, which is harmless."""
        outbox = Outbox(disk, Records(disk, Channels(disk), Bases(disk)))
        with self.store.transaction():
            for _, record in outbox.newest(MAX_TAKEN_OVER_RECORDS):
                self.store.outbox.restore(self._station.id, record, is_waiting=True)

    def _renew(self, error: BaseException, now_s: int) -> Store:
        data_dir = self._station.data_dir
        aside = (
            data_dir
            / f"{DAMAGED_PREFIX}{time.strftime('%Y%m%dT%H%M%S', time.gmtime(now_s))}-{os.urandom(2).hex()}"
        )
        aside.mkdir()
        (aside / _STATE_PENDING).touch()
        text = words.DAMAGED(cause=as_cause(error), folder=aside.name)
        log.error("%s", text)
        store = self._open_disk(now_s)
        with store.transaction():
            log_event(store, self._station.id, now_s, text)
        return store

    def _set_aside(self) -> Path | None:
        """The folder of a damaged store whose state has not been taken over yet."""
        marks = sorted(self._station.data_dir.glob(f"{DAMAGED_PREFIX}*/{_STATE_PENDING}"))
        return marks[0].parent if marks else None

    def _open_disk(self, now_s: int) -> Store:
        """Opens the disk's store, after finishing any renewal that was begun."""
        aside = self._set_aside()
        if aside is None:
            store = open_store(self._station, STORE_WAIT_S)
            with suppress(*_FAILURES):
                copy_identity(store)
            try:
                check_notes(store.connection)
            except BaseException:
                store.close()
                raise
            return store
        if not (aside / STORE_NAME).exists():
            # The log goes first: left behind by a crash, it would be played into the new store.
            for name in (f"{STORE_NAME}-shm", f"{STORE_NAME}-wal", STORE_NAME):
                with suppress(FileNotFoundError):
                    (self._station.data_dir / name).rename(aside / name)
            sync_folder(aside)
        store = open_store(self._station, STORE_WAIT_S)
        try:
            self._take_over_state(aside, store, now_s)
        except BaseException:
            store.close()
            raise
        return store

    def _take_over_state(self, aside: Path, store: Store, now_s: int) -> None:
        is_whole = False
        with suppress(*_FAILURES), opened_damaged(aside) as damaged:
            salvage = Salvage(damaged, store)
            salvage.copy_state()
            is_whole = salvage.is_state_whole
        inherit_identity(store)
        self._keep_numbers_rising(store, now_s)
        if not is_whole:
            hold_values(store, self._station, now_s)
        (aside / _STATE_PENDING).unlink()
        sync_folder(aside)

    def _keep_numbers_rising(self, store: Store, now_s: int) -> None:
        """The last number used may be lost. The time in seconds is, in practice, above them all."""
        with store.transaction():
            store.set_meta("station", self._station.id)
            store.set_meta("last_seq", max(now_s, int(store.get_meta("last_seq", 0))))
