"""Verdicts in law. Stored values are in tenths of µg/m³, four to an hour."""

import calendar
import json
from contextlib import contextmanager
from fractions import Fraction

import pytest

from agent.cli import report as report_command
from agent.cli.main import main
from agent.report.compliance import Level, Tally, quality_of_tally
from agent.report.limits import load_limits
from agent.report.ozone import valid_summer_months
from firmware_tests.report.stored import YEAR_START_S, stored_station
from firmware_tests.stations import THREE_PATHS

AC32M = """
[station]
id = "FR04143"
[instruments.nox]
model = "envea-ac32m"
protocol = "modbus-tcp"
port = "tcp://127.0.0.1:5020"
address = 1
[channels.NO2]
instrument = "nox"
register = { table = "holding", address = 0, type = "float32", order = "CDAB" }
input_unit = "ppb"
"""
# One record an hour and no budget keep whole years quick.
HOURLY = {"terms": [], "period_s": 3600}


def new_year_s(year):
    return calendar.timegm((year, 1, 1, 0, 0, 0))


@pytest.fixture
def report(tmp_path, capsys):
    def run(settings, values, *options, **station):
        path = stored_station(tmp_path, {"X": (settings, values)}, **station)
        assert main(["report", str(path), "--json", *map(str, options)]) == 0
        return json.loads(capsys.readouterr().out)["channels"][0]

    return run


def result(channel, period, directive="2008/50/EC"):
    [limits] = [each["limits"] for each in channel["directives"] if each["name"] == directive]
    return next(each for each in limits if each["limit"]["period"] == period)


def flat_term(name, percent, source):
    return {"name": name, "combine": "largest", "lines": [[0, percent / 100]], "source": source, "note": ""}


def test_no2_near_40_on_an_ac32m_misses_the_objective_whatever_the_annual_u(report, tmp_path):
    channel = report({"period_s": 3600}, [380, 400, 420, 400] * 2190, "--year", 2025, text=AC32M, like="NO2")
    quality = result(channel, "year")["quality"]
    assert (quality["verdict"], quality["values_in_window"]) == ("not met", 8760)
    assert quality["percent"] == pytest.approx(23, abs=1.5)
    annual = channel["means"][0]
    assert quality["mean_percent"] == pytest.approx(100 * annual["U"] / annual["value"], abs=0.3)
    assert quality["mean_percent"] < quality["percent"] - 5
    assert quality["deciding_defaults"] and all(
        "`" in each["remedy"] for each in quality["deciding_defaults"]
    )


@pytest.mark.parametrize(
    ("own_percent", "verdict", "named"), [(4, "met", []), (7, "not met", ["span_gas"]), (8, "not met", [])]
)
def test_a_default_is_named_only_when_it_decides(report, own_percent, verdict, named):
    # U is 2 √(own² + 6²): 14.4, 18.4 and 20 %. Without the default it is 8, 14 and 16 %.
    terms = [flat_term("linearity", own_percent, "own test"), flat_term("span_gas", 6, "default")]
    channel = report({"pollutant": "NO2", "terms": terms}, [339, 340, 460, 461])
    quality = result(channel, "year")["quality"]
    assert (quality["verdict"], quality["values_in_window"]) == (verdict, 2)
    assert [each["term"] for each in quality["deciding_defaults"]] == named
    assert all("span_gas.U_percent" in each["remedy"] for each in quality["deciding_defaults"])


@pytest.mark.parametrize(
    ("value", "expanded", "verdict"),
    [(15, "6", "met"), (15, "6.01", "not met"), (25, "7.5", "met"), (25, "7.51", "not met")],
)
def test_the_higher_of_the_absolute_and_relative_objectives_applies(value, expanded, verdict):
    """Annual NO2 from 2030: 6 µg/m³ or 30 %."""
    [limit] = [each for each in load_limits()[1].limits if (each.pollutant, each.period) == ("NO2", "year")]
    assert (
        quality_of_tally(Tally(2, 0, Fraction(2 * value), 2 * Fraction(expanded)), limit, None).verdict
        == verdict
    )


@pytest.mark.parametrize(("values", "verdict"), [([404, 405, 404, 405, 405], "met"), ([405] * 5, "exceeded")])
def test_an_annual_mean_is_rounded_once(report, values, verdict):
    channel = report(HOURLY | {"pollutant": "NO2"}, values * 1752, "--year", 2025)
    assert result(channel, "year")["years"][0]["verdict"] == verdict


@pytest.mark.parametrize(("quarters", "days"), [([504, 505], 0), ([505, 505], 36)])
def test_neither_the_hour_nor_the_day_is_rounded_before_the_comparison(report, quarters, days):
    channel = report({"pollutant": "PM10", "terms": []}, quarters * 48 * 36)
    assert result(channel, "day")["years"][0]["exceedances"] == days


def ozone_year(days_above, days=365):
    high_day = [500] * 8 + [1300] * 8 + [500] * 8
    return high_day * days_above + [500] * 24 * (days - days_above)


