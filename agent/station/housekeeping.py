"""The store's slow chores, done beside acquisition: salvage, retention and a daily check for damage."""

from collections.abc import Callable
from pathlib import Path

from agent.config.station import StationConfig
from agent.station.lost_state import check_evidence
from agent.station.reserve import free_bytes, keep_reserve
from agent.station.working_store import DAMAGED_PREFIX
from agent.store.alarms import clear_alarm, log_event
from agent.store.damage import damage_error
from agent.store.database import STORE_NAME, Store
from agent.store.documents import find_garbled
from agent.store.retention import LOST_ALARM, pragma, tidy
from agent.store.salvage import Salvage, opened_damaged
from agent.times import DAY_S
from agent.wordings import store as words

MEMORY_QUOTA_BYTES = 32 * 10**6
DAMAGED_STORES_KEPT = 3
# However full the disk, a store this small is not cut down to make room for others.
_SMALLEST_QUOTA_BYTES = 50 * 10**6
_SALVAGED = "salvaged.txt"


class Housekeeping:
    def __init__(self, station: StationConfig, now_s: Callable[[], float]) -> None:
        self._station = station
        self._now_s = now_s
        self._checked_day: int | None = None

    def __call__(self, store: Store) -> None:
        now_s = int(self._now_s())
        if not store.outbox.backlog()[0]:
            with store.transaction():
                clear_alarm(store, self._station.id, LOST_ALARM, now_s)
        tidy(store, self._station.id, self._station.retention, self._quota_bytes(store), now_s)
        if self._checked_day != now_s // DAY_S:
            self._checked_day = now_s // DAY_S
            check_soundness(store)
            check_evidence(store)
        # Last, so that a salvage that keeps failing holds up no other chore.
        if not store.is_in_memory:
            keep_reserve(self._station.data_dir)
            damaged = sorted(self._station.data_dir.glob(f"{DAMAGED_PREFIX}*"))
            for folder in damaged:
                self._salvage(folder, store, now_s)
            for folder in damaged[:-DAMAGED_STORES_KEPT]:
                import shutil

                shutil.rmtree(folder)

    def _quota_bytes(self, store: Store) -> int:
        if store.is_in_memory:
            return MEMORY_QUOTA_BYTES
        retention = self._station.retention
        file_bytes = pragma(store, "page_count") * pragma(store, "page_size")
        spare_bytes = free_bytes(self._station.data_dir) - retention.min_free_bytes
        # Short of space, stay a little under the file's size: freeing more would give the disk nothing.
        room_bytes = file_bytes + spare_bytes if spare_bytes > 0 else file_bytes * 19 // 20
        return min(retention.quota_bytes, max(room_bytes, _SMALLEST_QUOTA_BYTES))

    def _salvage(self, folder: Path, store: Store, now_s: int) -> None:
        if (folder / _SALVAGED).exists() or not (folder / STORE_NAME).exists():
            return
        with opened_damaged(folder) as damaged:
            salvage = Salvage(damaged, store)
            salvage.copy_values()
        counts = salvage.counts
        text = words.SALVAGED(
            records=counts["records"],
            samples=counts["samples"],
            folder=folder.name,
            unreadable=counts["unreadable"],
        )
        with store.transaction():
            log_event(store, self._station.id, now_s, text)
        (folder / _SALVAGED).write_text(text + "\n")


def check_soundness(store: Store) -> None:
    (verdict,) = store.connection.execute("PRAGMA quick_check(1)").fetchone()
    if damage := find_garbled(store.connection) if verdict == "ok" else verdict:
        raise damage_error(" ".join(damage.split()))
