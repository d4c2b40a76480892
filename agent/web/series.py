"""A channel's values over a stretch of time, made ready for a chart."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from agent.core import codes
from agent.core.basis import Basis
from agent.core.exact import to_float
from agent.core.record import Record
from agent.metrology.time_means import Mean, Quantity
from agent.pages.charts import Point
from agent.times import HOUR_S


class Period(NamedTuple):
    """A record or a mean. Only a usable one has a `value` here: span gas must not be drawn as air."""

    start_s: int
    end_s: int
    value: float | None
    expanded: float | None
    code: str


@dataclass
class Series:
    """`coded` holds (from_s, to_s, code) for each run of periods with one code other than valid."""

    points: list[Point] = field(default_factory=list)
    coded: list[tuple[int, int, str]] = field(default_factory=list)


def starts_at_zero(basis: Basis) -> bool:
    """A pressure's changes would vanish on an axis from zero."""
    return basis.pollutant is not None or basis.is_direction


def of_records(records: Iterable[Record], like: Basis) -> list[Period]:
    """Values in an earlier unit cannot share the axis, and are left out."""
    return [
        _period(record.end_s - record.basis.period_s, record)
        for record in records
        if record.basis.measures_like(like)
    ]


def of_means(means: Iterable[Mean], like: Basis) -> list[Period]:
    # Running means overlap, so each is drawn as its last hour.
    return [
        _period(mean.end_s - HOUR_S if mean.period == "8h" else mean.start_s, mean)
        for mean in means
        if mean.quantity == Quantity.of(like)
    ]


def _period(start_s: int, source: Record | Mean) -> Period:
    is_usable = source.code in codes.USABLE
    expanded = source.expanded
    value = source.value() if is_usable else None
    return Period(start_s, source.end_s, value, to_float(*expanded) if expanded else None, source.code)


def series(periods: list[Period], from_s: int, to_s: int, is_direction: bool = False) -> Series:
    """Each value stands at the middle of its period. Time with no record at all is a gap in the line."""
    made = Series([(from_s, None, None)])
    last_s = from_s
    for start_s, end_s, value, expanded, code in periods:
        before = made.points[-1][1]
        crosses_north = (
            is_direction and before is not None and value is not None and abs(value - before) > 180
        )
        if start_s > last_s or crosses_north:
            made.points.append((start_s, None, None))
        made.points.append((max(from_s, (start_s + end_s) / 2), value, expanded))
        if made.coded and made.coded[-1][1:] == (start_s, code):
            made.coded[-1] = (made.coded[-1][0], end_s, code)
        elif code != codes.VALID:
            made.coded.append((start_s, end_s, code))
        last_s = end_s
    made.points.append((to_s, None, None))
    return made
