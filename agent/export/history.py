"""Learns from a channel's stored values how far a gap moves its means.

A mean learns from the 36 calendar months before the one in which it starts, so what it gets depends
neither on the selection nor on who computes it.
"""

from array import array
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from agent.core.exact import to_float
from agent.metrology import coverage
from agent.metrology.time_means import Mean, Quantity, enough, mean_steps
from agent.periods import FIXED_S, UTC_CALENDAR, Calendar
from agent.store.database import Store
from agent.times import HOUR_S

HISTORY_MONTHS = 36

# Complete periods by (quantity, period, number of parts).
_Complete = dict[tuple[Quantity, str, int], list[Sequence[float]]]


class History:
    def __init__(
        self, store: Store, station: str, channel: str, first_s: int, calendar: Calendar = UTC_CALENDAR
    ) -> None:
        self._calendar = calendar
        # A gap in a day is placed from that day's midnight, but an hour's U must not depend on the offset.
        self._in_utc = None if calendar == UTC_CALENDAR else History(store, station, channel, first_s)
        self._store = store
        self._station = station
        self._channel = channel
        self._first_month = calendar.month_of(first_s)
        self._current_month = self._first_month
        self._months: dict[int, _Complete] = {}
        self._errors: dict[tuple[Any, ...], Sequence[float]] = {}
        self._factors: dict[tuple[Any, ...], float | None] = {}

    def factor(self, mean: Mean, gap: coverage.Gap) -> float | None:
        if self._in_utc and mean.period != "day":
            return self._in_utc.factor(mean, gap)
        month = self._calendar.month_of(mean.start_s)
        key = (month, (mean.quantity, mean.period, mean.n_expected), gap, mean.fmul)
        if key not in self._factors:
            self._move_to(month)
            self._factors[key] = self._learn(*key)
        return self._factors[key]

    def _move_to(self, now: int) -> None:
        """Means come oldest first, so what a mean of this month cannot learn from is no longer needed."""
        if now == self._current_month:
            return
        self._current_month = now
        oldest = now - HISTORY_MONTHS - 1
        self._months = {month: found for month, found in self._months.items() if month >= oldest}
        self._errors = {key: found for key, found in self._errors.items() if key[0] >= oldest}
        self._factors = {}

    def _learn(self, now: int, kind: tuple[Quantity, str, int], gap: coverage.Gap, fmul: int) -> float | None:
        count = 0
        errors: list[float] = []
        for month in range(max(self._first_month, now - HISTORY_MONTHS), now):
            if month not in self._months:
                self._months[month] = self._read(month)
            periods = self._months[month].get(kind, [])
            key = (month, kind, gap, fmul)
            if key not in self._errors:
                self._errors[key] = array("d", coverage.trial_errors(periods, gap, 10.0**fmul, seed=month))
            count += len(periods)
            errors += self._errors[key]
        return coverage.learnt_factor(errors) if count >= coverage.MIN_PERIODS[kind[1]] else None

    def _read(self, month: int) -> _Complete:
        """Leaves out an hour whose settings changed within it, unless 75 % of it shares them."""
        start_s = self._calendar.month_start_s(month)
        end_s = self._calendar.month_start_s(month + 1)
        complete: _Complete = defaultdict(list)
        hours: dict[Quantity, list[Any]] = defaultdict(lambda: [None] * ((end_s - start_s) // HOUR_S))
        by_basis: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        stored = self._store.records.usable_steps(self._station, self._channel, start_s, end_s)
        for at_s, basis_id, count in stored:
            if count is not None:
                by_basis[basis_id][(at_s - start_s - 1) // HOUR_S].append(count)
        for basis_id, by_hour in by_basis.items():
            basis = self._store.records.basis(basis_id)
            if HOUR_S % basis.period_s:
                continue
            quantity = Quantity.of(basis)
            n_expected = HOUR_S // basis.period_s
            fmul = basis.fmul
            step = to_float(1, fmul)
            of_quantity = hours[quantity]
            whole = complete[quantity, "hour", n_expected]
            for hour, steps in by_hour.items():
                if len(steps) == n_expected:
                    whole.append(array("d", [count * step for count in steps]))
                if enough(len(steps), n_expected):
                    of_quantity[hour] = (mean_steps(steps, (fmul,), fmul) or 0) * step
        for quantity, series in hours.items():
            for period in ("8h", "day"):
                length, every = (seconds // HOUR_S for seconds in FIXED_S[period])
                windows = (
                    series[first : first + length] for first in range(0, len(series) - length + 1, every)
                )
                complete[quantity, period, length] = [window for window in windows if None not in window]
        return complete
