import json

import pytest

from firmware_tests.exchange.sites import cells, station_file, store, table
from firmware_tests.export.series import NEW_YEAR_S, term

FRANCE = '[station.details]\ncountry = "FR"\n'
HOURLY = {"period_s": 3600}
YEAR_S = 365 * 86400
FIGURES = ("DataAggregationProcessId", "IsExceedance", "DataCoverage", "PollutionLevel")


@pytest.fixture
def yearly(aqstation):
    return lambda path, *words: table(
        aqstation("export", path, "--format", "reportnet", "--period", "year", *words)
    )


def test_a_year_of_no2(yearly, tmp_path):
    # U is 2 × 3.1 everywhere: 15.12 % of 41 and 2.48 % of 250.
    values = [2500] * 18 + [410] * 8682 + ["D"] * 60
    store(tmp_path, "NO2", values, terms=[term("span_gas", 3.1, source="station file")], **HOURLY)
    path = station_file(tmp_path, {"NO2": 'sampling_point = "P"\nattainment.P1Y = "ATT"'}, FRANCE)
    hourly, annual = yearly(path)
    # (18 × 250 + 8682 × 41) / 8700 = 41.4324; 8700 / 8760 = 99.315 %.
    assert ",".join(annual.values()) == "FR,2025,,P1Y,P,8,fixed,Y,99.32,41.432,,0.16,,X,ATT,,,"
    assert cells([hourly], *FIGURES) == [("P1Y-hrsAbove200", "N", "99.32", "18.000")]
    # No record is near 200, so this is the budget's 6.2 / 200.
    assert hourly["RelativeUncertaintyValue"] == "0.04"
    path.write_text(path.read_text() + '[exchange]\nreportnet_uncertainty = "percent"')
    assert cells(yearly(path), "RelativeUncertaintyValue") == [("3.10",), ("15.20",)]
    assert yearly(path, "--to", "2025-12-31T23:00") == []


def test_ozone_is_a_mean_over_years_and_flagged_from_its_change(yearly, tmp_path):
    def year(days_above):
        return ([500] * 8 + [1300] * 8 + [500] * 8) * days_above + [500] * 24 * (365 - days_above)

    start_s = NEW_YEAR_S - 366 * 86400 - 2 * YEAR_S
    store(tmp_path, "O3", year(31) + year(20), start_s, terms=[], **HOURLY)
    rows = yearly(station_file(tmp_path, {"O3": "cross_section_changed = 2023-01-01"}, FRANCE))
    assert cells(rows, "ReportingYear", *FIGURES, "CorrectionFlag") == [
        ("2022", "P3Y-dmaxAbove120", "Y", "100.00", "31.000", "N"),
        ("2023", "P3Y-dmaxAbove120", "Y", "100.00", "25.500", "Y"),
    ]


def test_too_few_values_give_no_verdict_and_2030_follows(yearly, tmp_path):
    campaign = {"equivalence": {"result": "c", "sufficient": True}}
    store(tmp_path, "PM10", [470] * 48, NEW_YEAR_S + 2 * YEAR_S - 48 * 3600, terms=[], **HOURLY, **campaign)
    rows = yearly(station_file(tmp_path, {"PM10": ""}, FRANCE))
    assert cells(rows, *FIGURES, "RelativeUncertaintyValue", "CorrectionFlag") == [
        ("P1Y-daysAbove50", "X", "0.55", "0.000", "", "Y"),
        ("P1Y", "X", "0.55", "", "", "Y"),
        ("P1Y-daysAbove45", "X", "0.55", "2.000", "", "Y"),
    ]


@pytest.mark.parametrize(
    ("changed", "year", "is_noted"),
    [
        ("2025-01-01", 2025, True),
        ("2025-01-01", 2024, False),
        ("2025-01-01", 2028, True),
        ("2025-01-01", 2029, False),
        ("2024-12-31", 2025, False),  # No record is older.
    ],
)
def test_the_report_notes_a_change_within_its_years(aqstation, tmp_path, changed, year, is_noted):
    store(tmp_path, "O3", [500] * 48, NEW_YEAR_S - 86400, **HOURLY)
    path = station_file(tmp_path, {"O3": f"cross_section_changed = {changed}"})
    notes = json.loads(aqstation("report", path, "--year", year, "--json").stdout)["channels"][0]["notes"]
    assert any(f"CCQM.O3.2019 on {changed}" in note for note in notes) == is_noted


def test_hours_in_an_earlier_unit_do_not_cover_the_statistic(aqstation, tmp_path):
    path = station_file(tmp_path, {"NO2": ""}, '[station.details]\ncountry = "FR"\n')
    store(tmp_path, "NO2", [1100] * 4 * 100, unit="ppb")
    store(tmp_path, "NO2", [100] * 4 * 219, 1735689600 + 100 * 3600)  # After 100 hours of 2025.
    done = aqstation("export", path, "--format", "reportnet", "--period", "year")
    assert cells(table(done), "IsExceedance", "DataCoverage") == [("X", "2.50")] * 2
    assert "2025: values in an earlier unit or pollutant count as absent" in done.stderr
