"""Reads a station's evidence from a store, and again only when there is more."""

from agent.calibration.history import sound_runs
from agent.evidence.entries import Entry, Evidence, titration_of
from agent.store.database import Store
from agent.store.decisions import read_all, read_decisions, read_swaps


def read_evidence(store: Store, station: str) -> Evidence:
    entries: list[Entry] = [
        *sound_runs(store, station),
        *read_all(store, station, "transfer", titration_of),
        *read_swaps(store, station),
        *read_decisions(store, station),
    ]
    return Evidence.of(entries, store.get_meta(f"board_runs_count_after:{station}", 0))


class Ledger:
    """Any thread may call it, each with its own connection to the same store."""

    def __init__(self, station: str) -> None:
        self._station = station
        # Replaced whole: what it was read from, and the evidence.
        self._last: tuple[object, Evidence] = None, Evidence()
        self._on_disk = Evidence()

    def read(self, store: Store) -> Evidence:
        """A store in memory stands in for a disk that fails, and the disk's evidence still counts."""
        query = "SELECT id, digest FROM documents ORDER BY id DESC LIMIT 1"
        newest = store.is_in_memory, store.connection.execute(query).fetchone()
        read_from, evidence = self._last
        if newest == read_from:
            return evidence
        found = read_evidence(store, self._station)
        if store.is_in_memory:
            found = self._on_disk.plus(*found.entries)
        # The same object keeps what was worked out from it.
        evidence = evidence if found.by_id.keys() == evidence.by_id.keys() else found
        if not store.is_in_memory:
            self._on_disk = evidence
        self._last = newest, evidence
        return evidence
