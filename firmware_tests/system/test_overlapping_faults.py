"""Fixed seeds of the whole system's simulation. bench_faults.py plays many more."""

import pytest

from firmware_tests.system.faults import story
from firmware_tests.system.faults.simulation import HEALING_TICKS, describe, simulate
from firmware_tests.system.faults.site import PERIOD_S, TICK_S

SEEDS = range(60)


@pytest.mark.parametrize("seed", SEEDS)
def test_overlapping_faults_lose_nothing_and_mislabel_nothing(seed):
    verdict = simulate(seed)
    assert not verdict.failures, describe(seed, verdict)


def test_the_seeds_draw_every_kind_of_fault():
    assert {fault.kind for seed in SEEDS for fault in story.draw(seed)} == set(story.KINDS)


def test_without_faults_every_period_is_usable_and_judged():
    verdict = simulate(0, faults=[])
    periods = (story.STORY_TICKS + HEALING_TICKS) * TICK_S // PERIOD_S
    assert not verdict.failures
    assert [score.means_compared for score in verdict.scores.values()] == [periods, periods]


def test_a_seed_replays_alike():
    assert simulate(1) == simulate(1)
