"""A day of the modern example station on the bench, which judges it against the simulator's truth."""

import json
import tempfile
import tomllib
from contextlib import nullcontext
from pathlib import Path

import pytest

from agent.store.database import Store
from firmware_tests.stations import describe, stored, write_station

CONFIG = Path(__file__).parents[2] / "config"
STATION = (CONFIG / "stations/modern.toml").read_text()
STATION_ID = tomllib.loads(STATION)["station"]["id"]
NOON_S = 1768824000  # 2026-01-19T12:00Z


@pytest.mark.slow
def test_a_day_with_a_multipoint_check_and_an_outage(tmp_path, aqstation, monkeypatch):
    # A long step keeps the test short. It is too long for the AE33's lines of one minute.
    slow = {
        "station": {"sample_seconds": 150},
        "instruments": {"aethalometer": {"timebase_seconds": 1}},
        "sequences": {"multipoint": {"measure_seconds": 300}},
    }
    path = write_station(tmp_path, describe(STATION, **slow))
    monkeypatch.setattr(tempfile, "TemporaryDirectory", lambda prefix: nullcontext(str(tmp_path)))
    done = aqstation("bench", path, "--scenario", CONFIG / "scenarios/modern-day.toml", "--json")
    assert done.returncode == 0, done.stdout + done.stderr
    scores = json.loads(done.stdout)["channels"]
    assert all(score["means_compared"] >= 80 for name, score in scores.items() if name != "WD")

    def while_off(name):
        records = stored(tmp_path / "data", name, STATION_ID)
        return [record for record in records if NOON_S < record.end_s <= NOON_S + 7200]

    assert [record.code for record in while_off("O3")] == ["N"] * 8
    # The scenario's ramp rises by 15 in each of the six quarter-hours from 12:15.
    ramp = [117.5, 132.5, 147.5, 162.5, 177.5, 192.5]
    assert [record.value() for record in while_off("O3_2")[1:7]] == pytest.approx(ramp, abs=1)
    with Store(tmp_path / "data") as store:
        (run,) = (each.body for each in store.documents.between(STATION_ID, "calibration"))
    assert [plateau["expected"]["NO2"] for plateau in run["plateaus"]] == [200, 100, 0, 150, 50]
    assert run["evaluation"]["passed"]
