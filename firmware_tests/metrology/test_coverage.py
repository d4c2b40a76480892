import random
from itertools import accumulate

import pytest

from agent.metrology import coverage


def windows(seed, count):
    """Eight hours of a random walk, whose ends stray furthest from their mean."""
    draw = random.Random(seed)
    return [list(accumulate((draw.gauss(0, 5) for _ in range(7)), initial=50)) for _ in range(count)]


@pytest.mark.parametrize("positions", [[0], [7], [3], [0, 1], [6, 7], [3, 4], [0, 2], [0, 7]])
def test_a_gap_is_held_95_times_in_100_wherever_it_lies(positions):
    gap = coverage.Gap.at(positions, 8)
    errors = [e for month in range(24) for e in coverage.trial_errors(windows(month, 120), gap, 0.1, month)]
    factor = coverage.learnt_factor(errors)
    held = 0
    for whole in windows("later", 2000):
        kept = [value for place, value in enumerate(whole) if place not in positions]
        held += abs(sum(kept) / len(kept) - sum(whole) / 8) <= 2 * factor * coverage.scale(kept, 0.1)
    assert 0.93 <= held / 2000 <= 0.97


def test_a_gap_without_the_means_length_has_no_place():
    assert coverage.Gap.at([2, 3]) == coverage.Gap(2, True)
