"""Applies the hints to a station's stored records."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from operator import attrgetter

from agent.core import codes
from agent.core.basis import Basis
from agent.core.exact import to_float
from agent.metrology.units import POLLUTANTS, exact, unit_factors
from agent.review import hints
from agent.review.hints import Point, Stretch
from agent.store.database import Store

# So that a stretch which crosses an end of the range is judged by its whole length.
MARGIN_S = hints.LOW_FLAT_S
_COMPARED = {hints.PM_ORDER: ("PM2.5", "PM10"), hints.NOX_SUM: ("NO", "NO2", "NOx")}


@dataclass(frozen=True, order=True)
class Hint:
    start_s: int
    end_s: int
    kind: str
    channels: tuple[str, ...]

    @property
    def text(self) -> str:
        return hints.WORDING[self.kind]


def find_hints(store: Store, station: str, from_s: int, to_s: int, channel: str = "") -> list[Hint]:
    """Those that overlap the range, oldest first; with `channel`, only those that concern it."""
    bases: dict[str, Basis] = {}
    for name in store.channels.of(station):
        record = store.records.newest(station, name, to_s)
        if record and record.end_s > from_s and _legal_factor(record.basis):
            bases[name] = record.basis
    alone = [name for name in bases if channel in ("", name)]
    compared = [(kind, names) for kind, names in _comparable(bases) if not channel or channel in names]
    points = {
        name: list(_points(store, station, bases[name], from_s - MARGIN_S, to_s + MARGIN_S))
        for name in {*alone, *(name for _, names in compared for name in names)}
    }
    found: list[Hint] = []

    def keep(kind: str, names: tuple[str, ...], stretches: Iterator[Stretch]) -> None:
        found.extend(Hint(each.start_s, each.end_s, kind, names) for each in stretches)

    for name in alone:
        scale = hints.SCALES[bases[name].pollutant or ""]
        keep(hints.FLAT, (name,), hints.flat_lines(points[name], scale))
        keep(hints.SPIKE, (name,), hints.spikes(points[name], scale))
        keep(hints.NEGATIVE, (name,), hints.negatives(points[name], scale))
    for kind, names in compared:
        series = [points[name] for name in names]
        stretches = (
            hints.nox_imbalances(*series) if kind == hints.NOX_SUM else hints.fine_above_coarse(*series)
        )
        keep(kind, names, stretches)
    return sorted(each for each in found if each.start_s < to_s and each.end_s > from_s)


def _comparable(bases: dict[str, Basis]) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Where a station measures a pollutant twice, nothing says which channels belong together."""
    for kind, pollutants in _COMPARED.items():
        measuring = [[name for name in bases if bases[name].pollutant == each] for each in pollutants]
        if all(len(names) == 1 for names in measuring):
            yield kind, tuple(names[0] for names in measuring)


def _points(store: Store, station: str, like: Basis, from_s: int, to_s: int) -> Iterator[Point]:
    records = store.records.latest(station, like.channel, from_s, to_s)
    for basis, alike in groupby(records, attrgetter("basis")):
        factor = _legal_factor(basis) if basis.pollutant == like.pollutant else None
        if factor is None:
            continue
        step = factor * to_float(1, basis.fmul)
        for record in alike:
            if record.steps is not None and record.code in codes.USABLE:
                value = factor * to_float(record.steps, basis.fmul)
                expanded = factor * to_float(*record.expanded) if record.expanded else 0.0
                yield Point(record.end_s - basis.period_s, record.end_s, value, expanded, step)


def _legal_factor(basis: Basis) -> float | None:
    """None unless the basis is of a pollutant in ambient air."""
    if basis.pollutant not in hints.SCALES or "emission" in basis.settings:
        return None
    return _factor(basis.pollutant, basis.unit)


@lru_cache(maxsize=256)
def _factor(pollutant_name: str, unit: str) -> float | None:
    pollutant = POLLUTANTS[pollutant_name]
    per_ppb = exact(pollutant.ug_m3_per_ppb) if pollutant.ug_m3_per_ppb else None
    factor = unit_factors(pollutant.unit, per_ppb).get(unit)
    return float(factor) if factor else None
