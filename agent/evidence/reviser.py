"""Brings stored records into line with the evidence, a short transaction at a time.

A new entry is its own first note on the disk. `notice` turns it into the ranges that it can affect, and each
step works out the newest part of one range and shortens its note. Any process may do any step, at any time.
"""

import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from agent.calibration.history import Result
from agent.core.record import Record
from agent.evidence.dossier import dossier
from agent.evidence.entries import Entry, Evidence, Titration, is_format_1
from agent.evidence.ledger import Ledger
from agent.evidence.lost import would_forget_evidence
from agent.evidence.measured import as_measured, says_the_same
from agent.evidence.standing import standing
from agent.store.alarms import log_event
from agent.store.database import Store
from agent.store.decisions import EVIDENCE_KINDS, Decision
from agent.store.rework import EVIDENCE_LOST_KEY, SEEN_KEY, Rework, add_rework, pending_rework, save_rework
from agent.times import EARLIEST_S, HOUR_S, LATEST_S
from agent.wordings import evidence as words

# What one transaction reads. It keeps the store from the daemon's commits for some tens of milliseconds.
ROWS_PER_STEP = 250
# SQLite has no queue: a writer that waits tries again now and then, and must find the store free.
LONGEST_PAUSE_S = 0.1
MAX_LEDGERS = 64


class Reviser:
    """A station's. It issues revisions, which go to the post like any record."""

    place = "station"

    def __init__(
        self, now_s: Callable[[], float] = time.time, ledgers: dict[str, Ledger] | None = None
    ) -> None:
        self._now_s = now_s
        self._ledgers = {} if ledgers is None else ledgers

    def evidence(self, store: Store, station: str) -> Evidence:
        if station not in self._ledgers and len(self._ledgers) >= MAX_LEDGERS:
            self._ledgers.clear()
        return self._ledgers.setdefault(station, Ledger(station)).read(store)

    def finish(self, store: Store, stop: threading.Event | None = None, seconds: float = float("inf")) -> int:
        """Works until nothing is left, `stop` is set or so many seconds are over. Returns the rows added."""
        stop = stop or threading.Event()
        deadline_s = time.monotonic() + seconds
        added = 0
        while (stations := self._stations_with_work(store)) and not stop.is_set():
            if time.monotonic() > deadline_s:
                break
            self._read_ahead(store, stations[0])
            began_s = time.monotonic()
            with store.transaction():
                added += self.step(store)
            stop.wait(min(LONGEST_PAUSE_S, (time.monotonic() - began_s) / 2))
        return added

    def has_work(self, store: Store) -> bool:
        return bool(self._stations_with_work(store))

    def step(self, store: Store) -> int:
        """One transaction's work; call it inside one. Returns the number of records revised."""
        self.notice(store)
        work = next(iter(_newest_first(store)), None)
        if work is None:
            return 0
        evidence = self.evidence(store, work.station)
        after_s = max(
            work.after_s, store.records.end_before(work.station, work.channel, work.until_s, ROWS_PER_STEP)
        )
        changes = list(self.changes(store, evidence, replace(work, after_s=after_s)))
        for old, new in changes:
            self._store(store, work.station, old, new)
        recoded = work.recoded + sum(old.code != new.code for old, new in changes)
        save_rework(store, replace(work, until_s=after_s, recoded=recoded))
        if after_s == work.after_s and recoded:
            template = words.REVISED_AT_POST if self.place == "post" else words.REVISED_AT_STATION
            text = template(count=recoded, channel=work.channel)
            log_event(store, work.station, int(self._now_s()), text, made_at=self.place)
        return len(changes)

    def notice(self, store: Store) -> None:
        """Notes the ranges that new entries can affect. Call it inside a transaction."""
        seen_id = store.get_meta(SEEN_KEY, 0)
        new_entries = self._new_entries(store, seen_id)
        for station in dict.fromkeys(station for _, station, _ in new_entries):
            rows = [(row_id, digest) for row_id, owner, digest in new_entries if owner == station]
            if self._takes_up(store, station, [row_id for row_id, _ in rows]):
                digests = [digest for _, digest in rows]
                for work in (
                    self._ranges_of(store, station, digests) if seen_id else _everything(store, station)
                ):
                    add_rework(store, work)
        if new_entries:
            store.set_meta(SEEN_KEY, store.connection.execute("SELECT max(id) FROM documents").fetchone()[0])

    def changes(self, store: Store, evidence: Evidence, work: Rework) -> Iterator[tuple[Record, Record]]:
        """(what stands, what should) for each period of the range where they differ."""
        lost_until_s = store.get_meta(EVIDENCE_LOST_KEY)
        for revisions in store.records.periods(work.station, work.channel, work.after_s, work.until_s):
            old = revisions[-1]
            wanted = self._wanted(revisions, evidence)
            if says_the_same(old, wanted):
                continue
            if self.place == "station" and would_forget_evidence(old, wanted, evidence, lost_until_s):
                continue
            yield old, wanted

    def _ranges_of(self, store: Store, station: str, digests: list[str]) -> list[Rework]:
        evidence = self.evidence(store, station)
        entries = [evidence.by_id[digest] for digest in digests if digest in evidence.by_id]
        return [work for entry in entries for work in ranges(store, station, evidence, entry)]

    def _wanted(self, revisions: list[Record], evidence: Evidence) -> Record:
        return standing(as_measured(revisions[-1], revisions), evidence)

    def _store(self, store: Store, station: str, old: Record, new: Record) -> None:
        store.outbox.issue(station, new)

    def _takes_up(self, store: Store, station: str, row_ids: list[int]) -> bool:
        """Whether these new documents of a station call for work here."""
        return True

    def _read_ahead(self, store: Store, station: str) -> None:
        """A first reading of the evidence is slow, so it is done while the store is free."""
        self.evidence(store, station)

    def _stations_with_work(self, store: Store) -> list[str]:
        """The one that the next step works on comes first."""
        new_entries = self._new_entries(store, store.get_meta(SEEN_KEY, 0))
        return [station for _, station, _ in new_entries] + [work.station for work in _newest_first(store)]

    def _new_entries(self, store: Store, seen_id: int) -> list[tuple[int, str, str]]:
        """(row id, station, id)."""
        query = (
            f"SELECT id, station, digest FROM documents NOT INDEXED WHERE id > ? AND kind IN {EVIDENCE_KINDS}"
        )
        return store.connection.execute(query, (seen_id,)).fetchall()


