"""Takes the daemon's samples through the core and into the store."""

import json
import sqlite3
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from agent.core import codes
from agent.core.averaging import Recorder, Tally, complete
from agent.core.basis import Basis, Sample
from agent.core.record import Record
from agent.evidence.measured import as_measured, measured_basis, recast
from agent.station.pace import lag_s
from agent.store.database import Store
from agent.times import DAY_S, HOUR_S, LATEST_S

# What waits in memory while the store is locked; beyond it the oldest goes.
MAX_PENDING_SAMPLES = 50_000
MAX_PENDING_RECORDS = 100_000
# A longer silence is left as a gap rather than filled with absent periods.
MAX_FILLED_GAP_S = 366 * DAY_S
# A clock that reads less than 2020 has not been set.
EARLIEST_SET_CLOCK_S = 1577836800
_RECORDS_PER_COMMIT = 5000
_SAMPLES_PER_COMMIT = 800

# Makes a record, just before it is issued, the one that the evidence lets stand.
Judge = Callable[[Store, Record], None]


class Recording:
    """Resumes where the last run stopped: its open period from the stored samples, then the downtime as N."""

    def __init__(
        self, station_id: str, bases: list[Basis], store: Store, now_s: int, note_key: str, judge: Judge
    ) -> None:
        self._judge = judge
        self.store = store
        self._note_key = note_key
        self._station_id = station_id
        self._samples: deque[Sample] = deque(maxlen=MAX_PENDING_SAMPLES)
        self._records: deque[Record] = deque(maxlen=MAX_PENDING_RECORDS)
        self._late: deque[Sample] = deque(maxlen=MAX_PENDING_SAMPLES)
        self._recorder = self._resume() or Recorder(bases, now_s)
        self._next_bases: list[Basis] | None = None
        self._invalid: tuple[int, int] | None = None
        self._invalid_period_s: int | None = None
        self.change_bases(bases, now_s)

    def change_bases(self, bases: list[Basis], now_s: int) -> None:
        """New settings apply at once where the open period's samples fit them, else from a later period."""
        self._next_bases = bases
        if now_s < self._recorder.end_s:
            for basis in bases:
                self._recorder.adopt(basis)

    def can_record(self, time_s: int, is_confirmed: bool = False) -> bool:
        """False while the clock is unset, or back among periods that were measured already.

        After a spell of a clock that ran ahead, the periods in between are empty, and recording goes back.
        """
        if time_s < EARLIEST_SET_CLOCK_S:
            return False
        is_fresh = self._recorder.start_s < EARLIEST_SET_CLOCK_S
        if is_fresh or (
            time_s < self._recorder.start_s - HOUR_S and self._is_empty_after(time_s, is_confirmed)
        ):
            self._recorder.open(time_s)
        return time_s >= self._recorder.start_s

    def add(self, sample: Sample) -> bool:
        """A sample that comes after its period has closed is dropped: the record must match its samples.

        Only a monitor's one value for a whole period can still fill it, if it was absent.
        """
        is_taken = self._recorder.add(sample)
        if is_taken:
            self._samples.append(sample)
        elif lag_s(sample.basis) and sample.basis.sample_s == sample.basis.period_s:
            self._late.append(sample)
        return is_taken

    def close_until(self, time_s: int) -> list[Record]:
        """Closes every period that has ended by `time_s`. Returns the records of the last one."""
        closed: list[Record] = []
        while self._recorder.end_s <= time_s:
            closed = self._close()
            if time_s - self._recorder.start_s > MAX_FILLED_GAP_S:
                self._recorder.open(time_s)
            if len(self._records) % _RECORDS_PER_COMMIT < len(closed) < len(self._records):
                with suppress(sqlite3.Error):  # The daemon's own commit follows, and deals with it.
                    self.commit()
        return closed

    def skip_to(self, time_s: int) -> None:
        self._close()
        self._recorder.open(time_s)

    def invalidate_since(self, time_s: int) -> None:
        """Codes I the usable records since then, as new revisions, and the open period's."""
        self._invalid, self._invalid_period_s = (time_s, self._recorder.start_s), self._recorder.end_s

    def has_a_batch(self) -> bool:
        """Whether so many samples wait that holding them costs more than writing them."""
        return len(self._samples) >= _SAMPLES_PER_COMMIT

    def commit(self) -> None:
        """Writes what is pending in one transaction. If that raises, it stays pending."""
        with self.store.transaction():
            self.store.samples.add(self._station_id, self._samples)
            for record in self._records:
                self._issue(record)
            for sample in self._late:
                self._fill(sample)
            if self._invalid:
                self._revise_as_invalid(*self._invalid)
            self._note_open_period()
        self._samples.clear()
        self._records.clear()
        self._late.clear()
        self._invalid = None

    def _close(self) -> list[Record]:
        closed = self._recorder.close()
        for record in closed:
            if record.end_s == self._invalid_period_s and record.code in codes.USABLE:
                record.code = codes.INVALIDATED
        self._records.extend(closed)
        # A longer period waits for its own boundary, so that no two records overlap.
        if self._next_bases and self._recorder.start_s % self._next_bases[0].period_s == 0:
            self._recorder, self._next_bases = Recorder(self._next_bases, self._recorder.start_s), None
        return closed

    def _is_empty_after(self, time_s: int, is_confirmed: bool) -> bool:
        """Whether the coming hour holds no measurement. Before the store begins, the post must vouch."""
        try:
            spans = [self.store.records.span(self._station_id, each.channel) for each in self._recorder.bases]
            first_s = min((span[0] for span in spans if span), default=LATEST_S)
            if not is_confirmed and time_s < first_s - self._recorder.period_s:
                return False
            return not any(
                record.steps is not None
                for basis in self._recorder.bases
                for record in self.store.records.latest(
                    self._station_id, basis.channel, time_s, time_s + HOUR_S
                )
            )
        except sqlite3.Error:
            return False

    def _issue(self, record: Record) -> None:
        standing = self.store.records.at(self._station_id, record.basis.channel, record.end_s)
        # Downtime may have been filled by a replay already: do not hide that behind a poorer record.
        if standing is None or record.n > standing.n or (standing.steps is None and record.steps is not None):
            self._judge(self.store, record)
            self.store.outbox.issue(self._station_id, record)

    def _fill(self, sample: Sample) -> None:
        end_s = sample.time_s + sample.basis.period_s
        standing = self.store.records.at(self._station_id, sample.basis.channel, end_s)
        if standing and standing.code == codes.ABSENT and standing.steps is None:
            tally = Tally(measured_basis(sample.basis))
            tally.add(sample)
            self.store.samples.add(self._station_id, [sample])
            self._issue(complete([tally.record(end_s)])[0])

    def _revise_as_invalid(self, after_s: int, until_s: int) -> None:
        for basis in self._recorder.bases:
            for revisions in list(
                self.store.records.periods(self._station_id, basis.channel, after_s, until_s)
            ):
                # It is the measured record that changes, so that no decision can make it usable again.
                measured = as_measured(revisions[-1], revisions)
                if measured.code in codes.USABLE and not measured.replayed:
                    self.store.outbox.issue(
                        self._station_id, recast(measured, measured.basis, codes.INVALIDATED)
                    )

    def _note_open_period(self) -> None:
        if self._recorder.start_s < EARLIEST_SET_CLOCK_S:
            return
        noted = json.dumps([self._recorder.start_s, [basis.digest for basis in self._recorder.bases]])
        if self.store.get_meta(self._note_key) != noted:
            for basis in self._recorder.bases:
                self.store.bases.ensure(basis)
            self.store.set_meta(self._note_key, noted)

    def _resume(self) -> Recorder | None:
        start_s, digests = json.loads(self.store.get_meta(self._note_key, "[0, []]"))
        bases = [basis for digest in digests if (basis := self.store.bases.find(digest))]
        if not bases:
            return None
        recorder = Recorder(bases, start_s)
        for sample in self.store.samples.between(self._station_id, None, start_s, recorder.end_s, False):
            recorder.add(sample)
        return recorder
