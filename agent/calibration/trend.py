"""A channel's zero and span checks over time, and when their drift will reach the action limit."""

import math
import statistics
from dataclasses import dataclass

from agent.calibration.history import Result, sound_runs
from agent.store.database import Store
from agent.store.decisions import read_swaps, read_withdrawals
from agent.times import DAY_S, LATEST_S

MIN_CHECKS = 3
# Student's t, two-sided 95 %, by degrees of freedom (GUM, table G.2). Between entries, the larger counts.
_STUDENT_95 = {1: 12.71, 2: 4.30, 3: 3.18, 4: 2.78, 5: 2.57, 6: 2.45, 8: 2.31, 10: 2.23, 20: 2.09, 50: 2.01}


@dataclass(frozen=True)
class Check:
    """Deviations as found, then as left: zero in nmol/mol (CO µmol/mol), span in %."""

    time_s: int
    zero: float | None
    span_percent: float | None
    passed: bool | None
    adjusted: bool
    zero_limit: float | None
    span_limit_percent: float | None
    digest: str
    left_zero: float | None = None
    left_span_percent: float | None = None
    withdrawn: bool = False


@dataclass(frozen=True)
class Trend:
    """A least-squares line through `n` checks, which is at `start_value` at `start_s`.

    `limit_reached_s` may lie in the past. It is None if the slope is not significant at 95 %.
    """

    slope_per_day: float
    u_slope_per_day: float
    limit_reached_s: int | None
    start_s: int
    start_value: float
    n: int

    def at(self, time_s: int) -> float:
        return self.start_value + self.slope_per_day * (time_s - self.start_s) / DAY_S


def channel_history(store: Store, station_id: str, channel: str, with_withdrawn: bool = False) -> list[Check]:
    """Oldest first, for the analyser that is in place."""
    withdrawn = read_withdrawals(store, station_id)
    swaps = [each for each in read_swaps(store, station_id) if channel in each.channels]
    since = max(
        ((each.time_s, each.number) for each in swaps if each.digest not in withdrawn), default=(0, 0)
    )
    runs = [
        run
        for run in sound_runs(store, station_id)
        if channel in run.checks
        and (run.time_s, run.number) > since
        and (with_withdrawn or run.digest not in withdrawn)
    ]
    last_serial = runs[-1].serials[channel] if runs else None
    return [
        _check_of(run, channel, run.digest in withdrawn)
        for run in runs
        # No swap is written for a board, nor was in format 1.
        if run.number
        or (run.models[channel], run.serials[channel] or last_serial)
        == (runs[-1].models[channel], last_serial)
    ]


def _check_of(run: Result, channel: str, is_withdrawn: bool) -> Check:
    figures = run.checks[channel]
    return Check(
        time_s=run.time_s,
        digest=run.digest,
        withdrawn=is_withdrawn,
        zero=figures["zero"],
        span_percent=figures["span_percent"],
        passed=figures["passed"],
        adjusted=figures["adjusted"],
        zero_limit=figures["zero_limit"],
        span_limit_percent=figures["span_limit_percent"],
        left_zero=figures["left_zero"],
        left_span_percent=figures["left_span_percent"],
    )


def trend(checks: list[Check]) -> dict[str, Trend | None]:
    """Since the last adjustment, whose as-left values are the first points. None with under three checks."""
    checks = [check for check in checks if not check.withdrawn]
    start = max((index for index, check in enumerate(checks) if check.adjusted), default=0)
    since = checks[start:]
    zeros = [(c.time_s, c.left_zero if c.adjusted else c.zero, c.zero_limit) for c in since]
    spans = [
        (c.time_s, c.left_span_percent if c.adjusted else c.span_percent, c.span_limit_percent) for c in since
    ]
    return {"zero": _fit(zeros), "span": _fit(spans)}


def _fit(checks: list[tuple[int, float | None, float | None]]) -> Trend | None:
    points = [(time_s, value, limit) for time_s, value, limit in checks if value is not None]
    if len({time_s for time_s, _, _ in points}) < MIN_CHECKS:
        return None
    start_s = points[0][0]
    limit = points[-1][2]
    freedom = len(points) - 2
    days = [(time_s - start_s) / DAY_S for time_s, _, _ in points]
    values = [value for _, value, _ in points]
    slope, intercept = statistics.linear_regression(days, values)
    squares = sum((value - intercept - slope * day) ** 2 for day, value in zip(days, values))
    u_slope = math.sqrt(squares / freedom / (len(days) * statistics.pvariance(days)))
    student = _STUDENT_95[max(key for key in _STUDENT_95 if key <= freedom)]
    reached_s = None
    if limit is not None and abs(slope) > student * u_slope:
        time_s = start_s + (math.copysign(limit, slope) - intercept) / slope * DAY_S
        reached_s = round(max(time_s, start_s)) if time_s < LATEST_S else None
    return Trend(slope, u_slope, reached_s, start_s, intercept, len(points))