def _newest_first(store: Store) -> list[Rework]:
    """Whatever their channel, the newest periods are the ones that people are looking at."""
    return sorted(pending_rework(store), key=lambda work: -work.until_s)


def _everything(store: Store, station: str, after_s: int = EARLIEST_S) -> list[Rework]:
    return [Rework(station, channel, after_s, LATEST_S) for channel in store.channels.of(station)]


def ranges(store: Store, station: str, evidence: Evidence, entry: Entry) -> list[Rework]:
    """The periods that an entry can change by coming or by going. More are listed rather than fewer."""
    if isinstance(entry, Decision) and entry.target:
        target = evidence.by_id.get(entry.target)
        return ranges(store, station, evidence, target) if target else []
    if isinstance(entry, Decision):
        # A period that overlaps the range ends at most an hour after it.
        return [Rework(station, channel, entry.from_s, entry.to_s + HOUR_S) for channel in entry.channels]
    if isinstance(entry, Titration):
        return _everything(store, station, entry.time_s)
    if isinstance(entry, Result):
        return [
            Rework(station, channel, _reach_s(store, station, channel, evidence, entry), LATEST_S)
            for channel in entry.models
        ]
    return [Rework(station, channel, EARLIEST_S, LATEST_S) for channel in entry.channels]


def _reach_s(store: Store, station: str, channel: str, evidence: Evidence, run: Result) -> int:
    """The check before the run, if the run counts and that is plain to see; else the beginning."""
    basis = store.records.basis_at(station, channel, run.time_s)
    histories = dossier(basis, evidence).histories() if basis else []
    own = [history for history in histories if any(each.digest == run.digest for each in history.runs)]
    # Format 1 reached past the check before, to the last good one.
    return own[0].reach_s(run) if own and not is_format_1(run) else EARLIEST_S
