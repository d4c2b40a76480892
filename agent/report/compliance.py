"""Compares means with one limit value. Levels are exact fractions in the limit's unit."""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from agent.metrology.units import exact
from agent.report.limits import Limit
from agent.times import DAY_S

MIN_RUNNING_MEANS = 18


class Level(NamedTuple):
    end_s: int
    value: Fraction
    expanded: Fraction | None  # Not rounded up, which could add a tenth and fail an objective.


@dataclass(frozen=True)
class DefaultFigure:
    """A budget term that rests on an assumed figure. `remedy` names the key that replaces it."""

    term: str
    source: str
    variance_percent: float
    remedy: str


@dataclass(frozen=True)
class Quality:
    """`percent` and `expanded` are the U that is judged. `mean_percent` is that of the limit's own means."""

    values_in_window: int
    percent: float | None
    budget_percent: float | None
    verdict: str
    expanded: float | None = None
    mean_percent: float | None = None
    deciding_defaults: tuple[DefaultFigure, ...] = ()


@dataclass
class Tally:
    """Sums over the values within limit ± objective, in the limit's unit."""

    values: int = 0
    without_budget: int = 0
    total: Fraction = Fraction(0)
    total_expanded: Fraction = Fraction(0)

    def add(self, other: "Tally") -> None:
        self.values += other.values
        self.without_budget += other.without_budget
        self.total += other.total
        self.total_expanded += other.total_expanded

    @property
    def percent(self) -> float | None:
        """Rounded up, so that a miss never prints as the objective."""
        if not self.total or self.without_budget:
            return None
        return math.ceil(1000 * self.total_expanded / self.total) / 10


def is_above(value: Fraction, limit: Limit) -> bool:
    """Strictly above, once rounded half up to the limit's decimals."""
    scale = 10**limit.decimals
    return bool(math.floor(value * scale + Fraction(1, 2)) > exact(limit.value) * scale)


def exceedances(levels: list[Level], limit: Limit) -> list[Level]:
    value = exact(limit.value)
    return [level for level in levels if level.value > value and is_above(level.value, limit)]


def within_uncertainty(levels: list[Level], limit: Limit) -> int | None:
    if any(level.expanded is None for level in levels):
        return None
    return sum(level.value - (level.expanded or 0) <= exact(limit.value) for level in levels)


def daily_maxima(running: list[Level], limit: Limit, utc_offset_s: int = 0) -> list[Level]:
    """A running mean belongs to the day on which it ends. More data could not undo a measured exceedance."""
    maxima = []
    for _, grouped in groupby(running, lambda level: (level.end_s - 1 + utc_offset_s) // DAY_S):
        day = list(grouped)
        highest = max(day, key=lambda level: level.value)
        if len(day) >= MIN_RUNNING_MEANS or is_above(highest.value, limit):
            maxima.append(highest)
    return maxima


def window(limit: Limit) -> tuple[Fraction, Fraction]:
    """The region of the limit: limit ± objective, both ends included."""
    value = exact(limit.value)
    half_width = value * exact(limit.objective_percent) / 100
    return value - half_width, value + half_width


def tally_levels(levels: list[Level], limit: Limit) -> Tally:
    low, high = window(limit)
    near = [level for level in levels if low <= level.value <= high]
    return Tally(
        values=len(near),
        without_budget=sum(level.expanded is None for level in near),
        total=sum((level.value for level in near), Fraction(0)),
        total_expanded=sum((level.expanded for level in near if level.expanded), Fraction(0)),
    )


def allowed_expanded(tally: Tally, limit: Limit) -> Fraction:
    """The largest sum of U that meets the objective: the higher of the absolute and the relative one."""
    relative = tally.total * exact(limit.objective_percent) / 100
    return max(relative, tally.values * exact(limit.objective_absolute or 0))


def quality_of_tally(tally: Tally, limit: Limit, budget_percent: float | None) -> Quality:
    """Mean U over mean value within limit ± objective (LCSQA, Assistance aux AASQA pour les calculs
    d'incertitude, 2011, time means §2)."""
    if not tally.total:
        return Quality(0, None, budget_percent, "not assessable: no value in the window")
    if tally.without_budget:
        return Quality(tally.values, None, budget_percent, "not assessable: values without a budget")
    verdict = "met" if tally.total_expanded <= allowed_expanded(tally, limit) else "not met"
    expanded = math.ceil(100 * tally.total_expanded / tally.values) / 100
    return Quality(tally.values, tally.percent, budget_percent, verdict, expanded)


def quality(levels: list[Level], limit: Limit, budget_percent: float | None) -> Quality:
    return quality_of_tally(tally_levels(levels, limit), limit, budget_percent)
