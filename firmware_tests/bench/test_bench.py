import json
import os
import select
import socket
import time
import tomllib
from pathlib import Path

import pytest

from agent.config.station import load_station
from agent.core.basis import Basis
from agent.post.config import load_post
from firmware_tests.stations import START_S, describe, simulated, write_station
from simulator.air import SyntheticAir
from simulator.channels import station_channels
from simulator.playback import play_back
from simulator.scenario import load_scenario
from simulator.scenario_player import ScenarioAir
from simulator.serial_bridge import SerialBridge
from simulator.truth import TruthFile

CONFIG = Path(__file__).parents[2] / "config"


def scenario(folder, *events):
    path = folder / "scenario.toml"
    path.write_text(f"version = 1\nhours = 0.25\nevents = [{', '.join('{' + e + '}' for e in events)}]")
    return path


def bench(aqstation, folder, *events):
    done = aqstation(
        "bench", write_station(folder, describe()), "--scenario", scenario(folder, *events), "--json"
    )
    assert not (folder / "data").exists()
    return done.returncode, json.loads(done.stdout)


def test_the_examples_load(tmp_path):
    stations = {path.stem: path for path in (CONFIG / "stations").glob("*.toml")}
    assert len({load_station(path).id for path in stations.values()}) >= 3
    stations = {path.stem: path for path in (CONFIG / "instruments").glob("*.toml")} | stations
    for path in (CONFIG / "scenarios").glob("*.toml"):
        station = stations.get(path.stem) or stations[path.stem.rpartition("-")[0]]
        assert load_scenario(path, tomllib.loads(station.read_text())).events
    (tmp_path / "post.toml").write_text((CONFIG / "post.toml").read_text())
    (tmp_path / "post.token").write_text("a-token-for-the-tests-only-0123456789")
    assert load_post(tmp_path / "post.toml").data_dir == tmp_path / "post-data"


def test_the_urban_day_passes(aqstation):
    done = aqstation(
        "bench", CONFIG / "stations/urban.toml", "--scenario", CONFIG / "scenarios/urban-day.toml"
    )
    assert (done.returncode, done.stdout.split()[-1]) == (0, "PASSED"), done.stdout


@pytest.mark.parametrize(
    ("event", "check"),
    [
        ('channel = "SO2", gas_path = "span"', "calibration gas"),  # A voltage cannot tell.
        ('channel = "NO", shows = 123', "no measurement"),
        ('channel = "NO", expect = "Z"', "code"),
        ('instrument = "plc", fault = "hang_up", count = 1, expect = "A"', "code"),
    ],
)
def test_it_fails_a_station_that_is_fooled(aqstation, tmp_path, event, check):
    status, verdict = bench(aqstation, tmp_path, f"at_minutes = 2, for_minutes = 1, {event}")
    assert (status, verdict["passed"]) == (1, False)
    assert check in verdict["failures"]


def test_it_fails_an_agent_that_misreads(aqstation, tmp_path, monkeypatch):
    honest = Basis.sample

    def misread(self, time_s, text, *rest):
        return honest(self, time_s, text and f"{float(text) * 2:.4f}", *rest)

    monkeypatch.setattr(Basis, "sample", misread)
    status, verdict = bench(aqstation, tmp_path)
    assert status == 1
    assert {"sample", "record", "truth"} <= set(verdict["failures"])


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ('channel = "NO", gian = 2', "gain"),
        ('channel = "N0", gain = 2', "events[1].channel"),
        ('channel = "NO", ramp_to = 2', "needs concentration"),
        ('instrument = "nox", fault = "late", seconds = -1', "seconds must be"),
        ("gain = 2", "either a channel"),
    ],
)
def test_a_wrong_scenario_is_refused(aqstation, tmp_path, event, cause):
    path = scenario(tmp_path, f"at_minutes = 1, {event}")
    done = aqstation("simulate", write_station(tmp_path, describe()), "--scenario", path, "--seconds", 0)
    assert done.returncode == 2
    assert cause in done.stderr


