import pytest

from agent.metrology.budget_notes import advice
from firmware_tests.export.series import basis, term


def advice_on(name, source, u=3):
    terms = [term("span_gas", source="default", note=""), term(name, source=source, note="")]
    return advice(basis(terms=terms), {"span_gas": 1, name: u})


@pytest.mark.parametrize(
    "name, source, remedy",
    [
        ("drift_span", "own test", "`aqstation correct`"),
        ("drift_zero", "own test", '`drift.method = "bracketed"`'),
        ("drift_zero", "station setting", "adjust more often"),
        ("ambient_temperature", "type approval", "`shelter_temperature`"),
        ("ambient_temperature", "EN criterion", "`shelter_temperature`"),
        ("reproducibility", "type approval", "side by side"),
        ("correction_gain", "own test", "check more often"),
        ("correction_offset", "station setting", "check more often"),
        ("correction_converter", "own test", "test the converter"),
        ("rounding", "exact", "`fmul`"),
    ],
)
def test_the_largest_term_comes_first_whatever_its_source(name, source, remedy):
    first = advice_on(name, source)[0]
    assert first.startswith("Largest term")
    assert f"{name} ({source}, 90 % of the variance)" in first
    assert remedy in first


def test_the_largest_assumed_figure_is_named_once():
    assert advice_on("drift_span", "own test")[1].startswith("Most worth replacing: span_gas")
    [only] = advice_on("drift_span", "own test", u=0.5)
    assert "Most worth replacing: span_gas" in only
