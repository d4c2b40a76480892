import json
import random
import subprocess
import sys
from contextlib import contextmanager
from unittest import mock

import pytest

from agent.core import codes
from agent.station.clock import SystemClock
from agent.station.daemon import Daemon
from agent.station.maintenance import set_maintenance
from agent.store.alarms import active_alarms
from agent.store.database import Store
from firmware_tests.stations import START_S, describe, merged, simulated, stored, wait_for

NIGHTLY = """
[station]
id = "FR04143"
sample_seconds = 30

[instruments.nox]
model = "thermo-42i"
protocol = "clink"
port = "nox.tty"

[channels.NO]
instrument = "nox"

[channels.NO2]
instrument = "nox"

[sequences.nightly]
instrument = "nox"
at = "00:12"
recovery_seconds = 150
steps = [
  { gas = "zero", seconds = 240, measure_seconds = 120 },
  { gas = "span", seconds = 240, measure_seconds = 120, expected = { NO = 800 } },
]
"""
BY_RELAYS = {
    "instruments": {
        "nox": {"ask": {"gas_mode": False}},
        "box": {"protocol": "dcon", "port": "box.tty", "address": 2, "relays": {"zero": 0, "span": 1}},
    },
    "sequences": {"nightly": {"relays": {"instrument": "box", "zero": ["zero"], "span": ["span"]}}},
}
MANUAL = {"sequences": {"nightly": {"manual": True, "at": None}}}


def documents(station):
    with Store(station.data_dir) as store:
        return [document.body for document in store.documents.between(station.id, "calibration")]


def send(station, clock, action):
    with Store(station.data_dir) as store, store.transaction():
        store.requests.send(action, clock.now_s() + 100, sequence="nightly")


def assert_no_leak(station, bench):
    with Store(station.data_dir) as store:
        usable = [s for s in store.samples.between(station.id, "NO") if s.code in codes.USABLE]
    assert len(usable) > 10
    for sample in usable:
        assert sample.value_nano / 1e9 == pytest.approx(bench.true_value("NO", sample.time_s), abs=1.2)
    for record in stored(station.data_dir, "NO"):
        if record.code in codes.USABLE:
            assert record.value() == pytest.approx(
                bench.true_mean("NO", record.end_s - 900, record.end_s), abs=1.2
            )


@contextmanager
def killed_at_the_end(station, clock):
    """A daemon that gets no chance to commit or to move a valve."""
    daemon = Daemon(station, clock)
    with mock.patch.object(daemon, "_wind_down"), daemon:
        yield daemon


@pytest.mark.parametrize("changes", [{}, BY_RELAYS], ids=["protocol", "relays"])
def test_a_scheduled_sequence_is_run_judged_and_coded(tmp_path, changes):
    with simulated(tmp_path, describe(NIGHTLY, **changes)) as (station, bench, clock):
        bench.analyser("NO").gain = 1.02
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 2700)
        assert bench.analyser("NO").gas_path == "sample"
        assert_no_leak(station, bench)
    (document,) = documents(station)
    measured = {(s["gas"], s["channel"]): s["measured"] for s in document["evaluation"]["steps"]}
    assert measured["zero", "NO"] == pytest.approx(0, abs=0.3)
    assert measured["span", "NO"] == pytest.approx(816, abs=0.5)
    assert document["evaluation"]["passed"] and len(document["plateaus"][1]["values"]["NO"]) == 4
    assert "".join(record.code for record in stored(station.data_dir, "NO2")) == "ACA"


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, BY_RELAYS], ids=["protocol", "relays"])
def test_no_gas_leaks_wherever_the_daemon_is_killed(tmp_path, changes):
    chance = random.Random(5)
    for kill_s in range(750, 1500, 30):
        folder = tmp_path / str(kill_s)
        folder.mkdir()
        with simulated(folder, describe(NIGHTLY, **changes)) as (station, bench, clock):
            clock.step(690)
            with killed_at_the_end(station, clock) as daemon:
                daemon.run(START_S + kill_s)
            clock.step(chance.choice([0, 0, 60, 3600]))
            with Daemon(station, clock) as daemon:
                daemon.run(clock.now_s() + 600)
            assert bench.analyser("NO").gas_path == "sample"
            assert_no_leak(station, bench)
        (document,) = documents(station)
        assert document["failure"].startswith("interrupted") != document["evaluation"]["passed"]


@pytest.mark.parametrize("how", ["abort", "stop", "front panel"])
def test_an_unfinished_run_returns_to_sample_and_does_not_pass(tmp_path, how):
    with simulated(tmp_path, describe(NIGHTLY)) as (station, bench, clock):
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 1080)
            assert bench.analyser("NO").gas_path == "span"
            if how == "abort":
                send(station, clock, "abort")
            elif how == "front panel":
                bench.analyser("NO").gas_path = "zero"
            if how != "stop":
                daemon.run(START_S + 1800)
        assert bench.analyser("NO").gas_path == "sample"
        assert_no_leak(station, bench)
    (document,) = documents(station)
    assert document["failure"] and not document["evaluation"]["passed"]


