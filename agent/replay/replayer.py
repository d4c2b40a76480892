"""Feeds a logged series through the core into the store.

A period's samples and record are written together, and only if they differ from what is stored, so a
replay can be repeated or interrupted at any point. Live measurements are never touched.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter

from agent.core import codes
from agent.core.averaging import Tally, complete
from agent.core.basis import Basis, Sample
from agent.core.record import Record
from agent.evidence.entries import Evidence
from agent.evidence.ledger import Ledger
from agent.evidence.measured import as_measured, is_same_setup
from agent.evidence.standing import standing as standing_record
from agent.replay.bulk_conversion import Column, valid_tally
from agent.replay.rhythm import Rhythm, longest_filled_gap_s
from agent.store.database import Store
from agent.times import HOUR_S
from userfiles.timeseries import Series, SeriesRow

# Bounds on one transaction, and so on memory and on the daemon's wait for the store.
BATCH_SAMPLES = 20_000
BATCH_RECORDS = 1_000

_sample_content = attrgetter("value_nano", "code", "reading")
_record_content = attrgetter("steps", "code", "n", "n_expected", "companion", "shelter")

Period = tuple[int, list[Column]]  # Its start, and the cells of each channel.


@dataclass
class ChannelSummary:
    """Counts of samples, then of periods. `usable` is among those new, revised or unchanged."""

    samples: int = 0
    refused_samples: int = 0
    new: int = 0
    revised: int = 0
    unchanged: int = 0
    usable: int = 0
    live: int = 0
    incompatible: int = 0


class Replayer:
    """One run. Nothing after `now_s` is written.

    `bases` are in the order of the series' columns, and `codes_at` gives each one's code column, if any.
    """

    def __init__(
        self,
        store: Store,
        station_id: str,
        bases: list[Basis],
        codes_at: list[int | None],
        now_s: int,
    ) -> None:
        self._ledger = Ledger(station_id)
        self._evidence = Evidence()
        self._store = store
        self._station_id = station_id
        self._bases = bases
        self._codes_at = codes_at
        self._period_s = bases[0].period_s
        self._now_s = now_s
        self._standing: dict[tuple[str, int], Record] = {}
        self._overlapped: set[tuple[str, int]] = set()
        self.summaries = {basis.channel: ChannelSummary() for basis in bases}
        self.unended_rows = self.unfilled_gaps = 0
        self.leftover_s: int | None = None

    def run(self, series: Series, rhythm: Rhythm, stamp: str, on_progress: Callable[[], object]) -> None:
        batch: list[Period] = []
        n_samples = 0
        for period in self._periods(rhythm.rows(series), rhythm.step_s if stamp == "end" else 0):
            is_full = n_samples >= BATCH_SAMPLES or len(batch) * len(self._bases) >= BATCH_RECORDS
            if batch and (is_full or period[0] != batch[-1][0] + self._period_s):
                self._write(batch)
                on_progress()
                batch = []
                n_samples = 0
            batch.append(period)
            n_samples += len(period[1][0].times_s) * len(self._bases)
        if batch:
            self._write(batch)
        on_progress()
        self._find_leftover(series, rhythm, stamp)

    def _find_leftover(self, series: Series, rhythm: Rhythm, stamp: str) -> None:
        """The file's edge row, if also stored one step outside, where the other `stamp` would put it."""
        if not any(s.new + s.revised and s.revised + s.unchanged for s in self.summaries.values()):
            return
        rows = rhythm.rows(series)
        _, time_s, cells = deque(rows, maxlen=1)[0] if stamp == "end" else next(rows)
        time_s -= 0 if stamp == "end" else rhythm.step_s
        readings = {basis.channel: cell for basis, cell in zip(self._bases, cells)}
        stored = list(self._store.samples.between(self._station_id, None, time_s, time_s + 1, True))
        if any(sample.reading == readings.get(sample.basis.channel) for sample in stored):
            self.leftover_s = time_s

    def _periods(self, series_rows: Iterator[SeriesRow], lag_s: int) -> Iterator[Period]:
        """Every ended period from the first row to the last, empty ones too, but for very long gaps."""
        period_s = self._period_s
        until_s = self._now_s - self._now_s % period_s
        start_s = until_s
        for row_start_s, group in groupby(series_rows, lambda row: (row[1] - lag_s) // period_s * period_s):
            if row_start_s - start_s > longest_filled_gap_s(period_s):
                self.unfilled_gaps += start_s < until_s
            else:
                for empty_s in range(start_s, min(row_start_s, until_s), period_s):
                    yield empty_s, [Column(basis, (), ()) for basis in self._bases]
            rows = list(group)
            if row_start_s < until_s:
                yield row_start_s, self._convert(rows, lag_s)
            else:
                self.unended_rows += len(rows)
            start_s = row_start_s + period_s

    def _convert(self, rows: list[SeriesRow], lag_s: int) -> list[Column]:
        times_s = [row[1] - lag_s for row in rows]
        cells = list(zip(*[row[2] for row in rows]))
        return [
            Column(basis, times_s, texts, () if at is None else cells[at])
            for basis, texts, at in zip(self._bases, cells, self._codes_at)
        ]

    def _write(self, batch: list[Period]) -> None:
        self._ledger.read(self._store)  # The first reading is slow, so it is done while the store is free.
        with self._store.transaction():
            self._evidence = self._ledger.read(self._store)
            self._read_records(batch[0][0], batch[-1][0] + self._period_s)
            for start_s, columns in batch:
                self._issue(self._store_samples(start_s, columns))

    def _read_records(self, start_s: int, end_s: int) -> None:
        """Notes what stands, and what a period of another length (an hour at most) covers."""
        self._standing = {}
        self._overlapped = set()
        period_s = self._period_s
        for name in self.summaries:
            for record in self._store.records.latest(self._station_id, name, start_s, end_s + HOUR_S):
                self._standing[name, record.end_s] = record
                if record.basis.period_s != period_s:
                    first_s = (record.end_s - record.basis.period_s) // period_s * period_s
                    self._overlapped.update(
                        (name, at + period_s) for at in range(first_s, record.end_s, period_s)
                    )

    def _store_samples(self, start_s: int, columns: list[Column]) -> list[Record]:
        """Stores what is new in one period, and returns the records that it may call for."""
        end_s = start_s + self._period_s
        live = self._stored(start_s, False)
        replayed = self._stored(start_s, True)
        records = []
        valid = []
        changed: list[Sample] = []
        for column in columns:
            basis = column.basis
            name = column.basis.channel
            is_taken = (name, end_s) in self._standing or (name, end_s) in self._overlapped
            if column.valid and not (is_taken or live[name] or replayed[name]):
                self.summaries[name].samples += len(column.times_s)
                valid.append(column.valid)
                records.append(valid_tally(basis, column.valid[1]).record(end_s))
            elif settled := self._settle(basis, end_s, column.samples(), live[name], replayed[name]):
                records.append(settled[0])
                changed += settled[1]
        if valid:
            self._store.samples.add_replayed_valid(self._station_id, columns[0].times_s, valid)
        if changed:
            # In the table's own order, which SQLite writes fastest.
            changed.sort(key=attrgetter("time_s"))
            self._store.samples.add(self._station_id, changed, replayed=True)
        return records

    def _issue(self, records: list[Record]) -> None:
        """Issues those of one period's records that are new or differ."""
        wanted = {record.basis.companion["channel"] for record in records if record.basis.companion}
        wanted |= {
            record.basis.settings["shelter"]["channel"]
            for record in records
            if "shelter" in record.basis.settings
        }
        wanted -= {record.basis.channel for record in records}
        stored = (self._store.records.at(self._station_id, name, records[0].end_s) for name in wanted if name)
        companions = [
            as_measured(record) for record in stored if record and record.basis.period_s == self._period_s
        ]
        for measured in complete(records, companions):
            measured.replayed = True
            record = standing_record(measured, self._evidence)
            summary = self.summaries[record.basis.channel]
            standing = self._standing.get((record.basis.channel, record.end_s))
            summary.usable += record.code in codes.USABLE
            if standing and _is_unchanged(standing, measured):
                summary.unchanged += 1
            else:
                self._store.outbox.issue(self._station_id, record)
                summary.new += standing is None
                summary.revised += standing is not None

    def _stored(self, start_s: int, replayed: bool) -> dict[str, list[Sample]]:
        by_channel = defaultdict(list)
        end_s = start_s + self._period_s
        for sample in self._store.samples.between(self._station_id, None, start_s, end_s, replayed):
            by_channel[sample.basis.channel].append(sample)
        return by_channel

    def _settle(
        self, basis: Basis, end_s: int, samples: list[Sample], live: list[Sample], earlier: list[Sample]
    ) -> tuple[Record, list[Sample]] | None:
        """The period's record and the samples to store, or None if it stays as it is."""
        summary = self.summaries[basis.channel]
        summary.samples += len(samples)
        summary.refused_samples += [sample.code for sample in samples].count(codes.ABERRANT)
        standing = self._standing.get((basis.channel, end_s))
        if _is_live(standing, live):
            summary.live += 1
            return None
        changed, kept = _compare(samples, earlier)
        if (basis.channel, end_s) in self._overlapped or not _can_merge(basis, samples, kept):
            summary.incompatible += 1
            return None
        # With the same samples, a record still changes if its companion has.
        if standing and not changed and not (samples and (basis.companion or "shelter" in basis.settings)):
            summary.unchanged += 1
            summary.usable += standing.code in codes.USABLE
            return None
        tally = Tally(basis)
        tally.add_all(kept + samples)
        return tally.record(end_s), changed


def _is_unchanged(stored: Record, measured: Record) -> bool:
    before = as_measured(stored)
    return _record_content(before) == _record_content(measured) and is_same_setup(
        before.basis, measured.basis
    )


def _is_live(standing: Record | None, live: list[Sample]) -> bool:
    """Whether the period is the daemon's: measured at least in part, or still to be closed by it."""
    if standing is None:
        return bool(live)
    is_empty = standing.code == codes.ABSENT and standing.n == 0 and standing.steps is None
    return not (standing.replayed or is_empty) or any(sample.code != codes.ABSENT for sample in live)


def _compare(samples: list[Sample], earlier: list[Sample]) -> tuple[list[Sample], list[Sample]]:
    """(the file's samples that are not stored as they are, the stored ones at times the file lacks)."""
    if not earlier:
        return samples, []
    by_time = {sample.time_s: sample for sample in earlier}
    changed = []
    for sample in samples:
        stored = by_time.pop(sample.time_s, None)
        if (
            stored is None
            or _sample_content(stored) != _sample_content(sample)
            or not is_same_setup(stored.basis, sample.basis)
        ):
            changed.append(sample)
    return changed, list(by_time.values())


def _can_merge(basis: Basis, samples: list[Sample], kept: list[Sample]) -> bool:
    """Samples of another step or unit, or between this file's own, would falsify the mean or its count."""
    if not kept:
        return True
    phases_s = {sample.time_s % basis.sample_s for sample in kept + samples}
    kinds = {(sample.basis.sample_s, sample.basis.unit) for sample in kept}
    return len(phases_s) == 1 and kinds == {(basis.sample_s, basis.unit)}
