"""Expected values are worked out by hand."""

import pytest
from pytest import approx

from agent.calibration.evaluation import evaluate
from agent.cli.calibration_output import print_evaluation
from firmware_tests.stations import START_S


def plateau(expected, values, role="", **changes):
    values = values if isinstance(values, dict) else {"NO": values}
    count = len(next(iter(values.values())))
    return {
        "gas": "zero" if expected == 0 else "span",
        "role": role,
        "expected": {} if expected is None else dict.fromkeys(values, expected),
        "start_s": START_S,
        "measure_from_s": START_S,
        "end_s": START_S + 10 * count,
        "stable": None,
        "n_expected": count,
        "values": values,
    } | changes


def document(test, *plateaus, about=None, **changes):
    common = {"unit": "ppb", "per_test_unit": 1, "limits": {}} | (about or {})
    channels = {name: {"pollutant": name.rstrip("'")} | common for name in plateaus[0]["values"]}
    empty = {"failure": "", "standard": None, "start_s": START_S, "trace": {}}
    return empty | {"test": test, "channels": channels, "plateaus": plateaus} | changes


def values(evaluation):
    return [each["value"] for each in evaluation["criteria"]]


def test_span_is_corrected_for_zero_in_the_analysers_unit(capsys):
    run = document("check", plateau(0, [0.003]), plateau(0.2, [0.213]), about={"per_test_unit": 0.001})
    result = evaluate(run)
    assert result["passed"] and values(result) == approx([3, 5])
    print_evaluation(run)
    assert "Verdict: passed" in capsys.readouterr().out


def test_an_adjustment_keeps_found_and_left_apart():
    found = plateau(0, [2], "as-found"), plateau(800, [738], "as-found")
    left = plateau(0, [0], "as-left"), plateau(800, [804], "as-left")
    check = evaluate(document("adjustment", *found, plateau(0, [99], "adjust"), *left))["checks"]["NO"]
    assert (check["span_percent"], check["passed"]) == (-8, False)
    assert (check["left_span_percent"], check["left_passed"], check["adjusted"]) == (0.5, True, True)


@pytest.mark.parametrize("flaw", [{"stable": False}, {"n_expected": 5}, {"values": {"NO": []}}])
def test_an_unsound_span_is_not_judged(flaw):
    result = evaluate(document("check", plateau(0, [1]), plateau(800, [800] * 3) | flaw))
    assert not result["passed"] and values(result) == [1, None]
    assert result["checks"]["NO"]["span_percent"] is None and not result["checks"]["NO"]["passed"]


@pytest.mark.parametrize(
    "change", [{"failure": "aborted"}, {"standard": {"name": "A", "expires": "2026-01-18"}}]
)
def test_a_void_run_gives_nothing(change):
    result = evaluate(document("check", plateau(0, [0]), plateau(800, [800]), **change))
    assert (result["passed"], result["checks"]) == (False, {})


def test_nothing_judged_is_no_pass():
    assert not evaluate(document("check", plateau(None, [800])))["passed"]


def test_repeatability_uses_means_over_the_response_time():
    plateaus = plateau(0, [5, -4, 4, -5] * 10), plateau(400, [318, 318, 322, 322] * 10)
    result = evaluate(document("repeatability", *plateaus, about={"elementary_s": 20}))
    bessel = (20 / 19) ** 0.5
    assert result["figures"]["NO"] == approx(
        {"repeatability_zero": 0.5 * bessel, "repeatability_span": 2 * bessel, "repeatability_level": 400}
    )
    assert "detection limit 2.12 " in result["notes"][0]


def test_linearity_gives_the_deviation_and_the_residual():
    # 1.05 x + 1, plus residuals (1, -1, -1, 1), which no line absorbs.
    points = {0: 2, 100: 105, 200: 210, 300: 317}
    result = evaluate(document("linearity", *(plateau(x, [y]) for x, y in points.items())))
    assert values(result) == approx([17 / 3, -1, 1]) and not result["passed"]


def test_response_time_of_a_first_order_analyser():
    trace = {"NO": [[START_S + t, 800 * (1 - 0.5 ** (t / 20))] for t in range(300)]}
    run = document("response", plateau(0, [0]), plateau(800, [800] * 30), trace=trace)
    assert values(evaluate(run)) == [67]  # 20 log2(10) = 66.4


def test_converter_efficiency():
    off = plateau(None, {"NO": [800], "NO2": [5]}, "ozone-off")
    result = evaluate(document("converter", off, plateau(None, {"NO": [400], "NO2": [381]}, "ozone-on")))
    assert result["figures"] == {"NO2": {"converter_efficiency_percent": approx(94)}} and not result["passed"]


def test_losses():
    steps = plateau(200, [193.05], "inlet"), plateau(200, [195], "filter"), plateau(200, [200], "direct")
    result = evaluate(document("loss", *steps))
    assert result["passed"] and values(result) == approx([1, 2.5])


def test_reproducibility():
    result = evaluate(document("reproducibility", plateau(None, {"O3": [41, 59], "O3'": [39, 61]})))
    assert result["passed"] and values(result) == approx([2 * 2**0.5] * 2)