def test_a_cylinder_left_connected_stays_coded_until_someone_confirms(tmp_path):
    with simulated(tmp_path, describe(NIGHTLY, **MANUAL)) as (station, _, clock):
        with killed_at_the_end(station, clock) as daemon:
            send(station, clock, "start")
            daemon.run(START_S + 300)
        with Daemon(station, clock) as daemon, Store(station.data_dir) as store:
            daemon.run(START_S + 1800)
            assert "gas path:nightly" in [alarm.key for alarm in active_alarms(store, station.id)]
            send(station, clock, "answer")
            daemon.run(START_S + 2700)
            assert "gas path:nightly" not in [alarm.key for alarm in active_alarms(store, station.id)]
    assert "".join(record.code for record in stored(station.data_dir, "NO")) == "ZZA"


def test_a_switch_at_the_front_panel_is_logged_and_its_recovery_coded(tmp_path):
    description = describe(NIGHTLY, sequences={"nightly": {"at": None}})
    with simulated(tmp_path, description) as (station, bench, clock):
        with Daemon(station, clock) as daemon:
            for until_s, gas in ((300, "zero"), (720, "span"), (1140, "sample"), (1800, "sample")):
                daemon.run(START_S + until_s)
                bench.analyser("NO").gas_path = gas
        assert_no_leak(station, bench)
    (document,) = documents(station)
    assert (document["trigger"], [p["gas"] for p in document["plateaus"]]) == (
        "front panel",
        ["zero", "span"],
    )


def test_maintenance_codes_m_skips_the_schedule_and_expires(tmp_path):
    with simulated(tmp_path, describe(NIGHTLY)) as (station, _, clock), Daemon(station, clock) as daemon:
        with Store(station.data_dir) as store:
            set_maintenance(store, station.id, ["NO"], START_S, 900, "AB", "filter")
        daemon.run(START_S + 1800)
    assert ["".join(r.code for r in stored(station.data_dir, name)) for name in ("NO", "NO2")] == ["MA", "AA"]
    assert documents(station) == []


def test_the_maintenance_command(tmp_path, aqstation):
    with simulated(tmp_path, describe(NIGHTLY)) as (station, _, _):
        done = aqstation("maintenance", station.path, "on", "--channel", "NO", "--operator", "AB", "--json")
    assert [(entry["channel"], entry["operator"]) for entry in json.loads(done.stdout)] == [("NO", "AB")]
    assert "Maintenance: NO until" in aqstation("status", station.path).stdout
    assert json.loads(aqstation("maintenance", station.path, "off", "--json").stdout) == []


@pytest.mark.parametrize("has_a_daemon, gain, status", [(False, 1.0, 0), (True, 1.1, 1)])
def test_the_calibrate_command(tmp_path, aqstation, has_a_daemon, gain, status):
    steps = [
        {"gas": "zero", "seconds": 4, "measure_seconds": 4},
        {"gas": "span", "seconds": 4, "measure_seconds": 4, "expected": {"NO": 800}},
    ]
    quick = {"station": {"sample_seconds": 1}, "sequences": {"nightly": {"at": None, "steps": steps}}}
    with simulated(tmp_path, merged(describe(NIGHTLY), quick), SystemClock(), ideal=True) as (
        station,
        bench,
        _,
    ):
        bench.analyser("NO").gain = gain
        daemon = has_a_daemon and subprocess.Popen([sys.executable, "-m", "agent.cli", "run", station.path])
        try:
            if daemon:
                wait_for((station.data_dir / "status.json").exists)
            done = aqstation("calibrate", station.path, "nightly", "--json", "--html", tmp_path / "run.html")
        finally:
            if daemon:
                daemon.terminate()
                daemon.wait()
        assert bench.analyser("NO").gas_path == "sample"
    result = json.loads(done.stdout)
    assert (done.returncode, result["passed"]) == (status, status == 0)
    span = next(step for step in result["steps"] if (step["gas"], step["channel"]) == ("span", "NO"))
    assert [span[key] for key in ("expected", "measured", "deviation")] == pytest.approx(
        [800, 800 * gain, 800 * gain - 800]
    )
    assert "<svg" in (tmp_path / "run.html").read_text()


def test_gas_during_a_side_by_side_test_leaks_no_more_than_otherwise(tmp_path):
    twin = {"model": "thermo-42i", "protocol": "clink", "port": "twin.tty"}
    pair = {"test": "reproducibility", "channels": ["NO", "twin"]}
    changes = {"instruments": {"twin": twin}, "channels": {"twin": {"instrument": "twin", "pollutant": "NO"}}}
    description = describe(NIGHTLY, **changes) | {"sequences": {"nightly": pair}}
    with simulated(tmp_path, description) as (station, bench, clock), Daemon(station, clock) as daemon:
        for until_s, action, gas in (
            (60, "start", "sample"),
            (120, "answer", "sample"),
            (600, "", "span"),
            (900, "", "sample"),
        ):
            daemon.run(START_S + until_s)
            bench.analyser("NO").gas_path = gas
            if action:
                send(station, clock, action)
        daemon.run(START_S + 1800)
        assert_no_leak(station, bench)
    assert "switched" in documents(station)[0]["failure"]
