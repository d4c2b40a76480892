"""Hints at values that deserve a look. They change no code; docs/guides/validate-data.md states the rules.

The thresholds are ours: no guide sets any. Concentrations are in the pollutant's legal unit.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from agent.metrology.units import POLLUTANTS
from agent.times import DAY_S, HOUR_S

FLAT = "flat"
SPIKE = "spike"
NEGATIVE = "negative"
PM_ORDER = "pm_order"
NOX_SUM = "nox_sum"
WORDING = {
    FLAT: "Flat line",
    SPIKE: "Spike",
    NEGATIVE: "Sustained negative values",
    PM_ORDER: "PM2.5 above PM10",
    NOX_SUM: "NO + NO2 away from NOx",
}

FLAT_S = 3 * HOUR_S
FLAT_PERIODS = 6
# A low or coarsely rounded value repeats by itself, so it must stay the same for longer.
LOW_FLAT_S = DAY_S
LOW_ROUNDING_STEPS = 30
SPIKE_RATIO = 4
SUSTAINED_S = HOUR_S
SUSTAINED_PERIODS = 2
PM_MARGIN_UG_M3 = 5.0
NOX_MARGIN_UG_M3 = 4.0
PAIR_MARGIN_SHARE = 0.1
NO_AS_NO2 = float(POLLUTANTS["NO2"].ug_m3_per_ppb or 0) / float(POLLUTANTS["NO"].ug_m3_per_ppb or 0)


@dataclass(frozen=True)
class Scale:
    """`noise` is what an analyser may read in zero air; `jump` is the least height of a spike."""

    noise: float
    jump: float


SCALES = {
    "NO": Scale(2, 100),
    "NO2": Scale(2, 50),
    "NOx": Scale(4, 200),
    "O3": Scale(2, 50),
    "SO2": Scale(3, 50),
    "CO": Scale(0.1, 1),
    "PM10": Scale(3, 50),
    "PM2.5": Scale(3, 50),
    "PM1": Scale(3, 50),
}


class Point(NamedTuple):
    """A usable period. `expanded` is U, or 0 without a budget; `step` is what the value is rounded to."""

    start_s: int
    end_s: int
    value: float
    expanded: float
    step: float


@dataclass(frozen=True, order=True)
class Stretch:
    start_s: int
    end_s: int


def flat_lines(points: Sequence[Point], scale: Scale) -> Iterator[Stretch]:
    for _, same in groupby(points, lambda point: point.value):
        repeats = list(same)
        for run in _unbroken(repeats) if len(repeats) >= FLAT_PERIODS else ():
            first = run[0]
            is_low = abs(first.value) <= max(first.expanded, scale.noise, LOW_ROUNDING_STEPS * first.step)
            if len(run) >= FLAT_PERIODS and _length_s(run) >= (LOW_FLAT_S if is_low else FLAT_S):
                yield Stretch(first.start_s, run[-1].end_s)


def spikes(points: Sequence[Point], scale: Scale) -> Iterator[Stretch]:
    """One period far above both its neighbours, or far below both. A rush hour lasts longer."""
    for run in _unbroken(points):
        for before, point, after in zip(run, run[1:], run[2:]):
            is_peak = _towers(point, before, scale) and _towers(point, after, scale)
            if is_peak or (_towers(before, point, scale) and _towers(after, point, scale)):
                yield Stretch(point.start_s, point.end_s)


def negatives(points: Sequence[Point], scale: Scale) -> Iterator[Stretch]:
    below_noise = (each for each in points if -each.value > scale.noise)
    return _sustained(each for each in below_noise if -each.value > _doubt([(1, each)]))


def fine_above_coarse(pm25: Sequence[Point], pm10: Sequence[Point]) -> Iterator[Stretch]:
    def is_above(fine: Point, coarse: Point) -> bool:
        excess = fine.value - coarse.value
        margin = max(PM_MARGIN_UG_M3, PAIR_MARGIN_SHARE * coarse.value)
        return excess > margin and excess > _doubt([(1, fine), (1, coarse)])

    return _sustained(pair[0] for pair in _together(pm25, pm10) if is_above(*pair))


def nox_imbalances(no: Sequence[Point], no2: Sequence[Point], nox: Sequence[Point]) -> Iterator[Stretch]:
    """NOx is expressed as NO2, so NO counts at the mass of NO2."""

    def is_away(monoxide: Point, dioxide: Point, total: Point) -> bool:
        gap = abs(NO_AS_NO2 * monoxide.value + dioxide.value - total.value)
        margin = max(NOX_MARGIN_UG_M3, PAIR_MARGIN_SHARE * total.value)
        return gap > margin and gap > _doubt([(NO_AS_NO2, monoxide), (1, dioxide), (1, total)])

    return _sustained(trio[0] for trio in _together(no, no2, nox) if is_away(*trio))


def _towers(high: Point, low: Point, scale: Scale) -> bool:
    height = high.value - low.value
    if height <= scale.jump:
        return False
    return high.value > SPIKE_RATIO * low.value and height > _doubt([(1, high), (1, low)])


def _doubt(weighted: list[tuple[float, Point]]) -> float:
    """How far a weighted sum or difference may be off through U and rounding alone."""
    expanded = math.hypot(*(weight * point.expanded for weight, point in weighted))
    return expanded + sum(weight * point.step / 2 for weight, point in weighted)


def _together(*series: Sequence[Point]) -> Iterator[list[Point]]:
    """The points of the periods that every series has."""
    by_period = [{(point.start_s, point.end_s): point for point in points} for points in series]
    for period in by_period[0]:
        if all(period in each for each in by_period):
            yield [each[period] for each in by_period]


def _sustained(points: Iterable[Point]) -> Iterator[Stretch]:
    for run in _unbroken(points):
        if len(run) >= SUSTAINED_PERIODS and _length_s(run) >= SUSTAINED_S:
            yield Stretch(run[0].start_s, run[-1].end_s)


def _unbroken(points: Iterable[Point]) -> Iterator[list[Point]]:
    run: list[Point] = []
    for point in points:
        if run and run[-1].end_s != point.start_s:
            yield run
            run = []
        run.append(point)
    if run:
        yield run


def _length_s(run: list[Point]) -> int:
    return run[-1].end_s - run[0].start_s