def test_the_truth_of_a_step_and_a_ramp_judges_another_logger(aqstation, tmp_path):
    step = 'at_minutes = 0, channel = "O3", concentration = 30'
    ramp = 'at_minutes = 20, for_minutes = 5, channel = "O3", concentration = 60, ramp_to = 180'
    air = ScenarioAir(load_scenario(scenario(tmp_path, step, ramp), describe()), START_S, SyntheticAir())
    assert air.value(station_channels(describe())["O3"], START_S + 21 * 60) == pytest.approx(84)
    truth, theirs = tmp_path / "truth.csv", tmp_path / "theirs.csv"
    with simulated(tmp_path, air=air) as (station, served, _):
        TruthFile(truth, served, ["O3"], 900, START_S).advance(START_S + 1800)
    for second, status in (("60,1", 0), ("66,0", 1), ("", 1)):
        theirs.write_text(f"start;Ozone\n2026-01-19 00:00;30,2\n2026-01-19 00:15;{second}\n")
        done = aqstation("bench", station.path, "--against", theirs, "--truth", truth, "--column", "O3=Ozone")
        assert done.returncode == status, done


def test_a_serial_port_is_served(tmp_path):
    ours, theirs = os.openpty()
    description = describe(instruments={"adam": {"port": "tcp://127.0.0.1:1"}})
    with simulated(tmp_path, description) as (_, served, _):
        served.analyser("SO2").shows = 250
        with SerialBridge(os.ttyname(theirs), served.ports["adam"], 9600, 8, "none", 1):
            os.write(ours, b"#010\r")
            reply = b""
            while not reply.endswith(b"\r") and select.select([ours], [], [], 30)[0]:
                reply += os.read(ours, 64)
    os.close(ours)
    os.close(theirs)
    assert reply == b">+05.000\r"


def test_a_trace_reads_back_the_same(aqstation, tmp_path):
    trace = tmp_path / "trace.jsonl"
    with simulated(tmp_path) as (station, _, _):
        live = json.loads(aqstation("read", station.path, "--json", "--trace", trace).stdout)
    description = tomllib.loads(station.path.read_text())
    with play_back(trace, description, tmp_path) as ports:
        write_station(tmp_path, describe(instruments={name: {"port": port} for name, port in ports.items()}))
        assert json.loads(aqstation("read", station.path, "--json").stdout) == live
    assert [row["code"] for row in live] == ["A"] * 3


def test_playback_keeps_delays_and_a_stale_transaction_stale(tmp_path):
    request, reply = "0000 0006 01 03 0000 0001", "0000 0005 01 03 02 002a"
    rows = [(0, "sent", f"0007{request}"), (0, "received", f"0006{reply}00"), (0.2, "received", f"07{reply}")]
    lines = [{"t": t, "instrument": "plc", "event": event, "hex": data} for t, event, data in rows]
    trace = tmp_path / "trace.jsonl"
    trace.write_text("\n".join(map(json.dumps, [{"format": "aqstation-trace", "version": 1}, *lines])))
    with play_back(trace, describe(instruments={"plc": {"port": "tcp://127.0.0.1:0"}}), tmp_path) as ports:
        address = ("127.0.0.1", int(ports["plc"].rpartition(":")[2]))
        with socket.create_connection(address, 30) as client, client.makefile("rb") as stream:
            began_s = time.monotonic()
            client.sendall(bytes.fromhex(f"0100{request}"))
            assert stream.read(22) == bytes.fromhex(f"00ff{reply}0100{reply}")
            assert time.monotonic() - began_s >= 0.2


def test_simulate_serves_a_device_and_keeps_an_earlier_truth(aqstation, tmp_path):
    ours, theirs = os.openpty()
    description = describe(instruments={"plc": None}, channels={"O3": None})
    truth = tmp_path / "truth.csv"
    words = ("simulate", write_station(tmp_path, description), "--seconds", 0.1, "--truth", truth)
    first, again = (aqstation(*words, "--serve", f"nox={os.ttyname(theirs)}") for _ in range(2))
    os.close(ours)
    os.close(theirs)
    assert (first.returncode, again.returncode) == (0, 2)
    assert "nox: served on" in first.stdout
    assert truth.read_text() == "end,NO,SO2,truth_version\n"
    assert "cannot be opened" in aqstation(*words, "--serve", f"nox={tmp_path / 'absent'}").stderr
