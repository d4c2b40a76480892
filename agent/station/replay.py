"""Feeds a logged series through the core into the store.

A period's samples and record are written together, and only if they differ from what is stored, so a
replay can be repeated or interrupted at any point. Live measurements are never touched.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import attrgetter

from agent.core import codes
from agent.core.averaging import Tally
from agent.core.basis import Basis, Sample
from agent.core.record import Record
from agent.station.bulk_conversion import convert_column
from agent.store.database import Store
from agent.times import DAY_S, format_time
from userfiles.errors import InputError
from userfiles.timeseries import Series, SeriesRow

# A longer gap is more likely a mistyped date than an outage.
MAX_GAP_S = 92 * DAY_S
MAX_GAP_PERIODS = 100_000
# Bounds on one transaction, and so on memory and on the daemon's wait for the store.
BATCH_SAMPLES = 10_000
BATCH_RECORDS = 1_000

_sample_content = attrgetter("basis.digest", "value_nano", "code", "reading")
_record_content = attrgetter("basis.digest", "steps", "code", "n", "n_expected")

Period = tuple[int, list[list[Sample]]]  # Its start, and the samples of each channel.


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


def check_rhythm(series: Series, period_s: int) -> int:
    """The file's step, if periods can be made of it with a true completeness."""
    table, step_s = series.table, series.step_s
    if step_s is None:
        raise InputError(
            table.path, "", "has a single row, so its step is not known; at least two are needed"
        )
    if step_s > period_s or (period_s % step_s and not series.step_change):
        fault = "is longer than" if step_s > period_s else "does not divide"
        cause = f"its step of {step_s} s {fault} the station's period of {period_s} s (period_seconds)"
        raise InputError(table.path, "", cause)
    if series.step_change:
        line, interval_s = series.step_change
        raise table.error(
            line,
            f"the step changes: this row is {interval_s} s from the one before, which does not fit the "
            "others; correct the stamp, or split the file here",
        )
    line, gap_s = series.longest_gap
    if gap_s > min(MAX_GAP_S, MAX_GAP_PERIODS * period_s):
        raise table.error(
            line,
            f"is {gap_s / DAY_S:.0f} days from the row before; correct the date, or split the file here "
            "if the gap is real",
        )
    # A long step off the grid would carry much of one period's air into its neighbour.
    if series.first_time_s % step_s and 4 * step_s > period_s:
        cause = f"its {step_s} s steps from {format_time(series.first_time_s)} straddle the station's periods"
        raise InputError(table.path, "", cause)
    return step_s


class Replay:
    """One run. `bases` are in the order of the series' columns; nothing after `now_s` is written."""

    def __init__(self, store: Store, station_id: str, bases: list[Basis], now_s: int) -> None:
        self._store = store
        self._station_id = station_id
        self._bases = bases
        self._period_s = bases[0].period_s
        self._now_s = now_s
        self.summaries = {basis.channel: ChannelSummary() for basis in bases}
        self.unended_rows = 0

    def run(self, series: Series, stamp: str, on_progress: Callable[[], object]) -> None:
        batch: list[Period] = []
        n_samples = 0
        for period in self._periods(series, self._bases[0].sample_s if stamp == "end" else 0):
            batch.append(period)
            n_samples += sum(map(len, period[1]))
            if n_samples >= BATCH_SAMPLES or len(batch) * len(self._bases) >= BATCH_RECORDS:
                self._write(batch)
                on_progress()
                batch, n_samples = [], 0
        self._write(batch)
        on_progress()

    def _periods(self, series: Series, lag_s: int) -> Iterator[Period]:
        """Every ended period from the first row to the last, the empty ones included."""
        period_s = self._period_s
        until_s = self._now_s - self._now_s % period_s
        first_s = series.first_time_s - lag_s
        start_s = first_s - first_s % period_s
        rows: list[SeriesRow] = []
        for row in series:
            time_s = row[1] - lag_s
            while start_s + period_s <= time_s and start_s < until_s:
                yield start_s, self._convert(rows, lag_s)
                start_s, rows = start_s + period_s, []
            if time_s < until_s:
                rows.append(row)
            else:
                self.unended_rows += 1
        if start_s < until_s:
            yield start_s, self._convert(rows, lag_s)

    def _convert(self, rows: list[SeriesRow], lag_s: int) -> list[list[Sample]]:
        if not rows:
            return [[] for _ in self._bases]
        times_s = [row[1] - lag_s for row in rows]
        columns = zip(*[row[2] for row in rows])
        return [convert_column(basis, times_s, texts) for basis, texts in zip(self._bases, columns)]

    def _write(self, batch: list[Period]) -> None:
        changed: list[Sample] = []
        with self._store.transaction():
            for start_s, channels in batch:
                live, replayed = self._stored(start_s, False), self._stored(start_s, True)
                for basis, samples in zip(self._bases, channels):
                    name = basis.channel
                    changed += self._settle(basis, start_s, samples, live[name], replayed[name])
            # In the table's own order, which SQLite writes fastest.
            changed.sort(key=attrgetter("time_s"))
            self._store.samples.add(self._station_id, changed, replayed=True)

    def _stored(self, start_s: int, replayed: bool) -> dict[str, list[Sample]]:
        by_channel = defaultdict(list)
        end_s = start_s + self._period_s
        for sample in self._store.samples.between(self._station_id, None, start_s, end_s, replayed):
            by_channel[sample.basis.channel].append(sample)
        return by_channel

    def _settle(
        self, basis: Basis, start_s: int, samples: list[Sample], live: list[Sample], earlier: list[Sample]
    ) -> list[Sample]:
        """Issues the period's record if it is new or differs. Returns the samples to store."""
        summary, end_s = self.summaries[basis.channel], start_s + self._period_s
        summary.samples += len(samples)
        summary.refused_samples += [sample.value_nano for sample in samples].count(None)
        standing = self._store.records.at(self._station_id, basis.channel, end_s)
        if _is_live(standing, live):
            summary.live += 1
            return []
        changed, kept = _compare(samples, earlier)
        if standing and not changed:
            summary.unchanged += 1
            summary.usable += standing.code in codes.USABLE
            return []
        if (standing and standing.basis.period_s != basis.period_s) or not _can_merge(basis, samples, kept):
            summary.incompatible += 1
            return []
        tally = Tally(basis)
        tally.add_all(kept + samples)
        record = tally.record(end_s).with_expanded()
        record.replayed = True
        summary.usable += record.code in codes.USABLE
        if standing and _record_content(standing) == _record_content(record):
            summary.unchanged += 1
        else:
            self._store.outbox.issue(self._station_id, record)
            summary.new += standing is None
            summary.revised += standing is not None
        return changed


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
        if stored is None or _sample_content(stored) != _sample_content(sample):
            changed.append(sample)
    return changed, list(by_time.values())


def _can_merge(basis: Basis, samples: list[Sample], kept: list[Sample]) -> bool:
    """Samples of another step or unit, or between this file's own, would falsify the mean or its count."""
    if not kept:
        return True
    phases_s = {sample.time_s % basis.sample_s for sample in kept + samples}
    kinds = {(sample.basis.sample_s, sample.basis.unit) for sample in kept}
    return len(phases_s) == 1 and kinds == {(basis.sample_s, basis.unit)}
