"""A channel's time means, computed from its stored records whenever they are asked for."""

import time
from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache
from typing import Any

from agent.core import codes
from agent.core.basis import Basis
from agent.core.record import Record
from agent.evidence.entries import Evidence
from agent.evidence.ledger import read_evidence
from agent.evidence.standing import measured_deviation
from agent.export.history import History
from agent.metrology.time_means import Layout, Mean, Quantity, average, layout_of
from agent.periods import UTC_CALENDAR, Calendar
from agent.store.database import Store
from agent.store.records import Part
from agent.times import DAY_S, HOUR_S

MAX_REMEMBERED_PARTS = 20_000
# How long the end of a period is awaited before it counts as absent.
GRACE_S = HOUR_S
# Hours are computed a block at a time. Just over a year of them is kept, for a year's several kinds of mean.
BLOCK_S = DAY_S
MAX_REMEMBERED_BLOCKS = 400


class ChannelMeans:
    """The periods with from_s < end <= to_s, from the channel's first record to its last.

    The period of the last record is left out while it is still open. `pollutant` and `unit` are
    those of the last record up to `to_s`; each mean has its own, which differ if the channel was changed.
    `calendar` says where days, months and years start. `supposing` gives, by their end, other steps and codes
    for some records: it previews the values and codes of means, but not their U.
    """

    def __init__(
        self,
        store: Store,
        station: str,
        channel: str,
        from_s: int,
        to_s: int,
        calendar: Calendar = UTC_CALENDAR,
        supposing: Mapping[int, tuple[int | None, str]] | None = None,
    ) -> None:
        self._supposing = supposing or {}
        self.calendar = calendar
        self._store = store
        self._station = station
        self._channel = channel
        first_s, last_s = store.records.span(station, channel) or (0, 0)
        self._from_s = max(from_s, first_s - 1)
        self._to_s = min(to_s, max(last_s, int(time.time()) - GRACE_S))
        self._last_hour_end_s = -(-last_s // HOUR_S) * HOUR_S
        self._first_hour_s = (first_s - 1) // HOUR_S * HOUR_S
        self._origin_s = self._from_s // HOUR_S * HOUR_S
        self._blocks: dict[int, list[Mean]] = {}
        basis = store.records.basis_at(station, channel, to_s)
        self.pollutant = basis.pollutant if basis else None
        self.unit = basis.unit if basis else ""
        self._known = basis is not None
        self._history = History(store, station, channel, first_s - 1, calendar)
        self._fields = lru_cache(MAX_REMEMBERED_PARTS)(_fields)

    def of(self, period: str) -> list[Mean]:
        """What `each` gives, as a list. For years of hours, use `each`."""
        return list(self.each(period))

    def each(self, period: str) -> Iterator[Mean]:
        """The means of one of time_means.PERIODS, oldest first. Unusable ones too, so none is skipped."""
        to_s = min(self._to_s, self._last_hour_end_s) if period == "8h" else self._to_s
        for start_s, end_s in self.calendar.bounds(period, self._from_s, to_s):
            if not self._known or start_s >= self._last_hour_end_s:
                return
            hours = self._hours(start_s, end_s)
            if period == "hour":
                yield from hours
            else:
                yield average(period, start_s, end_s, hours, self._history.factor)

    def _hours(self, start_s: int, end_s: int) -> list[Mean]:
        """Those between the channel's first record and its last."""
        start_s = max(start_s, self._first_hour_s)
        end_s = min(end_s, self._last_hour_end_s)
        hours = []
        # Blocks count from the selection's first hour, so that a short selection reads nothing before it.
        for block_s in range(start_s - (start_s - self._origin_s) % BLOCK_S, end_s, BLOCK_S):
            if block_s not in self._blocks:
                if len(self._blocks) == MAX_REMEMBERED_BLOCKS:
                    del self._blocks[next(iter(self._blocks))]
                self._blocks[block_s] = self._read_block(block_s)
            hours += [hour for hour in self._blocks[block_s] if start_s <= hour.start_s < end_s]
        return hours

    def _read_block(self, block_s: int) -> list[Mean]:
        records = self._store.records
        place = (self._station, self._channel)
        start_s = max(block_s, self._first_hour_s)
        end_s = min(block_s + BLOCK_S, self._to_s // HOUR_S * HOUR_S, self._last_hour_end_s)
        by_hour: dict[int, list[Part]] = {}
        for stored in records.parts(*place, start_s, end_s):
            by_hour.setdefault((stored[0] - 1) // HOUR_S * HOUR_S, []).append(stored)
        basis = None if start_s in by_hour else records.basis_at(*place, start_s)
        hours = []
        for begin_s in range(start_s, end_s, HOUR_S):
            parts = []
            for stored in by_hour.get(begin_s, ()):
                basis = records.basis(stored[1])
                # A period that straddles hours cannot be shared out between them.
                if not (HOUR_S % basis.period_s or stored[0] % basis.period_s):
                    parts.append(self._part(basis, stored))
            if parts:
                hours.append(average("hour", begin_s, begin_s + HOUR_S, parts, self._history.factor))
            elif basis:
                hours.append(_absent_hour(basis, begin_s))
        return hours

    def _part(self, basis: Basis, stored: Part) -> Mean:
        end_s, _, steps, code, companion, shelter, replayed = stored
        if end_s in self._supposing:
            steps, code = self._supposing[end_s]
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
