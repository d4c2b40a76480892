"""A small seeded part of `bench_truth`: the simulator holds the physics, and ± U must hold its truth."""

import pytest

from firmware_tests.benchmarks.truth_scoring import AFTER, BEFORE, PERIODS, pooled, score_month

# The benchmark's first stations, two for each kind of analyser.
SEEDS = range(8)


def all_gases(scores, stage, period):
    return pooled({period: score} for key, score in scores.items() if key[::2] == (stage, period))[period]


def shortfalls(scores, stage):
    """The periods at which under 93 % are held, of all values or of those in drifting intervals."""
    found = {period: all_gases(scores, stage, period) for period in PERIODS[:3]}
    assert all(score.drifting > 100 for score in found.values())
    return [period for period, score in found.items() if min(score.percent, score.drifting_percent) < 93]


@pytest.fixture(scope="module")
def scores():
    return pooled(map(score_month, SEEDS))


@pytest.mark.slow
@pytest.mark.parametrize("stage", [BEFORE, AFTER])
def test_u_holds_the_truth_and_is_not_uselessly_wide(scores, stage):
    assert shortfalls(scores, stage) == []
    assert all_gases(scores, stage, "record").width < 2


@pytest.mark.slow
def test_u_misses_the_truth_without_measured_drift(monkeypatch):
    monkeypatch.setattr("agent.evidence.standing.with_measured_drift", lambda budget, *_: budget)
    monkeypatch.setattr("agent.export.means.measured_deviation", lambda *_: (0.0, 0.0))
    scores = pooled(score_month(seed, stages=[BEFORE]) for seed in SEEDS)
    assert shortfalls(scores, BEFORE)
