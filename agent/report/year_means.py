"""A channel's means over at most one year, in a form compact enough to keep for many years."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import accumulate

from agent.core import budget, codes
from agent.core.exact import NANO, as_ratio, to_float
from agent.export.means import ChannelMeans
from agent.metrology.time_means import Mean
from agent.report.compliance import Level
from agent.report.source import Source
from agent.times import HOUR_S

LONG_PERIODS = ("day", "month", "year")
# A running 8-hour mean reaches this far before the first hour of a period.
REACH_BACK_S = 7 * HOUR_S


@dataclass
class _Column:
    """The usable means of one period, in the channel's unit. NaN stands for no budget."""

    ends_s: "array[int]" = field(default_factory=lambda: array("q"))
    unrounded: list[Fraction] = field(default_factory=list)
    expanded: "array[float]" = field(default_factory=lambda: array("d"))
    printed: "array[float]" = field(default_factory=lambda: array("d"))
    printed_expanded: "array[float]" = field(default_factory=lambda: array("d"))

    def add(self, mean: Mean, unrounded: Fraction) -> None:
        self.ends_s.append(mean.end_s)
        self.unrounded.append(unrounded)
        self.printed.append(mean.value() or 0.0)
        if not mean.terms:
            self.expanded.append(math.nan)
            self.printed_expanded.append(math.nan)
            return
        standard = math.hypot(mean.u_coverage, mean.u_further_drift, *mean.terms)
        self.expanded.append(budget.COVERAGE_FACTOR * standard)
        self.printed_expanded.append(to_float(*budget.expand([standard])))


class YearMeans:
    """The means that lie wholly between `from_s` and `to_s`. Running means may start earlier."""

    def __init__(self, source: Source, from_s: int, to_s: int) -> None:
        self._source = source
        self.from_s = from_s
        self.to_s = to_s
        self.code_by_start: dict[int, str] = {}
        self.long_means: dict[str, list[Mean]] = {}
        self.has_other_quantity = False
        self._columns: dict[str, _Column] = {}
        running = ("8h",) if source.pollutant in ("O3", "CO") else ()
        self._read(("hour", *running, *LONG_PERIODS))

    def levels(self, period: str, factor: Fraction = Fraction(1), as_recorded: bool = False) -> list[Level]:
        """The usable means times `factor`, with every digit kept unless `as_recorded`."""
        column = self._column(period)
        values = [Fraction(repr(value)) for value in column.printed] if as_recorded else column.unrounded
        if factor != 1:
            values = [value * factor for value in values]
        scale = NANO * float(factor)
        return [
            Level(end_s, value, None if math.isnan(expanded) else Fraction(round(expanded * scale), NANO))
            for end_s, value, expanded in zip(column.ends_s, values, column.expanded)
        ]

    def printed(self, period: str) -> Iterator[tuple[int, float, float | None]]:
        """The end, the value and the U of each usable mean, as an export gives them."""
        column = self._column(period)
        for end_s, value, expanded in zip(column.ends_s, column.printed, column.printed_expanded):
            yield end_s, value, None if math.isnan(expanded) else expanded

    def _column(self, period: str) -> _Column:
        if period not in self._columns:
            self._read((period,))
        return self._columns[period]

    def _read(self, periods: Sequence[str]) -> None:
        source = self._source
        means = source.means(self.from_s - REACH_BACK_S, self.to_s)
        hours = [hour for hour in means.of("hour") if hour.usable and source.is_measured_by(hour)]
        unrounded = _Unrounded(source, hours)
        for period in periods:
            found = self._own(means, period)
            column = self._columns[period] = _Column()
            for mean in found:
                if mean.usable:
                    column.add(mean, unrounded.of(mean))
            if period == "hour":
                self.code_by_start = {hour.start_s: hour.code for hour in found}
            elif period in LONG_PERIODS:
                # Terms that are worked out no longer hold on to those of every record.
                self.long_means[period] = [replace(mean, terms=tuple(mean.terms)) for mean in found]

    def _own(self, means: ChannelMeans, period: str) -> list[Mean]:
        earliest_s = self.from_s - (REACH_BACK_S if period == "8h" else 0)
        found = [mean for mean in means.of(period) if mean.start_s >= earliest_s]
        alike = [mean for mean in found if self._source.is_measured_by(mean)]
        self.has_other_quantity |= len(alike) < len(found)
        return alike


class _Unrounded:
    """Means with no rounding after that of the records: a comparison with a limit rounds once, last."""

    def __init__(self, source: Source, hours: list[Mean]) -> None:
        self._ends_s = [hour.end_s for hour in hours]
        self._hours = _unrounded_hours(source, hours) if hours else []
        self._totals = list(accumulate(self._hours, initial=Fraction(0)))

    def of(self, mean: Mean) -> Fraction:
        if mean.quantity.vector:
            return Fraction(*as_ratio(mean.steps or 0, mean.fmul))
        first = bisect_right(self._ends_s, mean.start_s)
        last = bisect_right(self._ends_s, mean.end_s)
        if last - first == 1:
            return self._hours[first]
        return (self._totals[last] - self._totals[first]) / (last - first)


def _unrounded_hours(source: Source, hours: list[Mean]) -> list[Fraction]:
    # By the hour's start and the records' length, since an hour averages records of one length.
    totals_nano: dict[tuple[int, int], int] = {}
    for basis, (end_s, _, steps, code, *_) in source.parts(hours[0].start_s, hours[-1].end_s):
        if steps is not None and code in codes.USABLE and end_s % basis.period_s == 0:
            key = ((end_s - 1) // HOUR_S * HOUR_S, basis.period_s)
            totals_nano[key] = totals_nano.get(key, 0) + steps * 10 ** (basis.fmul + 9)
    return [Fraction(totals_nano[hour.start_s, HOUR_S // hour.n_expected], hour.n * NANO) for hour in hours]
