import random
from pathlib import Path

import pytest

from agent.exchange.source import Channel
from firmware_tests.exchange.sites import POST, cells, station_file, store, table
from firmware_tests.export.series import NEW_YEAR_S

METZ = """[station.details]
name = "Metz-Centre"
type = "urban"
influence = "background"
network = "ATMO GRAND EST"
zone = "ZAG METZ"
zone_code = "FR44ZAG02"
country = "FR"
"""
FRANCE = '[station.details]\ncountry = "FR"\n'
CO = {"unit": "mg/m3", "fmul": -2}


@pytest.fixture
def export(aqstation):
    def run(path, name, *words):
        return table(aqstation("export", path, "--format", name, *words), ";" if name == "geodair" else ",")

    return run


def test_a_published_geodair_row(aqstation, tmp_path, monkeypatch):
    path = station_file(tmp_path, {"NO": 'procedure = "Auto NO Conf meth CHIMILU"'}, METZ)
    store(tmp_path, "NO", [6, 7, 6, 7])
    monkeypatch.setattr(Channel, "is_reviewed", lambda *hour: True)
    header, row = aqstation("export", path, "--format", "geodair").stdout.splitlines()
    sample = Path(__file__).parents[1] / "replay/cases/geodair-e2.csv"
    assert header == "\ufeff" + sample.read_text("utf-8-sig").splitlines()[0].replace('"', "")
    assert row == (
        "2025/01/01 00:00:00;2025/01/01 01:00:00;ATMO GRAND EST;FR44ZAG02;ZAG METZ;S;Metz-Centre;Urbaine;NO;"
        "Fond;A;Oui;mesures fixes;Auto NO Conf meth CHIMILU;moyenne horaire validée;0.7;0.65;µg-m3;;;;A;1"
    )


@pytest.mark.parametrize(
    ("quarters", "fmul", "expected"),
    [
        ([-1, -2, -1, -2], -1, ("-0.2", "-0.15")),
        ([0, 0, 0, -1], -1, ("0", "-0.025")),
        ([99, 100, 99, 100], -1, ("10", "9.95")),
        ([1, 1, "D", 2], -1, ("0.1", "0.133333")),
        ([1044, 1045, 1045, 1045], -2, ("10.4", "10.4475")),  # By way of the hour's 10.45 it would be 10.5.
        ([10, 10, 10, 11], 0, ("10.3", "10.25")),
        ([1, "M", "M", 1], -1, ("", "")),
    ],
)
def test_valeur_is_rounded_once(export, tmp_path, quarters, fmul, expected):
    store(tmp_path, "NO", quarters, fmul=fmul)
    rows = export(station_file(tmp_path, {"NO": ""}), "geodair")
    assert cells(rows, "valeur", "valeur brute") == [expected]
    assert rows[0]["type de valeur"] == "moyenne horaire brute"


@pytest.mark.parametrize(
    ("keys", "start"),
    [
        ('utc_offset = "-04:00"', "2024/12/31 20:00:00"),
        ('utc_offset = "+03:00"', "2025/01/01 03:00:00"),
        ('utc_offset = "+01:00"', "2025/01/01 00:00:00"),
        ('utc_offset = "+04:00"\ndetails.overseas = false', "2025/01/01 00:00:00"),
    ],
)
def test_only_overseas_stations_write_local_time(export, tmp_path, keys, start):
    store(tmp_path, "NO", [1] * 4)
    assert export(station_file(tmp_path, {"NO": ""}, keys), "geodair")[0]["Date de début"] == start


