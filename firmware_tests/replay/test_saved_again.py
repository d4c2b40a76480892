"""The cases, as a spreadsheet or a typist changes them, give the same records or a refusal."""

import pytest

from agent.config.station import load_station
from agent.station.storage import open_store
from agent.times import format_time
from firmware_tests.replay.test_cases import CASES, EXPECTED, station_file


def replay_changed(folder, aqstation, name, old, new, count):
    """The command's outcome, and whether the usable records are the expected ones."""
    case, content = EXPECTED[name], (CASES / name).read_bytes()
    assert old.encode() in content
    (folder / "station.toml").write_text(station_file(case), encoding="utf-8")
    (folder / "export").write_bytes(content.replace(old.encode(), new.encode(), count))
    done = aqstation("replay", folder / "station.toml", folder / "export", *case["arguments"])
    with open_store(load_station(folder / "station.toml")) as store:
        records = [r for each in case["channels"] for r in store.records.latest("FR99001", each["name"])]
    usable = {(r.basis.channel, format_time(r.end_s)): r.value() for r in records if r.code in "APW"}
    return done, usable == {(channel, end): value for channel, end, value, is_ok in case["records"] if is_ok}


@pytest.mark.parametrize(
    "name, old, new, count",
    [
        ("eea-timeseries.csv", ",-1,", ",\u22121,", -1),
        ("envista-report.csv", "Calib", "Calib.", -1),
        ("year-month-day-hour.csv", "Qinglanqiao", "QINGLANQIAO", 1),
        ("airnow-long.csv", "Heron Flats", "Heron\xa0Flats", 1),
        ("airnow-long.csv", "PPB", "\uff30\uff30\uff22", 1),
        ("day-rows-24-columns.csv", ";2025;", ";2,025;", -1),
        ("day-rows-24-columns.csv", ";2025;", ";2.025;", -1),
        ("day-rows-24-columns.csv", ";2025;", ";2\xa0025;", -1),
    ],
)
def test_another_spelling_gives_the_same_records(tmp_path, aqstation, name, old, new, count):
    done, is_as_expected = replay_changed(tmp_path, aqstation, name, old, new, count)
    assert is_as_expected, done.stderr


@pytest.mark.parametrize(
    "date, options, is_read",
    [("09-03-2025", [], True), ("3/9/2025", [], False), ("3/9/2025", ["--date-order", "mdy"], True)],
)
def test_a_layout_does_not_settle_dates_that_a_spreadsheet_rewrote(
    tmp_path, aqstation, date, options, is_read
):
    station = station_file(EXPECTED["header-after-wide-rows.csv"])
    (tmp_path / "station.toml").write_text(station)
    head = (CASES / "header-after-wide-rows.csv").read_text().partition("2025-03-09")[0]
    (tmp_path / "export").write_text(f"{head}{date},20:00:00,17,V ugm-3\n{date},21:00:00,14,V ugm-3\n")
    done = aqstation("replay", tmp_path / "station.toml", tmp_path / "export", *options)
    with open_store(load_station(tmp_path / "station.toml")) as store:
        ends = sorted(format_time(record.end_s) for record in store.records.latest("FR99001", "NO2"))
    assert ends == (["2025-03-09T20:00:00Z", "2025-03-09T21:00:00Z"] if is_read else [])
    assert is_read or "--date-order" in done.stderr
