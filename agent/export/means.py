"""A channel's time means, computed from its stored records whenever they are asked for."""

import time
from functools import cached_property, lru_cache
from itertools import takewhile
from typing import Any

from agent.core import codes
from agent.core.basis import Basis
from agent.core.record import Record
from agent.evidence.entries import Evidence
from agent.evidence.ledger import read_evidence
from agent.evidence.standing import measured_deviation
from agent.export.history import History
from agent.export.periods import UTC_CALENDAR, Calendar
from agent.metrology.time_means import Layout, Mean, Quantity, average, layout_of
from agent.store.database import Store
from agent.store.records import Part
from agent.times import HOUR_S

MAX_REMEMBERED_PARTS = 20_000
# How long the end of a period is awaited before it counts as absent.
GRACE_S = HOUR_S


class ChannelMeans:
    """The periods with from_s < end <= to_s, from the channel's first record to its last.

    The period of the last record is left out while it is still open. `pollutant` and `unit` are
    those of the last record up to `to_s`; each mean has its own, which differ if the channel was changed.
    """

    def __init__(
        self,
        store: Store,
        station: str,
        channel: str,
        from_s: int,
        to_s: int,
        calendar: Calendar = UTC_CALENDAR,
    ) -> None:
        self.calendar = calendar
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
        self._history = History(store, station, channel, first_s - 1, calendar)
        self._hours: list[Mean] = []
        self._hours_from_s = min(self._to_s // HOUR_S * HOUR_S, self._last_hour_end_s)
        self._fields = lru_cache(MAX_REMEMBERED_PARTS)(_fields)

    def of(self, period: str) -> list[Mean]:
        """`period` is one of time_means.PERIODS. Unusable means are listed too, so none is skipped."""
        to_s = min(self._to_s, self._last_hour_end_s) if period == "8h" else self._to_s
        begun = takewhile(
            lambda span: span[0] < self._last_hour_end_s, self.calendar.bounds(period, self._from_s, to_s)
        )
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
        by_hour: dict[int, list[Part]] = {}
        for stored in records.parts(*place, start_s, self._hours_from_s):
            by_hour.setdefault((stored[0] - 1) // HOUR_S * HOUR_S, []).append(stored)
        basis, hours = records.basis_at(*place, start_s), []
        for begin_s in range(start_s, self._hours_from_s, HOUR_S):
            parts = []
            for stored in by_hour.pop(begin_s, ()):
                basis = records.basis(stored[1])
                # A period that straddles hours cannot be shared out between them.
                if not (HOUR_S % basis.period_s or stored[0] % basis.period_s):
                    parts.append(self._part(basis, stored))
            if parts:
                hours.append(average("hour", begin_s, begin_s + HOUR_S, parts, self._history.factor))
            elif basis:
                hours.append(_absent_hour(basis, begin_s))
        self._hours, self._hours_from_s = hours + self._hours, start_s

    def _part(self, basis: Basis, stored: Part) -> Mean:
        end_s, _, steps, code, companion, shelter, replayed = stored
        steps = steps if code in codes.USABLE else None
        # Most records' terms depend on their value alone, and values repeat.
        varying = (end_s, shelter) if basis.varying_terms else (0, None)
        part = Mean(
            "record", end_s - basis.period_s, end_s, *self._fields(basis, steps, code, companion, *varying)
        )
        if steps is not None and part.terms and self._evidence.runs:
            record = Record(basis, end_s, steps, code, 0, 0, replayed=bool(replayed), companion=companion)
            part.deviation = measured_deviation(record, self._evidence)
        return part

    @cached_property
    def _evidence(self) -> Evidence:
        return read_evidence(self._store, self._station)


def _fields(
    basis: Basis, steps: int | None, code: str, companion: int | None, end_s: int, shelter: int | None
) -> tuple[Any, ...]:
    """A record's fields as a Mean, from `quantity` on."""
    record = Record(basis, end_s, steps, code, 0, 0, companion=companion)
    record.shelter = shelter
    quantity, layout = _describe(basis)
    return quantity, basis.fmul, steps, code, 1, 1, layout, tuple(record.uncertainties().values())


@lru_cache(maxsize=256)
def _describe(basis: Basis) -> tuple[Quantity, Layout]:
    return Quantity.of(basis), layout_of(basis.terms)


def _absent_hour(basis: Basis, start_s: int) -> Mean:
    n_expected = max(1, HOUR_S // basis.period_s)
    return Mean(
        "hour", start_s, start_s + HOUR_S, Quantity.of(basis), basis.fmul, None, codes.ABSENT, 0, n_expected
    )
