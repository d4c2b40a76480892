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
class Quality:
    values_in_window: int
    percent: float | None
    budget_percent: float | None
    verdict: str


def is_above(value: Fraction, limit: Limit) -> bool:
    """Strictly above, once rounded half up to the limit's decimals."""
    scale = 10**limit.decimals
    return bool(math.floor(value * scale + Fraction(1, 2)) > exact(limit.value) * scale)


def exceedances(levels: list[Level], limit: Limit) -> list[Level]:
    return [level for level in levels if level.value > limit.value and is_above(level.value, limit)]


def within_uncertainty(levels: list[Level], limit: Limit) -> int | None:
    if any(level.expanded is None for level in levels):
        return None
    return sum(level.value - (level.expanded or 0) <= exact(limit.value) for level in levels)


def daily_maxima(running: list[Level], limit: Limit) -> list[Level]:
    """A running mean belongs to the day on which it ends. More data could not undo a measured exceedance."""
    maxima = []
    for _, grouped in groupby(running, lambda level: (level.end_s - 1) // DAY_S):
        day = list(grouped)
        highest = max(day, key=lambda level: level.value)
        if len(day) >= MIN_RUNNING_MEANS or is_above(highest.value, limit):
            maxima.append(highest)
    return maxima


def quality(levels: list[Level], limit: Limit, budget_percent: float | None) -> Quality:
    """Mean U over mean value within limit ± objective (LCSQA, Assistance aux AASQA pour les calculs
    d'incertitude, 2011, time means §2)."""
    objective = exact(limit.objective_percent)
    low, high = (exact(limit.value) * (1 + sign * objective / 100) for sign in (-1, 1))
    window = [level for level in levels if low <= level.value <= high]
    total = sum(level.value for level in window)
    if not total:
        return Quality(0, None, budget_percent, "not assessable: no value in the window")
    if any(level.expanded is None for level in window):
        return Quality(len(window), None, budget_percent, "not assessable: values without a budget")
    percent = Fraction(100 * sum(level.expanded or 0 for level in window), total)
    verdict = "met" if percent <= objective else "not met"
    return Quality(len(window), math.ceil(10 * percent) / 10, budget_percent, verdict)
