"""Fixed seeds of the whole system's simulation. bench_faults.py plays many more."""

import pytest

from agent.times import DAY_S
from firmware_tests.system.faults import story
from firmware_tests.system.faults.simulation import HEALING_TICKS, describe, simulate
from firmware_tests.system.faults.site import PERIOD_S, TICK_S
from firmware_tests.system.faults.story import Fault

SEEDS = (*range(50), 60)
# The seed, then each fault's first tick, length, kind and target.
FOUND = {
    "maintenance outlasts a step": (0, (11, 12, "clock step", -400 * DAY_S), (15, 12, "maintenance", "O3")),
    "another channel's command at the step": (
        0,
        (39, 12, "clock step", -400 * DAY_S),
        (46, 18, "maintenance", "O3"),
        (51, 12, "maintenance", "SO2"),
    ),
    "the clock returns on a read-only disk": (
        0,
        (18, 20, "clock step", 400 * DAY_S),
        (38, 26, "read-only disk", "station"),
    ),
    "the open period holds samples of the future": (
        0,
        (41, 12, "clock step", 1200),
        (53, 11, "read-only disk", "station"),
        (62, 2, "kill", "station"),
    ),
    "held samples are released by a wrong clock": (
        0,
        (12, 12, "restore", "station"),
        (15, 30, "clock step", -7200),
        (38, 4, "clock step", -1200),
    ),
    "the post starts on a read-only disk": (0, (10, 4, "kill", "post"), (12, 8, "read-only disk", "post")),
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_overlapping_faults_lose_nothing_and_mislabel_nothing(seed):
    verdict = simulate(seed)
    assert not verdict.failures, describe(seed, verdict)


@pytest.mark.parametrize("name", FOUND)
def test_what_the_simulation_once_found_stays_mended(name):
    seed, *faults = FOUND[name]
    verdict = simulate(seed, [Fault(*fault, seed=0) for fault in faults])
    assert not verdict.failures, verdict.findings


def test_the_seeds_draw_every_kind_of_fault():
    assert {fault.kind for seed in SEEDS for fault in story.draw(seed)} == set(story.KINDS)


def test_without_faults_every_period_is_usable_and_judged():
    verdict = simulate(0, faults=[])
    periods = (story.STORY_TICKS + HEALING_TICKS) * TICK_S // PERIOD_S
    assert not verdict.failures
    assert [score.means_compared for score in verdict.scores.values()] == [periods, periods]


def test_a_seed_replays_alike():
    assert simulate(1) == simulate(1)
