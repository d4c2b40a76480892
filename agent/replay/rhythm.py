"""Finds the grid that a logged file's stamps lie on, and refuses one that would falsify completeness."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from statistics import fmean, median_low

from agent.times import DAY_S, format_time
from userfiles.errors import InputError
from userfiles.steps import Steps
from userfiles.timeseries import Series, SeriesRow

# A longer gap separates two campaigns, and gets no records.
MAX_GAP_S = 92 * DAY_S
MAX_GAP_PERIODS = 100_000
MAX_JITTER_S = 2
_ROWS_FOR_ESTIMATE = 1000


@dataclass(frozen=True)
class Rhythm:
    step_s: int
    phase_s: int
    jitters: bool = False

    def snap(self, time_s: int) -> int:
        half_s = self.step_s // 2
        return time_s + half_s - (time_s + half_s - self.phase_s) % self.step_s

    def rows(self, series: Series) -> Iterator[SeriesRow]:
        if self.jitters:
            return ((line, self.snap(time_s), cells) for line, time_s, cells in series)
        return iter(series)


def longest_filled_gap_s(period_s: int) -> int:
    return min(MAX_GAP_S, MAX_GAP_PERIODS * period_s)


def check_rhythm(series: Series, period_s: int) -> Rhythm:
    """The file's grid, if periods can be made of it with a true completeness."""
    if series.step_s is None:
        cause = "has a single row, so its step is not known; at least two are needed"
        raise InputError(series.table.path, "", cause)
    rhythm = Rhythm(series.step_s, series.first_time_s % series.step_s)
    if series.step_change:
        rhythm = _jittering(series, period_s, series.step_change)
    step_s = rhythm.step_s
    _check_spans(series, rhythm)
    if period_s % step_s:
        fault = "is longer than" if step_s > period_s else "does not divide"
        cause = f"its step of {step_s} s {fault} the station's period of {period_s} s (period_seconds)"
        raise InputError(series.table.path, "", cause)
    _check_ends(series, longest_filled_gap_s(period_s))
    # A long step off the grid would carry much of one period's air into its neighbour.
    if rhythm.phase_s and 4 * step_s > period_s:
        cause = f"its {step_s} s steps from {format_time(series.first_time_s)} straddle the station's periods"
        raise InputError(series.table.path, "", cause)
    return rhythm


def _jittering(series: Series, period_s: int, change: tuple[int, int]) -> Rhythm:
    """The one grid that every stamp is near, each at a point of its own."""
    rhythm = _estimate([row[1] for row in islice(series, _ROWS_FOR_ESTIMATE)], period_s)
    steps = Steps()
    for (_, before_s, _), (line, time_s, _) in pairwise(series):
        interval_s = rhythm.snap(time_s) - rhythm.snap(before_s)
        if not (interval_s and _is_near(rhythm, before_s) and _is_near(rhythm, time_s)):
            if series.step_s != rhythm.step_s and _is_near(rhythm, series.first_time_s):
                change = line, time_s - before_s
            break
        steps.add(line, interval_s)
    else:
        if steps.shortest == rhythm.step_s and not steps.change():
            return rhythm
        change = steps.change() or change
    raise series.table.error(
        change[0],
        f"the step changes: this row is {change[1]} s from the one before, which does not fit the "
        "others; correct the stamp, or split the file here",
    )


def _estimate(times_s: list[int], period_s: int) -> Rhythm:
    intervals_s = [after - before for before, after in pairwise(times_s)]
    middle_s = median_low(intervals_s)
    usual_s = fmean(interval for interval in intervals_s if abs(interval - middle_s) <= 4 * MAX_JITTER_S)
    divisors = (step for step in range(1, period_s + 1) if period_s % step == 0)
    step_s = min(divisors, key=lambda step: abs(step - usual_s))
    if usual_s > period_s + 2 * MAX_JITTER_S:
        step_s = round(usual_s)
    [(commonest_s, _)] = Counter(time_s % step_s for time_s in times_s).most_common(1)
    phases_s = (0, *(commonest_s + shift for shift in sorted(range(-4, 5), key=abs)))
    grids = [Rhythm(step_s, phase_s % step_s, jitters=True) for phase_s in phases_s]
    return max(grids, key=lambda grid: sum(_is_near(grid, time_s) for time_s in times_s))


def _is_near(rhythm: Rhythm, time_s: int) -> bool:
    return abs(rhythm.snap(time_s) - time_s) <= min(MAX_JITTER_S, rhythm.step_s // 5)


def _check_spans(series: Series, rhythm: Rhythm) -> None:
    """A row lasts one step. Its end may be written as the last second or minute, like 10:59."""
    step_s = rhythm.step_s
    slack_s = 2 * MAX_JITTER_S if rhythm.jitters or rhythm.step_s >= 60 else 0
    is_read_at_start = series.convention.stamp == "start"
    for span_s, line in series.spans_s:
        is_inclusive = is_read_at_start and span_s in (step_s - 1, step_s - 60) and span_s > 0
        if abs(span_s - step_s) > slack_s and not is_inclusive:
            raise series.table.error(
                line,
                f"lasts {span_s} s from its start to its end, but the rows are {step_s} s apart; "
                "correct the row, or keep rows of one averaging time",
            )


def _check_ends(series: Series, limit_s: int) -> None:
    """A mistyped year breaks the order of the rows, unless it is in the first or the last."""
    if series.longest_gap[1] <= limit_s:
        return
    for at, (before, row) in enumerate(pairwise(series)):
        if at in (0, series.n_rows - 2) and row[1] - before[1] > limit_s:
            raise series.table.error(
                row[0] if at else before[0],
                f"is {(row[1] - before[1]) / DAY_S:.0f} days from all other rows; correct the date, "
                "or remove the row",
            )
