"""Drift counts alike in both directions, up to a stated factor, and only for the analyser that drifted."""

import math

import pytest

from agent.config.basis import build_basis
from agent.metrology.catalogue import Figure
from agent.metrology.drift import choose_drifts
from firmware_tests.evidence.site import check

SQRT3 = math.sqrt(3)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("percent, code", [(10, "P"), (10.01, "I")])
def test_a_stated_invalidate_factor_moves_the_edge(site, sign, percent, code):
    site.change(0, channels={"NO": {"limits": {"invalidate_factor": 2}}})
    site.measure(0.5)
    site.run(1, *check(span=800 + sign * 8 * percent))
    assert site.codes(0.5) == code


@pytest.mark.parametrize("sign", [1, -1])
def test_the_observed_drift_is_the_largest_in_size_whatever_its_sign(site, sign):
    site.run(1, *check(zero=sign * 3, span=800 + sign * 32))
    site.run(2, *check(zero=-sign, span=800 - sign * 8))
    site.run(3, *check())
    u = site.basis(4).uncertainties(100)
    # 4 % of 100 µg/m³, and 3 nmol/mol of NO at 1.247 µg/m³ each, both rectangular.
    assert u["drift_span"] == pytest.approx(4 / SQRT3)
    assert u["drift_zero"] == pytest.approx(3 * 1.247 / SQRT3, rel=1e-3)


@pytest.mark.parametrize("listed, observed, chosen", [(-2, 1, -2), (1, -2, -2), (2, -1, 2), (-1, 2, 2)])
def test_after_few_checks_the_drift_that_is_larger_in_size_counts(site, listed, observed, chosen):
    values = {"drift_zero": listed, "drift_span_percent": listed, "drift_checks": 1}
    values |= {"observed_drift_zero": observed, "observed_drift_span_percent": observed}
    figures = {key: Figure(value, "setting", "") for key, value in values.items()}
    drift = site.station.channels["NO"].gas.recipe.drift
    assert [figure.value for figure, _ in choose_drifts(drift, figures)] == [chosen, chosen]


def test_a_new_analysers_failure_leaves_the_records_of_the_one_before_alone(site):
    site.measure(0.5)
    site.change(1, instruments={"nox": {"serial": "B2"}})
    site.measure(1.5)
    site.run(2, *check(span=600))
    assert site.codes(0.5, 1.5) == "AI"


def test_a_new_analyser_inherits_neither_the_failure_nor_the_drift_of_the_one_before(site):
    site.run(1, *check(span=864))
    site.change(2, instruments={"nox": {"serial": "B2"}})
    site.measure(2.5)
    plain = build_basis(site.station, site.station.channels["NO"])
    assert (site.codes(2.5), site.record(2.5).uncertainties()) == ("A", plain.uncertainties(100))