@pytest.mark.parametrize("name", ["geodair", "openair"])
@pytest.mark.parametrize("offset", ["+00:00", "-04:00"])
def test_replay_reads_back_the_same_hours(aqstation, tmp_path, name, offset):
    channels = dict.fromkeys(["NOx", "O3", "CO", '"PM2.5"'], "")
    keys = f'utc_offset = "{offset}"\n{METZ}latitude = 16.25\nlongitude = -61.5'
    path = station_file(tmp_path, channels, keys)
    draw = random.Random(17)
    for channel in ("NOx", "O3", "CO", "PM2.5"):
        # Over a week, so that the hours are read in two windows.
        middle = [draw.choice([*range(-30, 30, 7), 431, "M", "D", None]) for _ in range(700)]
        quarters = [-1, -2, -1, -2, *middle, *[None] * 8, 5, 5, 6, 6]
        store(tmp_path, channel, quarters, **(CO if channel == "CO" else {}))
    done = aqstation("export", path, "--format", name, "--output", tmp_path / "out.csv")
    hourly = station_file(tmp_path / "hourly", channels, f'period_seconds = 3600\nutc_offset = "{offset}"')
    options = [f"--timezone={offset}"]
    if name == "openair":
        assert "units: co=mg/m3, nox=ug/m3, o3=ug/m3, pm25=ug/m3" in done.stderr
        options = ["--unit=CO=mg/m3", "--unit=NOx=ug/m3", "--unit=O3=ug/m3", "--unit=PM2.5=ug/m3"]
    done = aqstation("replay", hourly, tmp_path / "out.csv", *options)
    assert done.returncode == 0, done.stderr
    before, after = (
        cells(table(aqstation("export", each, "--period", "hour")), "channel", "end", "value", "unit")
        for each in (path, hourly)
    )
    assert after == before
    assert len(before) == 4 * 179
    assert {"", "-0.2", "-0.02"} <= {value for _, _, value, _ in before}


def test_observations(export, tmp_path):
    path = station_file(tmp_path, {"NO2": 'sampling_point = "SPO_1"'}, FRANCE)
    store(tmp_path, "NO2", [-10, -11, "Z", -11, *"ZZZZ", *"CCCC", *"MMMM", 1, *"DDD", *[None] * 4, *"IIII"])
    first, *rest = export(path, "reportnet")
    assert first.pop("ResultTime").endswith("Z")
    assert ",".join(first.values()) == (
        "FR,SPO_1,2025-01-01T00:00:00Z,8,2025-01-01T01:00:00Z,-1.067,ug/m3,1,3,75.00,hour"
    )
    assert cells(rest, "Value", "Validity") == [("", "-99")] * 3 + [("", "-1")] * 3


def test_reportnet_gets_the_mean_that_the_report_judges(export, tmp_path):
    store(tmp_path, "NO2", [2004, 2005, 2004, 2005, *[2005] * 4])
    rows = export(station_file(tmp_path, {"NO2": ""}, FRANCE), "reportnet")
    assert cells(rows, "Value") == [("200.450",), ("200.500",)]


def test_only_reviewed_hours_are_verified(export, tmp_path, monkeypatch):
    store(tmp_path, "NO2", [1] * 8)
    reviewed = ("S", "NO2", NEW_YEAR_S, NEW_YEAR_S + 3600)
    monkeypatch.setattr(
        Channel, "is_reviewed", lambda of, hour: (of.station, of.name, hour.start_s, hour.end_s) == reviewed
    )
    rows = export(station_file(tmp_path, {"NO2": ""}, FRANCE), "reportnet")
    assert cells(rows, "Verification") == [("1",), ("3",)]


def test_the_unconfirmed_points_are_settings(aqstation, export, tmp_path):
    settings = '[exchange]\nreportnet_separator = ";"\nreportnet_units = "ug.m-3"\n'
    settings += "reportnet_absent_value = -9999\ngeodair_co_decimals = 3"
    path = station_file(tmp_path, {"CO": ""}, FRANCE + settings)
    store(tmp_path, "CO", [12, 12, 12, 13, *"DDDD"], **CO)
    rows = table(aqstation("export", path, "--format", "reportnet"), ";")
    assert cells(rows, "Value", "Unit") == [("0.123", "mg.m-3"), ("-9999", "mg.m-3")]
    assert export(path, "geodair")[0]["valeur"] == "0.123"


@pytest.mark.parametrize(("name", "column"), [("geodair", "validité"), ("reportnet", "Validity")])
def test_a_post_marks_ozone_from_the_local_day_of_its_change(export, tmp_path, name, column):
    keys = 'utc_offset = "-04:00"\ndetails.country = "FR"\nchannels.O3.cross_section_changed = 2025-01-01'
    (tmp_path / "post.toml").write_text(POST + keys)
    store(tmp_path, "O3", [500] * 20 + ["D"] * 4)
    assert [row[column] for row in export(tmp_path / "post.toml", name)] == ["1", "1", "1", "1", "4", "-1"]


def test_a_channel_that_changed_unit_is_written_in_the_legal_one(export, tmp_path):
    store(tmp_path, "NO2", [100] * 4, unit="ppb")
    store(tmp_path, "NO2", [100] * 4, NEW_YEAR_S + 3600)
    path = station_file(tmp_path, {"NO2": ""}, FRANCE)
    assert cells(export(path, "openair"), "no2") == [("19.120",), ("10.0",)]
    assert cells(export(path, "geodair"), "valeur", "unité de mesure") == [("19.1", "µg-m3"), ("10", "µg-m3")]


