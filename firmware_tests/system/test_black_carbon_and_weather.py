import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from agent.station.daemon import Daemon
from agent.station.maintenance import set_maintenance
from agent.station.status import station_status
from agent.store.database import Store
from firmware_tests.stations import START_S, describe, simulated, stored

CONFIG = Path(__file__).parents[2] / "config"


def example(name, **changes):
    return describe((CONFIG / f"instruments/{name}.toml").read_text(), **changes)


def records(station, name):
    return [each for each in stored(station.data_dir, name, station.id) if each.end_s > START_S]


@pytest.mark.parametrize("name", ["magee-ae33", "vaisala-wxt"])
def test_each_state_gets_its_code_on_the_bench(aqstation, name):
    scenario = CONFIG / f"scenarios/{name}-states.toml"
    done = aqstation("bench", CONFIG / f"instruments/{name}.toml", "--scenario", scenario)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_bench_notices_a_wrong_code_on_a_paced_channel(aqstation, tmp_path):
    event = '{ at_minutes = 2, for_minutes = 2, channel = "BC", state = "stopped", expect = "A" }'
    (tmp_path / "s.toml").write_text(f"version = 1\nhours = 0.25\nevents = [{event}]")
    done = aqstation("bench", CONFIG / "instruments/magee-ae33.toml", "--scenario", tmp_path / "s.toml")
    assert "FAILED: code (2)" in done.stdout


@pytest.mark.parametrize("ahead_s", [0, 15, 30, 45, -3607])
def test_each_ae33_line_counts_once_whatever_its_clock(tmp_path, ahead_s):
    changes = {"station": {"sample_seconds": 15}, "channels": {"BC": {"unit": "ug/m3", "fmul": -3}}}
    with simulated(tmp_path, example("magee-ae33", **changes)) as (station, bench, clock):
        next(iter(bench._devices_at.values()))["it"].clock_ahead_s = ahead_s
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 1860)
    second = records(station, "BC")[1]
    assert (second.code, second.n, second.n_expected) == ("A", 15, 15)
    assert second.value() == pytest.approx(bench.true_mean("BC", START_S + 900, START_S + 1800), rel=0.002)


def test_maintenance_and_a_line_that_stays_give_no_usable_sample(tmp_path):
    with simulated(tmp_path, example("magee-ae33")) as (station, bench, clock):
        cabinet = bench.analyser("BC").cabinet
        with Daemon(station, clock) as daemon, Store(station.data_dir) as store:
            daemon.run(START_S + 140)
            set_maintenance(store, station.id, ["BC"], int(clock.now_s()), 20, "", "")
            daemon.run(START_S + 310)
            cabinet.set_state("hung")
            daemon.run(START_S + 960)
            assert station_status(station)["channels"][0]["sample"]["cause"] == "the monitor's record is old"
            codes = [each.code for each in store.samples.between(station.id, "BC", START_S, START_S + 900)]
    assert (codes, records(station, "BC")[0].code) == (list("AAMAA"), "N")


@pytest.mark.parametrize("swing_s, quarters", [(30, [0, 0, 0, 0]), (900, [359, 1, 359, 1])])
def test_a_wind_about_north_averages_to_north(tmp_path, aqstation, swing_s, quarters):
    air = SimpleNamespace(value=lambda _, time_s: 1 if (time_s - START_S) // swing_s % 2 else 359)
    with simulated(tmp_path, example("vaisala-wxt", station={"sample_seconds": 30}), air=air) as rig:
        station, _, clock = rig
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 3630)
    assert [record.value() for record in records(station, "WD")] == quarters
    exported = aqstation("export", station.path, "--period", "hour", "--format", "jsonl").stdout
    hour = next(row for row in map(json.loads, exported.splitlines()) if row["channel"] == "WD")
    assert (hour["code"], hour["value"]) == ("A", 0)
