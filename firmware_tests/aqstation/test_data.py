"""The Python interface, against what the released command exported from the same stores."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal

import pytest

import aqstation as api
from agent.store.database import Store
from firmware_tests.compat.released import json_lines, unpack
from firmware_tests.conftest import ROOT
from firmware_tests.docs.manual import prose
from firmware_tests.stations import make_station

FIELDS = ("station", "channel", "value", "unit", "code", "n", "n_expected", "U", "u")


@pytest.fixture
def folder(tmp_path):
    return unpack("empty-cylinder", tmp_path / "a folder #1 100%")


def at(hour, minute=0):
    return datetime(2026, 1, 19, hour, minute, tzinfo=UTC)


def cells(records, *more):
    return [{name: getattr(each, name) for name in ("end", *FIELDS, *more)} for each in records]


def exported(rows, *more):
    return [
        {"end": datetime.fromisoformat(row["end"])} | {name: row[name] for name in (*FIELDS, *more)}
        for row in rows
    ]


@pytest.mark.parametrize("who, data_dir", [("station", "data"), ("post", "post-data")])
def test_a_released_store_is_read_whole_and_left_as_it_is(folder, who, data_dir):
    store = folder / data_dir / "store.sqlite"
    before = store.read_bytes()
    with api.open(folder / f"{who}.toml") as data:
        records = data.records()
        assert data.channels() == [("FR04143", name) for name in ("NO", "NO2", "O3")]
    assert cells(records, "revision") == exported(json_lines(folder / f"{who}-standing.jsonl"), "revision")
    assert (records[0].start, records[0].end) == (at(0), at(0, 15))
    assert store.read_bytes() == before


def test_means_and_budgets_are_those_of_the_commands(folder, aqstation):
    path = folder / "station.toml"
    printed = aqstation("export", path, "--period", "hour", "--channel", "O3", "--format", "jsonl").stdout
    budget = json.loads(aqstation("budget", path, "NO2", "--at", 200, "--no", 80, "--json").stdout)
    with api.open(str(path)) as data:
        hours = data.records("O3", period="hour")
        assert vars(data.budget("NO2", 200, no=80)).items() <= budget.items()
        assert data.budget("NO2", 200, no=800).u != budget["u"]
    assert cells(hours) == exported(map(json.loads, printed.splitlines()))
    assert [hour.start for hour in hours] == [at(hour) for hour in range(7)]


def test_a_period_is_selected_by_its_end_and_a_sample_by_its_time(folder):
    paris = timezone(timedelta(hours=1))
    with api.open(folder / "station.toml") as data:
        for start in (at(1), at(1).astimezone(paris), at(1).replace(tzinfo=None), "2026-01-19T01:00Z"):
            records = data.records("O3", station="FR04143", start=start, end=at(1, 30))
            assert [record.end for record in records] == [at(1, 15), at(1, 30)]
        assert data.records(start=date(2026, 1, 20)) == []
        samples = data.samples("O3", start=at(1), end=at(1, 15))
    rows = [row for row in json_lines(folder / "station-samples.jsonl") if row["channel"] == "O3"]
    expected = [row["value"] for row in rows if at(1) <= datetime.fromisoformat(row["time"]) < at(1, 15)]
    assert expected and [sample.value for sample in samples] == expected


def test_it_neither_waits_for_a_writer_nor_holds_one_up(folder):
    with Store(folder / "data") as writer, api.open(folder / "station.toml") as data:
        with writer.transaction():
            writer.connection.execute("UPDATE records SET code = 'M'")
            assert data.records("O3")[0].code == "A"
        assert data.records("O3")[0].code == "M"
        is_held_up, *_ = writer.connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
        assert not is_held_up


def test_a_table_has_the_records_and_the_same_types_when_empty(folder):
    with api.open(folder / "station.toml") as data:
        hours = data.records("O3", period="hour")
        frame = data.to_pandas("O3", period="hour")
        empty = data.to_pandas("O3", period="hour", start="2027-01-01")
        samples = data.to_pandas("O3", period="sample", end=at(0, 15))
    assert list(frame.index) == [hour.end for hour in hours]
    assert list(frame["code"]) == [hour.code for hour in hours]
    assert list(frame["value"].dropna()) == [hour.value for hour in hours if hour.value is not None]
    assert all(frame[f"u_{term}"].iloc[0] == u for term, u in hours[0].u.items()) and hours[0].u
    assert empty.empty and empty.index.dtype == frame.index.dtype
    assert empty.dtypes.equals(frame.dtypes[empty.columns])
    assert samples.index.name == "time" and samples["value"].notna().any()


def test_a_station_that_never_ran_is_empty_and_gets_no_folder(tmp_path):
    station = make_station(tmp_path)
    with api.open(station.path) as data:
        assert data.records("O3") == data.samples() == data.channels() == []
        assert data.budget("O3", 120).U > 0
    assert not station.data_dir.exists()


@pytest.mark.parametrize(
    "who, ask, message",
    [
        ("station", lambda data: data.records("NO3"), "channel: unknown channel 'NO3'"),
        ("station", lambda data: data.records(["NO"]), "channel: must be one name"),
        ("post", lambda data: data.records(station="FR04144"), "station: unknown station 'FR04144'"),
        ("station", lambda data: data.records(period="week"), "period: must be one of hour"),
        ("station", lambda data: data.records(start="19/01/2026"), "start: '19/01/2026' is not a time"),
        ("station", lambda data: data.records(end=2026), "end: must be a datetime"),
        ("station", lambda data: data.records(start=at(1), end=at(1)), "end: must be later than start"),
        ("station", lambda data: data.budget("O3", float("nan")), "at: nan is not a possible"),
        ("station", lambda data: data.budget("O3", 1, no=1), "no: applies to NO2 only"),
        ("post", lambda data: data.samples(), "samples stay at the station"),
        ("post", lambda data: data.budget("O3", 1), "is a post file"),
    ],
)
def test_a_wrong_request_is_named(folder, who, ask, message):
    with api.open(folder / f"{who}.toml") as data, pytest.raises(api.InputError, match=message):
        ask(data)


def test_what_cannot_be_read_says_why(folder, monkeypatch):
    path = folder / "station.toml"
    store = folder / "data" / "store.sqlite"
    with api.open(path) as data:
        monkeypatch.setitem(sys.modules, "pandas", None)
        with pytest.raises(api.OperationError, match=r"extra \[pandas\]"):
            data.to_pandas()
    with pytest.raises(api.OperationError, match="is closed"):
        data.records()
    with pytest.raises(api.InputError, match="absent.toml"):
        api.open(folder / "absent.toml")
    path.write_text(path.read_text("utf-8").replace("FR04143", "FR00001"), "utf-8")
    with pytest.raises(api.InputError, match="holds the data of station 'FR04143'"):
        api.open(path)
    with closing(sqlite3.connect(store)) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(api.OperationError, match="newer aqstation"):
        api.open(path)
    store.write_bytes(b"no store" * 1000)
    with pytest.raises(api.OperationError, match="store.sqlite: cannot be read"):
        api.open(path)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_float_is_rounded_on_the_digits_that_it_prints(sign):
    # In binary, 2.675 lies below the tie and 2.665 above it.
    assert api.round_value(sign * 2.675, -2, "half-even") == sign * Decimal("2.68")
    assert api.round_value(sign * 2.665, -2, "half-even") == sign * Decimal("2.66")
    assert str(api.round_value("16,98", -1)) == "17.0"


@pytest.mark.parametrize("arguments", [(float("nan"), 0), ("x", 0), (1, 7), (1, -7), (1, 0.5), (1, 0, "up")])
def test_rounding_refuses_what_it_cannot_do(arguments):
    with pytest.raises(api.InputError):
        api.round_value(*arguments)


def test_every_promised_name_exists_and_is_on_the_page():
    from aqstation import driver, simulator

    page = prose("docs/reference/python.md")
    for module in (api, driver, simulator):
        for name in module.__all__:
            assert getattr(module, name) and (f"`{name}`" in page or f"`{name}(" in page), name


def test_the_package_runs_as_the_command():
    printed = subprocess.check_output([sys.executable, "-m", "aqstation", "--version"], cwd=ROOT, text=True)
    assert printed == f"aqstation {api.__version__}\n"
