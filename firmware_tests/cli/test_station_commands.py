import json
import signal
import subprocess
import sys

import pytest

from agent.cli.main import COMMANDS
from agent.station.clock import SystemClock
from firmware_tests.core.portable_checks import FMUL_TABLE
from firmware_tests.stations import START_S, describe, make_station, simulated, stored, wait_for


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
