"""Exactly 75 % is enough and one less is not (Directive 2008/50/EC, Annex XI), wherever parts are counted."""

import pytest

from agent.adjustment.windows import windows
from agent.calibration.findings import read_channel
from agent.config.basis import build_basis
from agent.core.averaging import Recorder
from agent.core.plateau import Window
from agent.metrology import coverage
from agent.metrology.adjusted_teom import Covariances, Hour, smoothed
from agent.report.capture import captures
from agent.report.limits import load_limits
from agent.store.bases import seal
from agent.store.database import Store
from firmware_tests.export.series import NEW_YEAR_S, basis, fill, means
from firmware_tests.stations import make_station


@pytest.mark.parametrize("rest", ["D", "absent"])
@pytest.mark.parametrize("n_usable, is_usable", [(224, False), (225, True)])
def test_a_period_of_300_samples_needs_225(tmp_path, rest, n_usable, is_usable):
    station = make_station(tmp_path, station={"sample_seconds": 3})
    ozone = build_basis(station, station.channels["O3"])
    recorder = Recorder([ozone], 0)
    for number in range(n_usable if rest == "absent" else 300):
        assert recorder.add(ozone.sample(3 * number, "10", None, "A" if number < n_usable else "D"))
    [record] = recorder.close()
    assert (record.code == "A", record.n, record.n_expected) == (is_usable, n_usable, 300)


@pytest.mark.parametrize(
    "period, part_s, n_parts, needed",
    [("hour", 900, 4, 3), ("hour", 60, 60, 45), ("8h", 3600, 8, 6), ("day", 3600, 24, 18)]
    + [("month", 3600, 744, 558), ("year", 3600, 8760, 6570)],
)
@pytest.mark.parametrize("short", [0, 1])
def test_a_mean_needs_three_parts_in_four(tmp_path, period, part_s, n_parts, needed, short):
    with Store(tmp_path) as store:
        fill(store, basis(period_s=part_s), ["D"] * (n_parts - needed + short) + [5] * (needed - short))
        mean = means(store, period)[-1]
    assert (mean.steps, mean.code) == ((None, "D") if short else (5, "A"))


@pytest.mark.parametrize("minutes, is_usable", [(44, False), (45, True)])
def test_an_hour_of_an_adjusted_teom_needs_45_minutes(tmp_path, minutes, is_usable):
    teom = {"model": "thermo-teom1400", "protocol": "ak", "port": "teom.tty"}
    station = make_station(tmp_path, instruments={"teom": teom}, channels={"PM10": {"instrument": "teom"}})
    dust = seal(build_basis(station, station.channels["PM10"]).settings | {"period_s": 60})
    end_s = NEW_YEAR_S + 3600
    with Store(tmp_path) as store:
        fill(store, dust, [200] * minutes)
        found = windows(store, ("S", "PM10"), "teom", "PM10", end_s - 1, end_s)
    assert (end_s in found) == is_usable


@pytest.mark.parametrize("count, is_enough", [(74, False), (75, True)])
def test_a_plateau_of_100_samples_is_stable_from_75(count, is_enough):
    window = Window(100)
    for now_s in range(count):
        window.add("NO", now_s, 800, sample_s=1)
    assert window.is_stable(count, {"NO": 1}) == is_enough


@pytest.mark.parametrize("count, flaw", [(74, "has only 74 of 100 samples"), (75, "")])
def test_a_plateau_of_100_samples_is_judged_from_75(count, flaw):
    logged = {"gas": "span", "role": "", "stable": None, "n_expected": 100}
    logged |= {"expected": {"NO": 800}, "values": {"NO": [800] * count}}
    document = {"channels": {"NO": {"per_test_unit": 1}}, "plateaus": [logged]}
    assert read_channel(document, "NO").plateaus[0].flaw == flaw


@pytest.mark.parametrize("pollutant, directive, needed", [("O3", 0, 750), ("NO2", 0, 900), ("NO2", 1, 850)])
@pytest.mark.parametrize("short", [0, 1])
def test_the_report_meets_a_capture_objective_at_its_very_figure(pollutant, directive, needed, short):
    """Of 1000 winter hours: 75 % for ozone and 90 % otherwise in 2008/50/EC, and 85 % in 2024/2881."""
    code_by_start = {NEW_YEAR_S + 3600 * hour: "A" for hour in range(needed - short)}
    end_s = NEW_YEAR_S + 3600 * 1000
    [capture] = captures(code_by_start, NEW_YEAR_S, end_s, load_limits()[directive], pollutant)
    assert (capture.percent, capture.met) == ((needed - short) / 10, not short)


@pytest.mark.parametrize("count, is_enough", [(11, False), (12, True)])
def test_a_smoothed_difference_needs_12_of_its_16_hours(count, is_enough):
    pair = Hour(25, 1, 1, 1), Hour(20, 1, 1, 1)
    difference = smoothed([pair] * count + [None] * (16 - count), Covariances((0, 0, 0), "setting"))
    assert (difference is not None) == is_enough


@pytest.mark.parametrize("quarters, method", [(2, coverage.ISO_11222), (3, coverage.LEARNT)])
def test_the_history_that_gaps_are_learnt_from_counts_an_hour_of_three_quarters(tmp_path, quarters, method):
    day = [50] * quarters + ["D"] * (4 - quarters) + [60] * 92
    with Store(tmp_path) as store:
        fill(store, basis(), day * 31 + ["D"] * 4 + [60] * 92)
        assert means(store, "day")[-1].coverage_method == method


@pytest.mark.parametrize("hours, status", [(17, 2), (18, 0)])
def test_a_calculated_day_needs_18_hours(aqstation, tmp_path, hours, status):
    (tmp_path / "day.toml").write_text(f"hourly = {[20] * hours}")
    assert aqstation("calc", "teom", tmp_path / "day.toml").returncode == status