@pytest.mark.parametrize(("days_above", "verdict"), [(25, "met"), (26, "exceeded")])
def test_one_complete_year_of_ozone_has_a_verdict(report, days_above, verdict):
    channel = report(HOURLY, ozone_year(days_above), "--year", 2025)
    year = result(channel, "8h")["years"][0]
    assert (year["exceedances"], year["verdict"], year["rests_on_years"]) == (days_above, verdict, [2025])
    assert any("rests on one year" in note for note in channel["notes"])


def test_ozone_takes_the_stored_years_before_the_one_asked_for(report):
    channel = report(HOURLY, ozone_year(41) + ozone_year(10), "--year", 2022, start_s=new_year_s(2021))
    [year] = result(channel, "8h")["years"]
    assert (year["exceedances"], year["verdict"], year["rests_on_years"]) == (10, "exceeded", [2021, 2022])


def test_two_invalid_summer_months_leave_ozone_without_a_verdict(report):
    hours = ozone_year(0)
    for first_day in (100, 130):  # Five days of April and five of May: summer's capture stays at 94 %.
        hours[24 * first_day : 24 * (first_day + 5)] = ["D"] * 120
    channel = report(HOURLY, hours, "--year", 2025)
    assert result(channel, "8h")["years"][0]["verdict"] == "no verdict: too few valid summer months"
    assert result(channel, "8h", "2024/2881")["years"][0]["verdict"] == "met"


@pytest.mark.parametrize(
    ("maxima", "lost_hours", "utc_hour", "valid"),
    [(27, 36, 7, 1), (26, 0, 7, 0), (27, 37, 7, 0), (27, 37, 17, 0), (27, 37, 6, 1), (27, 37, 18, 1)],
)
def test_a_valid_month_has_27_maxima_and_90_percent_of_its_daytime(maxima, lost_hours, utc_hour, valid):
    """April has 360 daytime hours, which start from 07:00 to 18:00 UTC. A day loses two in a row."""
    april_s = calendar.timegm((2025, 4, 1, 0, 0, 0))
    codes = {april_s + 3600 * hour: "A" for hour in range(720)}
    for lost in range(lost_hours):
        codes[april_s + 86400 * (lost // 2) + 3600 * (utc_hour + lost % 2)] = "D"
    days = [Level(april_s + 86400 * (day + 1), Fraction(50), None) for day in range(maxima)]
    assert valid_summer_months(2025, days, codes, 0) == valid


def test_ozone_needs_85_percent_in_each_season_under_2024_2881(report):
    channel = report(HOURLY, ["M"] * 700 + ozone_year(0)[700:], "--year", 2025)
    captures = {each["season"]: each["met"] for each in channel["directives"][1]["capture"]}
    assert captures == {"all": True, "summer": True, "winter": False}
    assert result(channel, "8h", "2024/2881")["years"][0]["verdict"] == "no verdict: capture too low"


@pytest.mark.parametrize(
    ("year", "name", "annual"),
    [
        (2025, "2008/50/EC", 40),
        (2026, "2024/2881 until 2029", 40),
        (2029, "2024/2881 until 2029", 40),
        (2030, "2024/2881", 20),
    ],
)
def test_each_year_has_one_binding_directive(report, year, name, annual):
    channel = report({"pollutant": "NO2"}, [100] * 4, start_s=new_year_s(year))
    binding = [each["name"] for each in channel["directives"] if each["limits"][0]["years"][0]["binding"]]
    assert binding == [name]
    assert result(channel, "year", name)["limit"]["value"] == annual
    assert [each["name"] for each in channel["directives"][:2]] == ["2008/50/EC", "2024/2881"]


def test_every_built_in_figure_has_its_evidence():
    for directive in load_limits():
        marks = [mark for each in directive.limits for mark in (each.evidence, each.objective_evidence)]
        assert "not stated" not in [directive.capture_evidence, *marks]


@pytest.mark.parametrize(("offset", "days"), [("-04:00", {2024: 1}), ("+00:00", {2024: 0, 2025: 0})])
def test_days_and_years_follow_the_stations_offset(report, offset, days):
    # The local 31 December averages 51. The same UTC day has 20 hours of 41.2, and the next only four.
    text = THREE_PATHS.replace("[station]", f'[station]\nutc_offset = "{offset}"')
    hours = [412] * 20 + [1000] * 4
    channel = report(HOURLY | {"pollutant": "PM10"}, hours, start_s=YEAR_START_S - 20 * 3600, text=text)
    assert {each["year"]: each["exceedances"] for each in result(channel, "day")["years"]} == days


def test_progress_moves_with_each_year_of_each_channel(tmp_path, monkeypatch):
    seen = []

    @contextmanager
    def progress_bar(label, total, unit):
        yield lambda done: seen.append(done / total)

    monkeypatch.setattr(report_command, "progress_bar", progress_bar)
    channels = {name: (HOURLY, [100, 100]) for name in "XY"}
    assert main(["report", str(stored_station(tmp_path, channels, YEAR_START_S - 3600))]) == 0
    assert seen == [0.25, 0.5, 0.75, 1]
