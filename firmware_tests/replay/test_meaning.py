"""Kinds of files: statuses, words, sentinels, units, long files and the user's own layouts."""

from pathlib import Path

import pytest

from agent.config.station import load_station
from agent.station.storage import open_store

STATION = """[station]
id = "FR99001"
period_seconds = 3600
[channels.NO2]
input_unit = "ug/m3"
[channels.PM10]
[channels.Flux]
unit = "W/m2"
"""
LAYOUT = """format = 1
name = "Our logger"
[recognise]
columns = ["Etat"]
[time]
stamp = "end"
[values]
sentinels = [888]
[status.Etat.codes]
0 = "A"
4 = "M"
"""


def hourly(header, *rows):
    """Rows from 10:00 on. A row given as a list is several of one hour."""
    lines = [
        f"2025-03-17 {10 + at}:00,{cells}"
        for at, row in enumerate(rows)
        for cells in (row if isinstance(row, list) else [row])
    ]
    return "\n".join([f"time,{header}", *lines, ""])


class Desk:
    def __init__(self, folder, aqstation):
        self.folder, self.aqstation = folder, aqstation
        (folder / "station.toml").write_text(STATION)

    def replay(self, text, *options, status=0):
        (self.folder / "log.csv").write_text(text, encoding="utf-8")
        done = self.aqstation("replay", self.folder / "station.toml", self.folder / "log.csv", *options)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stderr if status else done.stdout

    def records(self, channel):
        with open_store(load_station(self.folder / "station.toml")) as store:
            return list(store.records.latest("FR99001", channel))

    def codes(self, channel="NO2"):
        return "".join(record.code for record in self.records(channel))

    def usable(self, channel="NO2"):
        return [record.value() if record.code in "AOPW" else None for record in self.records(channel)]

    def hours(self):
        return [record.end_s // 3600 % 24 for record in self.records("NO2")]


@pytest.fixture
def desk(tmp_path, aqstation):
    return Desk(tmp_path, aqstation)


@pytest.mark.parametrize(
    ("column", "cells", "codes"),
    [
        ("code", ["A", "", "R", "O", "P", "M"], "AAAOPM"),
        ("Mode", ["SAMPLE", "Zero", "span", "Maintenance"], "AZCM"),
        ("NO2_flag", ["ok", "Invalid"], "AI"),
        ("Valid", ["1", "0", "TRUE", "false"], "AIAI"),
        ("validité", ["1", "-1"], "AI"),
        ("Alarm", ["0", "1"], "AD"),
        ("Calibration", ["no", "yes"], "AC"),
    ],
)
def test_statuses_become_codes(desk, column, cells, codes):
    said = desk.replay(hourly(f"NO2,{column}", *(f"20,{cell}" for cell in cells)))
    assert desk.codes() == codes
    assert f"The status of NO2 is read from {column!r}" in said


@pytest.mark.parametrize(
    "column",
    ["status", "Flag", "QC", "Mode", "Validity", "NO2 Status", "Instrument state", "Verification",
     "StatusCode", "Gültigkeit", "NO2_QF", "NO2flag", "Statuswort", "Stato", "Validated"],
)  # fmt: skip
def test_an_unknown_status_is_refused_unless_codes_are_ignored(desk, column):
    text = hourly(f"NO2,{column}", "20,", "21,17")
    assert f"line 3: column {column!r}: the status '17'" in desk.replay(text, status=2)
    assert f"not read, because --ignore-codes was given: {column!r}" in desk.replay(text, "--ignore-codes")
    assert desk.usable() == [20, 21]


def test_a_column_of_status_words_is_read_whatever_its_name(desk):
    desk.replay(hourly("NO2,Remark", "20,OK", "21,Span", "22,"))
    assert desk.codes() == "ACA"


def test_each_value_has_the_status_that_follows_it(desk):
    desk.replay(hourly("NO2,flag,PM10 (ug/m3),flag", "20,M,30,A", "21,A,31,D"))
    assert (desk.codes(), desk.codes("PM10")) == ("MA", "AD")


def test_the_gravest_status_counts_and_another_quantitys_is_named(desk):
    said = desk.replay(hourly("NO2,flag,Alarm,SO2,SO2 flag", "20,W,1,1,A", "21,W,0,1,D"))
    assert desk.codes() == "DW"
    assert "describe other columns: 'SO2 flag'" in said


def test_words_in_place_of_numbers(desk):
    desk.replay(hourly("NO2", "20", "Zero", "SPAN", "NoData", "InVld", "-----", "21"))
    assert desk.codes() == "AZCNINA"


def test_an_unknown_word_is_refused(desk):
    assert "'Blurp' is not a number" in desk.replay(hourly("NO2", "20", "Blurp"), status=2)


@pytest.mark.parametrize("suffix", ["", ",A"])
def test_sentinels_hold_without_a_range_or_a_layout(desk, suffix):
    cells = ["-7998", "-7999", "-7999.0", "-9999", "-8000"]
    desk.replay(hourly("Flux" + ",code" * bool(suffix), *(cell + suffix for cell in cells)))
    assert desk.usable("Flux") == [-7998, None, None, None, -8000]


@pytest.mark.parametrize(("header", "expected"), [("Flow", [984, 985]), ("Qtot(m3)", [984, None])])
def test_985_is_a_fault_only_in_a_bam_file(desk, header, expected):
    desk.replay(hourly(f"Conc(ug/m3),{header}", "984,0.8", "985,0.8"), "--column", "PM10=Conc(ug/m3)")
    assert desk.usable("PM10") == expected


@pytest.mark.parametrize(
    ("unit", "cell"),
    [
        ("µg-m3", "20"),
        ("ugm-3", "20"),
        ("μg m⁻³", "20"),
        ("UG/M3", "20"),
        ("mg/m³", "0.02"),
        ("mg.m-3", "0.02"),
    ],
)
def test_units_as_people_spell_them(desk, unit, cell):
    said = desk.replay(hourly(f"NO2 [{unit}],PM10,PM10 unit", *[f"{cell},{cell},{unit}"] * 2))
    assert desk.usable() == desk.usable("PM10") == [20, 20]
    assert "Assumed:" not in said


LONG = hourly(
    "Station,Pollutant,Value,Unit,Flag",
    ["Port,Nitrogen dioxide,10,ppb,", "Port,PM10,30,µg/m³,", "Hill,NO2,5,ug/m3,", "Port,SO2,1,ppb,17"],
    ["Port,PM10,31,µg/m³,M", "Port,Nitrogen dioxide,100,ppb,", "Hill,NO2,6,ug/m3,"],
)


def test_a_long_file_needs_its_site_chosen(desk):
    assert "give --site with one of: Port, Hill" in desk.replay(LONG, status=2)
    assert "Site: Port." in desk.replay(LONG, "--site", "port")
    assert (desk.usable(), desk.usable("PM10")) == ([19.1, 191.2], [30, None])


def test_the_stations_own_rows_are_taken(desk):
    desk.replay(LONG.replace("Hill", "FR99001"))
    assert desk.usable() == [5, 6]
    assert not any(desk.usable("PM10"))


def test_two_monitors_of_one_pollutant_are_not_mixed(desk):
    text = hourly("Parameter,POC,Value", ["NO2,1,20", "NO2,2,40"], ["NO2,1,21", "NO2,2,41"])
    assert "same time" in desk.replay(text, status=2)
    desk.replay(text, "--where", "POC=2")
    assert desk.usable() == [40, 41]


@pytest.mark.parametrize("is_beside", [True, False])
def test_a_user_adds_a_layout(desk, is_beside):
    text = hourly("NO2,Etat", "20,0", "21,4", "888,0")
    desk.replay(text, status=2)
    path = desk.folder / ("layouts" if is_beside else "elsewhere") / "ours.toml"
    path.parent.mkdir()
    path.write_text(LAYOUT)
    assert "Layout: Our logger." in desk.replay(text, *([] if is_beside else ["--layout", path]))
    assert (desk.usable(), desk.hours()) == ([20, None, None], [10, 11, 12])


def test_a_mistake_in_a_layout_is_named(desk):
    (desk.folder / "ours.toml").write_text(LAYOUT.replace("sentinels", "sentinel"))
    error = desk.replay(hourly("NO2", "1", "2"), "--layout", desk.folder / "ours.toml", status=2)
    assert "ours.toml" in error and "sentinel" in error


def test_what_was_assumed_of_the_time_is_said(desk):
    assert "starts (assumed), in UTC (assumed)" in desk.replay(hourly("NO2", "1", "2"))


def test_a_negative_offset_is_typed_with_a_space(desk):
    desk.replay(hourly("NO2", "1", "2"), "--timezone", "-05:00")
    assert desk.hours() == [16, 17]


def test_the_layout_in_the_manual_works(desk):
    manual = (Path(__file__).parents[2] / "docs/reference/replay.md").read_text(encoding="utf-8")
    (desk.folder / "ours.toml").write_text(manual.split("```toml")[1].split("```")[0], encoding="utf-8")
    cells = ["20,0", "888,0", "Rinse,0", "21,4", "22,9", "990,0"]
    text = hourly("Gas,Conc,Etat,Tariff code", *(f"8,{cell},7" for cell in cells))
    desk.replay(text, "--layout", desk.folder / "ours.toml")
    assert (desk.usable(), desk.hours()[0]) == ([20, *[None] * 5], 9)
