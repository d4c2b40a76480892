import json
import signal
import subprocess
import sys

import pytest

from agent.cli.main import COMMANDS
from agent.station.clock import SystemClock
from agent.station.daemon import Daemon
from firmware_tests.core.portable_checks import FMUL_TABLE
from firmware_tests.stations import (
    START_S,
    describe,
    logbook,
    make_station,
    simulated,
    stored,
    wait_for,
    write_station,
)


@pytest.mark.parametrize("row", FMUL_TABLE)
def test_round(aqstation, row):
    for rule, expected in zip(("iseo", "cegelec", "half-even"), row[2:]):
        for value in (row[0], row[0].replace(".", ",")):
            assert aqstation("round", value, "--fmul", row[1], "--rule", rule).stdout == expected + "\n"


@pytest.mark.parametrize(
    "words, cause",
    [
        (["round", "nan", "--fmul", "0"], "not a decimal number"),
        (["round", "1", "--fmul", "99"], "--fmul"),
        (["check", "nowhere.toml"], "nowhere.toml"),
        (["chekc"], "'check'"),
    ],
)
def test_wrong_input_exits_with_2(aqstation, words, cause):
    done = aqstation(*words)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


@pytest.mark.parametrize("name", [name for commands in COMMANDS.values() for name in commands])
def test_every_command_has_help_with_an_example(aqstation, name):
    assert f"  aqstation {name}" in aqstation(name, "--help").stdout.replace("example: ", "  ")


def test_check_writes_nothing(aqstation, tmp_path):
    assert aqstation("check", make_station(tmp_path).path).returncode == 0
    assert [path.name for path in tmp_path.iterdir()] == ["station.toml"]


def test_read_gives_the_true_air_and_stores_nothing(aqstation, tmp_path):
    with simulated(tmp_path, ideal=True) as (station, bench, _):
        done = aqstation("read", station.path, "--json")
        for reading in json.loads(done.stdout):
            assert (reading["code"], reading["unit"]) == ("A", "ug/m3")
            assert reading["value"] == pytest.approx(bench.true_value(reading["channel"], START_S), abs=0.15)
    assert done.returncode == 0 and not station.data_dir.exists()
    done = aqstation("read", station.path, "--json")
    assert done.returncode == 1
    assert [(reading["value"], reading["code"]) for reading in json.loads(done.stdout)] == [(None, "N")] * 3


def test_run_records_in_real_time_and_stops_on_sigterm(tmp_path):
    description = describe(station={"sample_seconds": 1, "period_seconds": 2})
    with simulated(tmp_path, description, SystemClock()) as (station, _, _):
        daemon = subprocess.Popen([sys.executable, "-m", "agent.cli", "run", station.path])
        try:
            wait_for((station.data_dir / "status.json").exists)
            wait_for(lambda: "A" in [record.code for record in stored(station.data_dir, "NO")])
            daemon.send_signal(signal.SIGTERM)
            assert daemon.wait(30) == 0
        finally:
            daemon.kill()


def test_an_export_replaces_neither_a_backup_nor_a_workbook(aqstation, tmp_path):
    path = write_station(tmp_path, describe())
    aqstation("maintenance", path, "on")
    assert aqstation("backup", path, tmp_path / "copy").returncode == 0
    before = (tmp_path / "copy").read_bytes()
    for name in ("copy", "no2.xlsx"):
        assert aqstation("export", path, "--output", tmp_path / name).returncode == 2
    assert (tmp_path / "copy").read_bytes() == before


def test_maintenance_slips_change_and_log_nothing(aqstation, tmp_path):
    path = write_station(tmp_path, describe())
    assert aqstation("maintenance", path, "--hours", 2).returncode == 2
    assert aqstation("maintenance", path, "off").returncode == 0
    assert logbook(tmp_path / "data") == []


def test_read_leaves_a_running_daemons_instruments_alone(aqstation, tmp_path):
    with simulated(tmp_path) as (station, _, clock), Daemon(station, clock):
        done = aqstation("read", station.path)
    assert done.returncode == 1 and "the daemon is using these instruments" in done.stderr


def test_check_says_when_u_rests_on_the_en_criteria(aqstation, tmp_path):
    notes = [
        "EN criteria"
        in aqstation("check", write_station(tmp_path, describe(channels={"O3": {"model": model}}))).stdout
        for model in ("thermo-49i", "teledyne-t400")
    ]
    assert notes == [False, True]


def test_a_replay_in_the_wrong_unit_and_stamp_can_be_put_right_as_it_says(aqstation, tmp_path):
    path, log = write_station(tmp_path, describe()), tmp_path / "log.csv"
    log.write_text("time,O3\n" + "".join(f"2026-01-19T00:{minute}:00Z,80\n" for minute in (15, 30, 45)))
    assert "Assumed: O3 is in ppb" in aqstation("replay", path, log).stdout
    corrected = ("replay", path, log, "--unit", "O3=ug/m3", "--stamp", "end")
    assert "row of -9999 one step after the last" in aqstation(*corrected).stdout
    log.write_text(log.read_text() + "2026-01-19T01:00:00Z,-9999\n")
    assert "Warning" not in aqstation(*corrected).stdout
    assert [record.value() for record in stored(tmp_path / "data", "O3")] == [80, 80, 80, None]
