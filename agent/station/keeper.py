"""Gives the daemon a store that works, whatever the disk does.

A damaged store is set aside and a new one begun. While the disk is full or read-only the store is one in
memory, so records still reach the post; it is merged into the disk's when that can be written again.
"""

import logging
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from agent.config.station import StationConfig
from agent.station.storage import open_store
from agent.store.alarms import log_event
from agent.store.bases import Bases
from agent.store.channels import Channels
from agent.store.database import LOCK_WAIT_S, STORE_NAME, Store
from agent.store.outbox import Outbox
from agent.store.records import Records
from agent.store.salvage import Salvage, opened_damaged

log = logging.getLogger(__name__)

# A store that someone else has locked must not hold up polling; the commit is tried again.
STORE_WAIT_S = 0.5
DAMAGED_PREFIX = "damaged-"
MAX_TAKEN_OVER_RECORDS = 10_000
_PROBE_BYTES = 256 * 1024
_FAILURES = (sqlite3.Error, OSError)


def is_damage(error: BaseException) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def is_passing(error: BaseException) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)


class Keeper:
    """`store` is the main thread's connection. Stop the other threads before anything that replaces it."""

    def __init__(self, station: StationConfig, now_s: int) -> None:
        self._station = station
        self._memory_name = ""
        self.disk_error = ""
        try:
            self.store = open_store(station, STORE_WAIT_S)
        except _FAILURES as error:
            self._start_again(error, now_s)

    def connect(self) -> Store:
        """A connection for another thread."""
        if self._memory_name:
            return Store(self._station.data_dir, memory_name=self._memory_name)
        return open_store(self._station, LOCK_WAIT_S)

    @contextmanager
    def disk_to_read(self) -> Iterator[Store]:
        """The store on a disk that cannot be written."""
        with opened_damaged(self._station.data_dir) as connection:
            yield Store(self._station.data_dir, opened=connection)

    def replace(self, error: BaseException, now_s: int) -> None:
        """After a failure of the store on the disk."""
        self.store.close()
        self._start_again(error, now_s)

    def disk_works(self) -> bool:
        probe = self._station.data_dir / ".probe"
        try:
            probe.write_bytes(bytes(_PROBE_BYTES))
            with open_store(self._station, STORE_WAIT_S) as disk, disk.transaction():
                disk.set_meta("probed", time.time_ns())
            return True
        except _FAILURES as error:
            return is_damage(error)
        finally:
            with suppress(OSError):
                probe.unlink()

    def return_to_disk(self, now_s: int) -> None:
        """If the merge fails, the store in memory stays in use."""
        try:
            try:
                disk = self._merged_into(open_store(self._station, STORE_WAIT_S))
            except sqlite3.Error as error:
                if not is_damage(error):
                    raise
                disk = self._merged_into(self._renew(error, now_s))
        except _FAILURES as error:
            self.disk_error = str(error)
            return
        self.store.close()
        self.store, self._memory_name, self.disk_error = disk, "", ""
        log.info("the disk can be written again")

    def _merged_into(self, disk: Store) -> Store:
        try:
            salvage = Salvage(self.store.connection, disk)
            salvage.copy_values()
            salvage.copy_state()
        except BaseException:
            disk.close()
            raise
        return disk

    def _start_again(self, error: BaseException, now_s: int) -> None:
        try:
            if is_damage(error):
                self.store = self._renew(error, now_s)
                return
        except _FAILURES as further:
            error = further
        log.error("%s cannot be written (%s); holding values in memory", self._station.data_dir, error)
        self.disk_error, self._memory_name = str(error), f"aqstation-{os.urandom(8).hex()}"
        self.store = Store(self._station.data_dir, lock_wait_s=STORE_WAIT_S, memory_name=self._memory_name)
        with suppress(*_FAILURES), opened_damaged(self._station.data_dir) as disk:
            Salvage(disk, self.store).copy_state(with_documents=False)
            self._take_over_backlog(disk)
        self._keep_numbers_rising(self.store, now_s)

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
        # The log goes first: left behind by a crash, it would be played into the new store.
        for name in (f"{STORE_NAME}-shm", f"{STORE_NAME}-wal", STORE_NAME):
            with suppress(FileNotFoundError):
                (data_dir / name).rename(aside / name)
        text = f"The store was damaged ({error}) and set aside in {aside.name}"
        log.error("%s", text)
        store = open_store(self._station, STORE_WAIT_S)
        with suppress(*_FAILURES), opened_damaged(aside) as damaged:
            Salvage(damaged, store).copy_state()
        self._keep_numbers_rising(store, now_s)
        with store.transaction():
            log_event(store, self._station.id, now_s, text)
        return store

    def _keep_numbers_rising(self, store: Store, now_s: int) -> None:
        """The last number used may be lost. The time in seconds is, in practice, above them all."""
        with store.transaction():
            store.set_meta("station", self._station.id)
            store.set_meta("last_seq", max(now_s, int(store.get_meta("last_seq", 0))))
