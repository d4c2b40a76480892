"""The gaps inside its hours stay in the uncertainty of a longer mean."""

import math

import pytest

from agent.metrology import coverage
from agent.store.database import Store
from firmware_tests.export.series import basis, fill, means

# 10, 20 and 30 µg/m³, so s² = 100. ISO 11222: u² = (1 − 3/4) × 100 / 3.
GAPPED_HOUR = [100, 200, 300, "D"]
GAPPED_VARIANCE = 25 / 3


def last_mean(folder, period, quarters):
    with Store(folder) as store:
        fill(store, basis(terms=[{"name": "span_gas", "lines": [[0.01, 0]], "combine": "largest"}]), quarters)
        return means(store, period)[-1]


@pytest.mark.parametrize("period, hours", [("hour", 1), ("8h", 8), ("day", 24), ("month", 744)])
def test_a_mean_with_every_hour_inherits_their_gaps_as_random_terms(tmp_path, period, hours):
    mean = last_mean(tmp_path, period, GAPPED_HOUR * hours)
    assert mean.u["coverage"] == pytest.approx(math.sqrt(GAPPED_VARIANCE / hours))
    assert mean.coverage_method == coverage.ISO_11222
    digits, exponent = mean.expanded
    assert digits * 10.0**exponent >= 2 * math.sqrt(GAPPED_VARIANCE / hours)


def test_a_day_adds_the_gaps_in_its_hours_to_its_own(tmp_path):
    mean = last_mean(tmp_path, "day", ["D"] * 24 + GAPPED_HOUR * 9 + [220] * 36)
    # Nine hours of 20 and nine of 22 µg/m³, so s² = 18/17.
    own_variance = (1 - 18 / 24) * (18 / 17) / 18
    assert mean.u["coverage"] == pytest.approx(math.sqrt(own_variance + 9 * GAPPED_VARIANCE / 18**2))


def test_a_day_without_any_gap_inherits_nothing(tmp_path):
    assert last_mean(tmp_path, "day", [100, 200, 300, 200] * 24).u["coverage"] == 0
