import json

import pytest

from firmware_tests.report.stored import stored_station

NO2 = {"pollutant": "NO2"}


@pytest.fixture
def report(aqstation, tmp_path):
    def run(settings, hours, *options, name="X"):
        path = stored_station(tmp_path, {name: (settings, [hour for hour in hours for _ in range(4)])})
        done = aqstation("report", path, "--json", *options)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)["channels"][0]

    return run


def first_limit(channel, directive=0):
    return channel["directives"][directive]["limits"][0]


def test_exceedances_are_counted_after_rounding(report):
    channel = report(NO2, [2000, 2004, 2005, 2010, 4000, 4000])
    old, new = (first_limit(channel, number)["years"][0] for number in (0, 1))
    assert (old["exceedances"], old["within_u"], old["verdict"]) == (4, 2, "no verdict: partial year")
    assert new["verdict"] == "exceeded"
    assert first_limit(channel)["quality"]["values_in_window"] == 16  # Records, not hours.


def test_maintenance_is_excused_by_one_directive_only(report):
    channel = report(NO2, [100] * 8 + ["M", "C"])
    assert [each["capture"][0]["percent"] for each in channel["directives"]] == [100, 80]
    assert channel["lost_hours"] == {"M": 1, "C": 1}
    assert first_limit(channel)["quality"]["verdict"].startswith("not assessable")


@pytest.mark.parametrize(
    ("lost", "verdict"),
    [([100], "met"), (["D"], "no verdict: capture too low"), (["M"], "no verdict: too few values")],
)
def test_only_a_well_covered_year_complies(report, lost, verdict):
    channel = report(NO2 | {"terms": []}, lost * 2000 + [100] * 6760, "--year", 2025)
    assert [limit["years"][0]["verdict"] for limit in channel["directives"][0]["limits"]] == [verdict] * 2
    assert "no uncertainty budget" in channel["notes"][0]


def test_ppb_are_converted(report):
    # 104 and 105 ppb are 198.8 and 200.8 ug/m3.
    assert first_limit(report(NO2 | {"unit": "ppb"}, [1040, 1050]))["years"][0]["exceedances"] == 1


def test_a_unit_that_does_not_convert_is_refused(report):
    channel = report({"pollutant": "PM10", "unit": "ppb"}, [9000] * 24)
    assert channel["directives"][0]["limits"] == []
    assert "does not convert" in channel["notes"][0]


@pytest.mark.parametrize(("hours", "days"), [(22, 0), (23, 1)])
def test_a_daily_maximum_needs_18_running_means(report, hours, days):
    # The first running mean with six hours ends at 06:00.
    assert first_limit(report({}, [1000] * hours))["years"][0]["values"] == days


def test_markup_in_a_name_stays_text(report, tmp_path):
    report(NO2, [100, 200], "--html", tmp_path / "r.html", name="<script>")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page and "<script" not in page and "<svg" in page


def test_own_limits_replace_the_built_in_ones(report, tmp_path):
    (tmp_path / "own.toml").write_text(
        'version = 1\n[[directives]]\nname = "Own"\ncapture_percent = 50\nlimits = [{pollutant = "NO2", '
        'period = "hour", value = 3.4, unit = "ug/m3", allowed = 0, objective_percent = 15}]'
    )
    channel = report(NO2, [34, 35], "--limits", tmp_path / "own.toml")
    assert first_limit(channel)["years"][0]["exceedances"] == 1


@pytest.mark.parametrize(
    "options",
    [["--channel", "Y"], ["--from", "2025-01-01T00:10"], ["--year", "25"], ["--html", "station.toml"]],
)
def test_wrong_options_are_named(aqstation, tmp_path, options):
    done = aqstation("report", stored_station(tmp_path, {"X": ({}, [1] * 8)}), *options)
    assert done.returncode == 2 and options[0] in done.stderr


def test_an_exceedance_counts_on_a_day_with_few_running_means(report):
    channel = report({"pollutant": "O3"}, [100] * 24 + [3000] * 12 + ["D"] * 24 + [100] * 36)
    assert first_limit(channel)["years"][0]["exceedances"] == 1


def test_a_missing_last_hour_does_not_lose_the_annual_mean(report):
    channel = report(NO2 | {"terms": []}, [600] * 8759, "--year", 2025)
    annual = channel["directives"][0]["limits"][1]["years"][0]
    assert (annual["highest"], annual["verdict"]) == (60, "exceeded")
