"""What missing values add to a mean's uncertainty (LCSQA 2009 recommendations, §6.1; LCSQA 2011, §4.3)."""

import math
import random
from collections.abc import Callable, Sequence
from typing import NamedTuple

from agent.core.budget import COVERAGE_FACTOR

COMPLETE = "complete"
LEARNT = "learnt"
ISO_11222 = "ISO 11222"
# The complete periods that a history must hold.
MIN_PERIODS = {"hour": 200, "8h": 200, "day": 20}
TRIALS_PER_MONTH = 120
HELD_SHARE = 0.95
# Three values that happen to agree do not prove that the fourth did.
LEVEL_SHARE = 0.05


class Gap(NamedTuple):
    """The values that a mean lacks.

    Where they lie matters as much as their number: the edge of a window is furthest from its mean when
    the air is changing, and a rush hour is not a night. Without `positions`, a gap may lie anywhere.
    """

    missing: int
    in_a_row: bool
    positions: tuple[int, ...] | None = None

    @classmethod
    def at(cls, positions: Sequence[int], n_expected: int | None = None) -> "Gap":
        """The gap at these places, counted from 0. It keeps them if the mean's length is given."""
        in_a_row = max(positions) - min(positions) < len(positions)
        return cls(len(positions), in_a_row, None if n_expected is None else tuple(sorted(positions)))


def iso_11222(values: Sequence[float], n_expected: int) -> float:
    n = len(values)
    return _mean_and_deviation(values)[1] * math.sqrt((1 - n / n_expected) / n)


def scale(values: Sequence[float], step: float) -> float:
    """What a truncated mean's error is taken to grow with: scatter, level and resolution."""
    return _scale_of(*_mean_and_deviation(values), step)


def _scale_of(mean: float, deviation: float, step: float) -> float:
    return deviation + LEVEL_SHARE * abs(mean) + step


def trial_errors(periods: Sequence[Sequence[float]], gap: Gap, step: float, seed: int) -> list[float]:
    """|truncated − complete mean| / scale, over one month's complete periods, in increasing order."""
    # Only random() is promised to give the same numbers in every Python version.
    draw = random.Random(seed).random
    errors = []
    # A gap that has its place can be cut from a period in one way only.
    trials_per_period = 1 if gap.positions else 4
    for trial in range(min(TRIALS_PER_MONTH, trials_per_period * len(periods))):
        values = periods[trial % len(periods) if len(periods) < TRIALS_PER_MONTH else _spread(trial, periods)]
        mean, deviation = _mean_and_deviation(_without(values, gap, draw))
        error = mean - math.fsum(values) / len(values)
        errors.append(abs(error) / _scale_of(mean, deviation, step))
    return sorted(errors)


def learnt_factor(errors: Sequence[float]) -> float:
    """u / scale, so that ± 2u held 95 % of the trials. A standard deviation misses their heavy tails."""
    rank = min(len(errors), math.ceil(HELD_SHARE * (len(errors) + 1)))
    return sorted(errors)[rank - 1] / COVERAGE_FACTOR


def _without(values: Sequence[float], gap: Gap, draw: Callable[[], float]) -> list[float]:
    kept = list(values)
    if gap.positions:
        for position in reversed(gap.positions):
            del kept[position]
    elif gap.in_a_row:
        first = int(draw() * (len(kept) - gap.missing + 1))
        del kept[first : first + gap.missing]
    else:
        for _ in range(gap.missing):
            del kept[int(draw() * len(kept))]
    return kept


def _spread(trial: int, periods: Sequence[Sequence[float]]) -> int:
    """One period from each stretch of the month, at a varying place so as to meet every time of day."""
    return (trial * len(periods) + trial * 37 % len(periods)) // TRIALS_PER_MONTH


def _mean_and_deviation(values: Sequence[float]) -> tuple[float, float]:
    n = len(values)
    mean = math.fsum(values) / n
    return mean, math.dist(values, [mean] * n) / math.sqrt(n - 1)
