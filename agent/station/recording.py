"""Takes the daemon's samples through the core and into the store."""

import json
import sqlite3
from collections import deque
from collections.abc import Callable

from agent.core import codes
from agent.core.averaging import Recorder, Tally, complete
from agent.core.basis import Basis, Sample
from agent.core.record import Record
from agent.evidence.measured import measured_basis
from agent.evidence.terms import unit_per_test_unit
from agent.metrology.units import UG_M3_PER_MASS_UNIT
from agent.station.downtime import Gap, ending_by, read_gaps, write_gaps
from agent.station.misdated import clear_the_future, invalidate_misdated, is_a_return, is_misdated
from agent.station.slow_monitors import lag_s
from agent.store.database import Store
from agent.times import DAY_S, HOUR_S, LATEST_S

# What waits in memory while the store is locked; beyond it the oldest goes.
MAX_PENDING_SAMPLES = 50_000
MAX_PENDING_RECORDS = 100_000
# A longer silence is left as a gap rather than filled with absent periods.
MAX_FILLED_GAP_S = 366 * DAY_S
# A clock that reads less than 2020 has not been set.
EARLIEST_SET_CLOCK_S = 1577836800
# More absent records than this are written over the following commits.
_ABSENT_AT_ONCE = 3000
# A clock that is off by less than this spoils no record.
WRONG_BY_S = 300
_SAMPLES_PER_COMMIT = 800
_MOST_SPANS_KEPT = 1000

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
        self._newest_sample_s = 0
        self._recorder = self._resume() or Recorder(bases, now_s)
        self._next_bases: list[Basis] | None = None
        self._misdated: list[tuple[int, int]] = []
        # (since when, the time now), once the clock has come back from the future.
        self._false_future: tuple[int, int] | None = None
        # What was done about a wrong clock in a store in memory, which lacks the disk's records.
        self._misdated_on_disk: deque[tuple[int, int]] = deque(maxlen=_MOST_SPANS_KEPT)
        self._false_future_on_disk: tuple[int, int] | None = None
        self._gaps = read_gaps(store, f"gaps_of_{note_key}")
        # The last time that the post vouched for.
        self._confirmed_s: int = store.get_meta(f"confirmed_{note_key}", 0)
        self._not_a_return_s: int | None = None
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

        Recording goes back to a time that the post confirms, or to which the clock returns from the future.
        """
        if time_s < EARLIEST_SET_CLOCK_S:
            return False
        if self._recorder.start_s < EARLIEST_SET_CLOCK_S:
            self._recorder.open(time_s)
        elif self._is_far_behind(time_s) and self._may_go_back(time_s, is_confirmed):
            self._go_back(time_s)
        if is_confirmed and time_s >= self._recorder.start_s:
            self._confirmed_s = time_s
        return time_s >= self._recorder.start_s

    def add(self, sample: Sample) -> bool:
        """A sample that comes after its period has closed is dropped: the record must match its samples.

        Only a monitor's one value for a whole period can still fill it, if it was absent.
        """
        if self._next_bases and not lag_s(sample.basis):
            sample = _in_the_unit_of(self._recorder.bases, sample)
        is_taken = self._recorder.add(sample)
        if is_taken:
            self._samples.append(sample)
            self._newest_sample_s = sample.time_s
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
            self._put_off_absent_periods(time_s)
        return closed

    def skip_to(self, time_s: int) -> None:
        self._close()
        self._recorder.open(time_s)

    def invalidate_since(self, time_s: int) -> None:
        """Codes I the usable records since then, as new revisions, and the open period's."""
        self.invalidate(time_s, self._recorder.start_s)

    def invalidate(self, from_s: int, to_s: int, before_s: int | None = None) -> None:
        """Codes I the periods that hold any time from `from_s` to `to_s`, and have ended by `before_s`."""
        recorder = self._recorder
        until_s = min(to_s + recorder.period_s, before_s or LATEST_S)
        self._misdated.append((from_s, until_s))
        if from_s < recorder.end_s <= until_s:
            self._invalid_period_s = recorder.end_s

    def has_a_batch(self) -> bool:
        """Whether so many samples wait that writing them is worth it, or absent periods do."""
        return len(self._samples) >= _SAMPLES_PER_COMMIT or bool(self._gaps)

    def commit(self) -> None:
        """Writes what is pending in one transaction. If that raises, it stays pending."""
        channels = [basis.channel for basis in self._recorder.bases]
        absent: list[Record] = []
        gaps = self._gaps
        if gaps:
            absent, rest = gaps[-1].newest_part()
            gaps = ending_by([*gaps[:-1], rest], LATEST_S)
        with self.store.transaction():
            if self._false_future:
                clear_the_future(self.store, self._station_id, channels, *self._false_future)
            self.store.samples.add(self._station_id, self._samples)
            for record in (*self._records, *absent):
                self._issue(record)
            for sample in self._late:
                self._fill(sample)
            for after_s, until_s in self._misdated:
                invalidate_misdated(self.store, self._station_id, channels, after_s, until_s)
            write_gaps(self.store, f"gaps_of_{self._note_key}", gaps)
            if self._records and self._confirmed_s:
                self.store.set_meta(f"confirmed_{self._note_key}", self._confirmed_s)
            self._note_open_period()
        if self.store.is_in_memory:
            self._misdated_on_disk.extend(self._misdated)
            futures = filter(None, (self._false_future, self._false_future_on_disk))
            self._false_future_on_disk = min(futures, default=None)
        self._samples.clear()
        self._records.clear()
        self._late.clear()
        self._misdated.clear()
        self._false_future = None
        self._gaps = gaps

    def mend_disk(self, disk: Store) -> None:
        """Codes I what was found misdated while the disk was out of use. Call it before the merge."""
        channels = [basis.channel for basis in self._recorder.bases]
        with disk.transaction():
            if self._false_future_on_disk:
                clear_the_future(disk, self._station_id, channels, *self._false_future_on_disk)
            for after_s, until_s in self._misdated_on_disk:
                invalidate_misdated(disk, self._station_id, channels, after_s, until_s)
        self._misdated_on_disk.clear()
        self._false_future_on_disk = None

    def _put_off_absent_periods(self, time_s: int) -> None:
        """Leaves all but the last of a long row of empty periods to the following commits."""
        recorder = self._recorder
        last_start_s = time_s - time_s % recorder.period_s - recorder.period_s
        count = (last_start_s - recorder.start_s) // recorder.period_s * len(recorder.bases)
        if count > _ABSENT_AT_ONCE and not self._next_bases:
            self._gaps = ending_by(
                [*self._gaps, Gap(recorder.start_s, last_start_s, tuple(recorder.bases))], time_s
            )
            recorder.open(last_start_s)

    def _close(self) -> list[Record]:
        closed = self._recorder.close()
        for record in closed:
            if record.end_s == self._invalid_period_s and record.code in codes.USABLE:
                record.code = codes.INVALIDATED
        self._records.extend(closed)
        # A longer period waits for its own boundary, so that no two records overlap.
        if self._next_bases and self._recorder.start_s % self._next_bases[0].period_s == 0:
            self._recorder = Recorder(self._next_bases, self._recorder.start_s)
            self._next_bases = None
        return closed

    def _is_far_behind(self, time_s: int) -> bool:
        """Whether the time lies before the open period, and well before what has been stamped."""
        start_s = self._recorder.start_s
        return time_s < start_s and time_s < max(start_s, self._newest_sample_s) - WRONG_BY_S

    def _may_go_back(self, time_s: int, is_confirmed: bool) -> bool:
        # If the post has vouched for a later time too, its word alone settles nothing.
        was_vouched_for = time_s < self._confirmed_s - WRONG_BY_S
        if self._records or (was_vouched_for and not is_confirmed):
            return False
        if is_confirmed and not was_vouched_for:
            return True
        # It is where the clock lands that tells, so a refusal holds until its next step.
        if self._not_a_return_s is not None and abs(time_s - self._not_a_return_s) <= WRONG_BY_S:
            self._not_a_return_s = time_s
            return False
        if time_s >= self._recorder.start_s - HOUR_S:
            return False
        channels = [basis.channel for basis in self._recorder.bases]
        try:
            found = is_a_return(self.store, self._station_id, channels, time_s, self._recorder.start_s)
        except sqlite3.Error:
            return False
        self._not_a_return_s = None if found else time_s
        return found

    def _go_back(self, time_s: int) -> None:
        self._recorder.open(time_s)
        self._samples.clear()
        self._newest_sample_s = 0
        self._false_future = self._recorder.start_s, time_s
        self._confirmed_s = min(self._confirmed_s, time_s)
        self._misdated = [
            (after_s, min(until_s, self._recorder.start_s)) for after_s, until_s in self._misdated
        ]
        self._invalid_period_s = None
        self._gaps = ending_by(self._gaps, time_s)

    def _issue(self, record: Record) -> None:
        standing = self.store.records.at(self._station_id, record.basis.channel, record.end_s)
        # Downtime may have been filled by a replay already: do not hide that behind a poorer record.
        is_better = (
            standing is None or record.n > standing.n or (standing.steps is None and record.steps is not None)
        )
        if is_better or (standing and record.code != codes.ABSENT and is_misdated(standing)):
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
            self._newest_sample_s = sample.time_s
        return recorder


def _in_the_unit_of(bases: list[Basis], sample: Sample) -> Sample:
    """After a change of unit, the open period goes on in its old one."""
    new = sample.basis
    old = next((basis for basis in bases if basis.channel == new.channel), new)
    if old.unit == new.unit or old.pollutant != new.pollutant or old.pollutant is None:
        return sample
    if old.unit in UG_M3_PER_MASS_UNIT and new.unit in UG_M3_PER_MASS_UNIT:
        factor = UG_M3_PER_MASS_UNIT[new.unit] / UG_M3_PER_MASS_UNIT[old.unit]
    elif "emission" in old.settings or "emission" in new.settings:
        return sample
    else:
        factor = unit_per_test_unit(old) / unit_per_test_unit(new)
    value_nano = None if sample.value_nano is None else round(sample.value_nano * factor)
    return Sample(old, sample.time_s, value_nano, sample.code, sample.reading, sample.cause)
