"""AOT40, critical levels, percentiles and episodes, from stored quarter-hours to the JSON, text and page."""

import json
import re
from fractions import Fraction

import pytest

from agent.report.indicators import IndicatorRules, Scope, threshold_results
from firmware_tests.report.stored import stored_station


@pytest.fixture
def station(tmp_path):
    def make(pollutant, quarters, **settings):
        return stored_station(tmp_path, {"X": ({"pollutant": pollutant, "terms": [], **settings}, quarters)})

    return make


@pytest.fixture
def report(aqstation):
    def run(path, *options):
        done = aqstation("report", path, "--json", *options)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)["channels"][0]

    return run


def hours(*tenths):
    return [each for each in tenths for _ in range(4)]


def episodes(channel, law, kind):
    (found,) = [t for t in channel["thresholds"] if t["law"].startswith(law) and t["kind"] == kind]
    return [(e["start"][5:13], e["reached"][5:13], e["length"]) for e in found["episodes"]]


def test_aot40_in_ppb_with_lost_days(station, report, aqstation, tmp_path):
    # 47.5 ppb is 95 µg/m³. Eight days lost in May leave 1,008 hours: 15 × 1,008, scaled to 15 × 1,104.
    path = station("O3", hours(*["D"] * 24 * 128, *[475] * 24 * 85), unit="ppb")
    crops, forests = report(path, "--year", 2025)["aot40"]
    assert (crops["valid_hours"], crops["measured"], crops["estimate"]) == (1008, 15_120, 16_560)
    assert (crops["objective_verdict"], crops["target_verdict"]) == (
        "exceeded",
        "no verdict: too few valid years",
    )
    assert (forests["possible_hours"], forests["estimate"]) == (2196, None)
    # A later year's mean takes this one from before its period.
    later = report(path, "--from", "2026-01-01", "--to", "2026-08-01", "--aot40-years", 1)["aot40"][0]
    assert (later["mean_of_years"], later["valid_years"], later["target_verdict"]) == (16_560, 1, "met")
    unfinished = report(path, "--from", "2025-07-30", "--to", "2025-07-31")["aot40"][0]
    assert (unfinished["estimate"], unfinished["target_verdict"]) == (None, "no verdict: partial season")
    text = aqstation(
        "report", path, "--year", 2025, "--html", tmp_path / "page.html", "--language", "fr"
    ).stdout
    assert re.search(r"crops +2025 +91.3 % +15120 +16560", text)
    page = (tmp_path / "page.html").read_text("utf-8")
    assert all(each in page for each in ("<td>16560</td>", "<td>cultures</td>", "Seuils d’information"))


def test_runs_are_rounded_once_and_reach_into_the_period(station, report, aqstation):
    # The quarter-hours' mean is 400.45, which an export prints as 400.5.
    almost = [4004, 4004, 4005, 4005]
    path = station("NO2", hours(*[100] * 22, 4005, 4005, 4005, "D", 4005, 4005) + almost + hours(100))
    for options in ([], ["--from", "2025-01-02"]):
        assert episodes(report(path, *options), "2008", "alert") == [("01-01T22", "01-02T01", 3)]
    assert episodes(report(path, "--from", "2025-01-02T01:00"), "2008", "alert") == []
    assert [each[2] for each in episodes(report(path), "France", "information")] == [3, 3]
    assert not [each for each in report(path)["thresholds"] if each["law"] == "2024/2881"]
    assert re.search(r"2008/50/EC +alert +400 +2025-01-01T22", aqstation("report", path).stdout)


def test_percentiles_and_daily_thresholds(station, report):
    # Days of 41 to 60 µg/m³: 90.4 % of 20 is rank 18, and 95.07 % is rank 19.
    path = station("PM10", hours(*(10 * day for day in range(41, 61) for _ in range(24))))
    channel = report(path)
    assert [(p["percent"], p["rank"], p["value"]) for p in channel["percentiles"]] == [
        (90.4, 18, 58),
        (95.07, 19, 59),
    ]
    assert episodes(channel, "France", "information") == [("01-11T00", "01-12T00", 10)]
    assert episodes(report(path, "--from", "2025-01-20T12:00"), "France", "information") == [
        ("01-20T00", "01-21T00", 1)
    ]


def test_a_winter_is_judged_by_the_share_that_is_asked(station, report):
    # January to March are 90 of the winter's 182 days.
    path = station("SO2", hours(*[205] * 24 * 90))
    for options, verdict in [([], "no verdict: capture too low"), (["--critical-capture", 49], "exceeded")]:
        year, winter = report(path, "--to", "2025-04-01", *options)["critical_levels"]
        assert (winter["mean"], winter["capture_percent"], winter["verdict"]) == (20.5, 49.4, verdict)
        assert year["verdict"] == "no verdict: partial season"


@pytest.mark.parametrize(
    "option, value", [("--pm-alert-days", 0), ("--aot40-years", 6), ("--aot40-capture", 101)]
)
def test_a_setting_out_of_range_is_refused(station, aqstation, option, value):
    done = aqstation("report", station("O3", hours(100)), option, value)
    assert done.returncode == 2 and option in done.stderr


def test_a_pm_run_crosses_the_new_year_and_its_length_is_a_setting():
    new_year_s, day_s = 1798761600, 86400  # 2027-01-01
    days = {new_year_s + n * day_s: Fraction("90.5") for n in (0, 1)}
    for run, reached in [(3, []), (2, ["2027-01-02"])]:
        period = (new_year_s, new_year_s + 9 * day_s, new_year_s + 9 * day_s)
        scope = Scope("PM10", lambda *_: days, *period, rules=IndicatorRules(pm_alert_days=run))
        alert = threshold_results(scope)[1]
        assert (alert.kind, alert.values) == ("alert", 1)
        assert [each.reached[:10] for each in alert.episodes] == reached