def test_openair_names_wind_and_keeps_twin_channels_apart(aqstation, export, tmp_path):
    store(tmp_path, "VV", [20] * 4, pollutant=None, unit="m/s")
    store(tmp_path, "DV", [3500, 100] * 2, pollutant=None, unit="deg", mean="vector")
    store(tmp_path, "O3", [1] * 4)
    store(tmp_path, "O3-b", [2] * 4, pollutant="O3")
    path = station_file(tmp_path, {"O3": ""})
    done = aqstation("export", path, "--format", "openair")
    assert done.stdout == "date,site,code,o3,o3_b,wd,ws\n2025-01-01 00:00:00,S,S,0.1,0.2,0.0,2.0\n"
    assert cells(export(path, "geodair"), "discriminant", "valeur") == [("A", "0.1"), ("O3-b", "0.2")]
    assert "left out S VV" in aqstation("export", path, "--format", "geodair").stderr


def test_a_range_takes_whole_hours_by_their_end(export, tmp_path):
    store(tmp_path, "NO", [10, 20, 30, 40] * 4)
    words = ("--from", "2025-01-01T01:30", "--to", "2025-01-01T03:30")
    rows = export(station_file(tmp_path, {"NO": ""}), "openair", *words)
    assert cells(rows, "date", "no") == [("2025-01-01 01:00:00", "2.5"), ("2025-01-01 02:00:00", "2.5")]


@pytest.mark.parametrize(
    ("name", "column"), [("openair", "site"), ("geodair", "nom site"), ("reportnet", "AssessmentMethodId")]
)
def test_text_stays_text(export, tmp_path, name, column):
    path = station_file(tmp_path, {"NO": "sampling_point = '=1;+\"2'"}, FRANCE + "name = '=1;+\"2'")
    store(tmp_path, "NO", [1] * 4)
    assert export(path, name)[0][column] == "'=1;'+\"2"


@pytest.mark.parametrize(
    ("keys", "details", "words", "cause"),
    [
        ("", "", "reportnet", "names no country"),
        ('sampling_point = "SPO_S_T"', FRANCE, "reportnet", "is also that of"),
        ('openair_name = "date"', "", "openair", "is taken by the file itself"),
        ("", "", "openair", "would mix values in K with values in degC"),
        ("", "", "geodair --period day", "holds hourly means"),
        ("", "", "geodair --as-measured", "standing values only"),
        ("", "details.latitude = 3", "openair", "both latitude and longitude"),
        ('cross_section_changed = "01/07/2025"', "", "geodair", "must be a date such as"),
        ("cross_section_changed = 2025-07-01", "", "geodair", "ozone channels only"),
    ],
)
def test_refusals(aqstation, tmp_path, keys, details, words, cause):
    store(tmp_path, "NO", [1] * 4)
    store(tmp_path, "T", [1] * 4, pollutant=None, unit="K")
    store(tmp_path, "T", [1] * 4, NEW_YEAR_S + 3600, pollutant=None, unit="degC")
    store(tmp_path, "T", [1] * 4, NEW_YEAR_S + 7200, pollutant="NO2")
    done = aqstation("export", station_file(tmp_path, {"NO": keys}, details), "--format", *words.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


@pytest.mark.parametrize(
    ("rows", "values"),
    [
        ("00:00,Metz,FR1,1 01:00,Metz,FR1,2 00:00,Nancy,S,3 01:00,Nancy,S,4", ["3.0", "4.0"]),
        ("00:00,Metz,A,1 01:00,Metz,M,2", ["1.0", ""]),
        ("00:00,Metz,M,1 01:00,Metz,M,2", ["", ""]),
    ],
)
def test_replay_tells_a_site_code_from_a_quality_code(aqstation, tmp_path, rows, values):
    lines = ["date,site,code,o3", *(f"2025-01-01 {row}" for row in rows.split())]
    (tmp_path / "in.csv").write_text("\n".join(lines) + "\n")
    path = station_file(tmp_path, {"O3": ""}, "period_seconds = 3600")
    assert aqstation("replay", path, tmp_path / "in.csv", "--unit=O3=ug/m3").returncode == 0
    assert [row["value"] for row in table(aqstation("export", path, "--period", "hour"))] == values
