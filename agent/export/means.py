"""A channel's time means, computed from its stored records whenever they are asked for."""

import time
from functools import lru_cache, partial
from itertools import takewhile
from typing import Any

from agent.core import codes
from agent.core.basis import Basis
from agent.core.record import Record
from agent.export.history import History
from agent.export.periods import bounds
from agent.metrology.time_means import Layout, Mean, Quantity, average, layout_of
from agent.store.database import Store
from agent.store.records import Value
from agent.times import HOUR_S

MAX_REMEMBERED_PARTS = 20_000
# How long the end of a period is awaited before it counts as absent.
GRACE_S = HOUR_S


class ChannelMeans:
    """The periods with from_s < end <= to_s, from the channel's first record to its last.

    The period of the last record is left out while it is still open. `pollutant` and `unit` are
    those of the last record up to `to_s`; each mean has its own, which differ if the channel was changed.
    """

    def __init__(self, store: Store, station: str, channel: str, from_s: int, to_s: int) -> None:
        self._store, self._station, self._channel = store, station, channel
        first_s, last_s = store.records.span(station, channel) or (0, 0)
        self._from_s, self._to_s = (
            max(from_s, first_s - 1),
            min(to_s, max(last_s, int(time.time()) - GRACE_S)),
        )
        self._last_hour_end_s = -(-last_s // HOUR_S) * HOUR_S
        self._first_s = first_s
        basis = store.records.basis_at(station, channel, to_s)
        self.pollutant = basis.pollutant if basis else None
        self.unit = basis.unit if basis else ""
        self._known = basis is not None
        self._history = History(store, station, channel, first_s - 1)
        self._hours: list[Mean] = []
        self._hours_from_s = min(self._to_s // HOUR_S * HOUR_S, self._last_hour_end_s)
        self._parts = lru_cache(MAX_REMEMBERED_PARTS)(partial(_part, store))

    def of(self, period: str) -> list[Mean]:
        """`period` is one of time_means.PERIODS. Unusable means are listed too, so none is skipped."""
        to_s = min(self._to_s, self._last_hour_end_s) if period == "8h" else self._to_s
        begun = takewhile(lambda span: span[0] < self._last_hour_end_s, bounds(period, self._from_s, to_s))
        periods = list(begun) if self._known else []
        if not periods:
            return []
        self._reach_back(max(periods[0][0], (self._first_s - 1) // HOUR_S * HOUR_S))
        hours, origin_s = self._hours, self._hours_from_s
        if period == "hour":
            return hours[(periods[0][0] - origin_s) // HOUR_S :]
        means = []
        for start_s, end_s in periods:
            parts = hours[max(0, (start_s - origin_s) // HOUR_S) : (end_s - origin_s) // HOUR_S]
            means.append(average(period, start_s, end_s, parts, self._history.factor))
        return means

    def _reach_back(self, start_s: int) -> None:
        """Computes the hours from `start_s` that are not known yet."""
        if start_s >= self._hours_from_s:
            return
        records, place = self._store.records, (self._station, self._channel)
        by_hour: dict[int, list[Value]] = {}
        for value in records.values(*place, start_s, self._hours_from_s):
            by_hour.setdefault((value[0] - 1) // HOUR_S * HOUR_S, []).append(value)
        basis, hours = records.basis_at(*place, start_s), []
        for begin_s in range(start_s, self._hours_from_s, HOUR_S):
            parts = []
            for end_s, basis_id, steps, code, companion in by_hour.pop(begin_s, ()):
                basis, fields = self._parts(basis_id, steps, code, companion)
                # A period that straddles hours cannot be shared out between them.
                if not (HOUR_S % basis.period_s or end_s % basis.period_s):
                    parts.append(Mean("record", end_s - basis.period_s, end_s, *fields))
            if parts:
                hours.append(average("hour", begin_s, begin_s + HOUR_S, parts, self._history.factor))
            elif basis:
                hours.append(_absent_hour(basis, begin_s))
        self._hours, self._hours_from_s = hours + self._hours, start_s


def _part(
    store: Store, basis_id: int, steps: int | None, code: str, companion: int | None
) -> tuple[Basis, tuple[Any, ...]]:
    """A record's basis, and its fields as a Mean from `quantity` on."""
    basis = store.records.basis(basis_id)
    steps = steps if code in codes.USABLE else None
    terms = tuple(Record(basis, 0, steps, code, 0, 0, companion=companion).uncertainties().values())
    quantity, layout = _describe(basis)
    return basis, (quantity, basis.fmul, steps, code, 1, 1, layout, terms)


@lru_cache(maxsize=256)
def _describe(basis: Basis) -> tuple[Quantity, Layout]:
    return Quantity.of(basis), layout_of(basis.terms)


def _absent_hour(basis: Basis, start_s: int) -> Mean:
    n_expected = max(1, HOUR_S // basis.period_s)
    return Mean(
        "hour", start_s, start_s + HOUR_S, Quantity.of(basis), basis.fmul, None, codes.ABSENT, 0, n_expected
    )
