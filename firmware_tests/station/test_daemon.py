import json
import sqlite3

import pytest

from agent.errors import OperationError
from agent.station.clock import FastClock
from agent.station.daemon import Daemon
from agent.station.status import station_status
from agent.store.database import Store
from firmware_tests.stations import START_S, describe, make_station, simulated, stored
from userfiles.errors import InputError


def codes(station, channel):
    return "".join(record.code for record in stored(station.data_dir, channel))


def test_polls_are_aligned_and_means_follow_the_truth(tmp_path):
    with simulated(tmp_path, clock=FastClock(START_S - 3.7), ideal=True) as (station, bench, clock):
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 1800)
        for name in station.channels:
            records = [record for record in stored(station.data_dir, name) if record.end_s > START_S]
            assert [(r.end_s - START_S, r.code, r.n) for r in records] == [(900, "A", 90), (1800, "A", 90)]
            for record in records:
                truth = bench.true_mean(name, record.end_s - 900, record.end_s)
                assert record.value() == pytest.approx(truth, abs=0.3, rel=0.01)
    with Store(station.data_dir) as store:
        times = [sample.time_s for sample in store.samples.between(station.id, "O3")]
    assert times == list(range(START_S, START_S + 1800, 10))


def test_an_analysers_own_state_gives_the_code(tmp_path):
    with simulated(tmp_path) as (station, bench, clock), Daemon(station, clock) as daemon:
        analyser = bench.analyser("NO")
        for quarter, (gas_path, service) in enumerate(
            [("zero", 0), ("span", 0), ("sample", 1), ("sample", 0), ("sample", 0)]
        ):
            analyser.gas_path, analyser.service = gas_path, bool(service)
            daemon.run(START_S + 900 * (quarter + 1))
    # Service mode hides the gas path, so the recovery from span starts only after it.
    assert (codes(station, "NO"), codes(station, "O3")) == ("ZCMCA", "AAAAA")


def test_a_dead_instrument_costs_the_others_nothing_and_comes_back(tmp_path):
    description = describe(
        station={"period_seconds": 40}, instruments={"plc": {"timeout_seconds": 0.3}}, channels={}
    )
    with simulated(tmp_path, description) as (station, bench, clock), Daemon(station, clock) as daemon:
        for period, silent in enumerate([False, True, False]):
            bench.set_silent("plc", silent)
            daemon.run(START_S + 40 * (period + 1))
    assert [codes(station, name) for name in ("NO", "O3", "SO2")] == ["AAA", "ANA", "AAA"]
    assert stored(station.data_dir, "O3")[1].value() is None


def test_a_restart_resumes_the_period_and_downtime_is_absent(tmp_path):
    with simulated(tmp_path) as (station, _, clock):
        for until_s, then_down_s in ((400, 50), (1700, 2800), (5400, 0)):
            with Daemon(station, clock) as daemon:
                daemon.run(START_S + until_s)
            clock.step(then_down_s)
    records = stored(station.data_dir, "NO")
    assert [(record.code, record.n) for record in records] == [
        ("A", 85),
        ("A", 80),
        *[("N", 0)] * 3,
        ("A", 90),
    ]
    assert {record.revision for record in records} == {0}


def test_a_locked_store_delays_the_commit_and_loses_nothing(tmp_path):
    description = describe(station={"period_seconds": 20})
    with simulated(tmp_path, description) as (station, _, clock), Daemon(station, clock) as daemon:
        other = sqlite3.connect(station.data_dir / "store.sqlite", isolation_level=None)
        other.execute("BEGIN IMMEDIATE")
        daemon.run(START_S + 20)
        assert codes(station, "NO") == ""
        other.close()
        daemon.run(START_S + 40)
    assert codes(station, "NO") == "AA"


def test_status_shows_values_links_and_backlog(tmp_path, aqstation):
    with simulated(tmp_path) as (station, _, clock), Daemon(station, clock) as daemon:
        daemon.run(START_S + 900)
        status = json.loads(aqstation("status", station.path, "--json").stdout)
        text = aqstation("status", station.path).stdout
    assert (status["running"], status["backlog"]) == (True, 3)
    assert {link["state"] for link in status["instruments"]} == {"up"}
    assert status["channels"][0]["record"]["value"] == stored(station.data_dir, "NO")[0].value()
    assert status["channels"][0]["sample"]["U"] > 0
    assert "valid (A)" in text and "±" in text
    assert "not running" in aqstation("status", station.path).stdout


def test_a_folder_serves_one_daemon_and_one_station(tmp_path):
    station = make_station(tmp_path)
    with Daemon(station, FastClock(START_S)), pytest.raises(OperationError, match="already running"):
        Daemon(station, FastClock(START_S)).__enter__()
    with pytest.raises(InputError, match="FR04143"):
        Daemon(make_station(tmp_path, station={"id": "OTHER"}), FastClock(START_S)).__enter__()


@pytest.mark.parametrize(
    "before, after, stop_s, expected",
    [
        (
            {"period_seconds": 240},
            {"period_seconds": 60},
            200,
            [(240, 24), (300, 6), (360, 6), (420, 6), (480, 6)],
        ),
        ({"period_seconds": 120}, {"period_seconds": 240}, 100, [(120, 12), (240, 12), (480, 24)]),
        ({"period_seconds": 240}, {"period_seconds": 240, "sample_seconds": 5}, 100, [(240, 24), (480, 48)]),
    ],
)
def test_a_change_of_rhythm_loses_and_repeats_nothing(tmp_path, before, after, stop_s, expected):
    clock = FastClock(START_S)
    for rhythm, until_s in ((before, stop_s), (after, 480)):
        description = describe(station=rhythm)
        with simulated(tmp_path, description, clock) as (station, _, _), Daemon(station, clock) as daemon:
            daemon.run(START_S + until_s)
    assert [(record.end_s - START_S, record.n) for record in stored(station.data_dir, "NO")] == expected


def test_the_live_u_of_no2_counts_the_no_beside_it(tmp_path, aqstation):
    with simulated(tmp_path, describe(channels={"NO2": {"instrument": "nox"}})) as (station, bench, clock):
        bench.analyser("NO").gain = 200
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 60)
    live = {each["channel"]: each["sample"] for each in station_status(station)["channels"]}
    asked = ("budget", station.path, "NO2", "--at", live["NO2"]["value"], "--json")
    beside, assumed = (
        json.loads(aqstation(*asked, *more).stdout)["U"] for more in (("--no", live["NO"]["value"]), ())
    )
    assert live["NO2"]["U"] == beside > assumed
