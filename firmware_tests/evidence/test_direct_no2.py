"""What checks say of an analyser that reads NO2 directly."""

import math
from dataclasses import replace

import pytest

from agent.evidence.checks import History, Subject
from agent.evidence.entries import Titration
from agent.evidence.figures import OwnFigures
from firmware_tests.evidence.gases import Gases
from firmware_tests.evidence.site import at
from firmware_tests.evidence.test_correction import correct

GASES = ("NO", "NO2", "NOx")


@pytest.fixture
def direct(tmp_path):
    made = Gases(tmp_path, channels={gas: {"no2_method": "direct"} for gas in GASES})
    made.check(1, NO=(0, 0), NO2=(0, 0), NOx=(0, 0))
    made.record_values([1.5], NO=100, NO2=100, NOx=253.3)
    yield made
    made.close()


def codes(site, day=1.5):
    return "".join(site.codes(day, channel=gas) for gas in GASES)


def drift(site, gas):
    u = site.record(1.5, gas).uncertainties()
    return math.hypot(u["drift_zero"], u["drift_span"])


def test_a_span_that_fails_with_no_leaves_no2_alone(direct):
    before = direct.record(1.5, "NO2").uncertainties()
    direct.check(2, NO=(0, -30), NOx=(9, -20))
    assert codes(direct) == "IAI"
    assert direct.record(1.5, "NO2").uncertainties() == before


def test_a_span_that_fails_with_no2_reaches_nox(direct):
    direct.check(2, NO2=(0, -20))
    assert codes(direct) == "AII"


def test_a_passing_span_with_no_does_not_vouch_for_no2(direct):
    direct.check(2, NO=(0, 0), NOx=(0, 0))
    direct.check(3, NO2=(0, -20))
    assert direct.codes(1.5, channel="NO2") == "I"


@pytest.mark.parametrize(("span", "error"), [(20, 20), (-20, 25)])
def test_no2_drifts_by_its_own_checks_only(direct, span, error):
    direct.check(2, NO=(-4, 1), NO2=(0, span), NOx=(4, 2))
    assert drift(direct, "NO2") == pytest.approx(error / math.sqrt(3))
    assert not {"converter", "span_mismatch"} & direct.record(1.5, "NO2").uncertainties().keys()
    direct.deliver()
    assert direct.record(1.5, "NO2", at_post=True).expanded == direct.record(1.5, "NO2").expanded


@pytest.mark.parametrize(("channel", "expected"), [("NO", "IAA"), ("NO2", "IIA"), ("NOx", "IAI")])
def test_invalidating_a_reading_takes_the_no_that_is_worked_out_from_it(direct, channel, expected):
    direct.decide(2, "invalidate", 1.25, 1.75, channel)
    assert codes(direct) == expected


def test_the_standards_drift_is_that_of_its_no2(direct):
    def titration(day, gas, value):
        return Titration("digest", at(day), "s", gas, value)

    channel = direct.station.channels["NO2"]
    recipe = channel.gas.recipe
    titrations = [
        titration(0, "NO", 100),
        titration(0, "NO2", 200),
        titration(1, "NO", 109),
        titration(1, "NO2", 194),
    ]
    own = OwnFigures(History(Subject.of(direct.basis(1, "NO2")), []), titrations)
    named = replace(recipe, standard="s")
    assert own.before(at(2), named)["span_gas_drift_percent"].value == 3


def test_no2_is_corrected_by_its_own_zero_and_span(direct):
    for day in (2, 3):
        direct.check(day, NO=(-3, 4), NO2=(1, -4), NOx=(3, 4))
    direct.record_values([2.5], NO2=1.912 * (1 + 0.96 * 100))
    correct(direct, 4, 2, 3, "NO2")
    assert direct.record(2.5, "NO2").value() == pytest.approx(191.2, abs=0.11)
