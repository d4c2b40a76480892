import json

import pytest

from agent.station.daemon import Daemon
from agent.station.maintenance import set_maintenance
from agent.station.status import station_status
from agent.store.alarms import active_alarms
from agent.store.database import Store
from drivers.codecs.ak import _less_reference
from drivers.codecs.reading import Reading
from firmware_tests.stations import START_S, running_post, simulated, stored, wait_for_delivery
from simulator.protocols.metone_bam import Bam1020

HOUR_S = 3600
DUST = {
    "station": {"id": "FR04143", "sample_seconds": 90},
    "instruments": {
        "bam": {"model": "metone-bam1020", "protocol": "metone-bam", "port": "bam.tty"},
        "fdms": {"model": "thermo-teom1405f", "protocol": "ak", "port": "fdms.tty"},
    },
    "channels": {"PM10": {"instrument": "bam", "input_unit": "ug/m3"}, "PM2.5": {"instrument": "fdms"}},
}


def hours(station, name):
    return [record for record in stored(station.data_dir, name) if record.end_s > START_S]


def live(daemon, at_s):
    daemon.run(at_s)
    return station_status(daemon.station)["channels"][0]["sample"]


@pytest.mark.slow
def test_a_beta_gauge_and_an_fdms_reach_the_post_with_daily_means(tmp_path, aqstation):
    with running_post(tmp_path) as uplink, simulated(tmp_path, DUST | {"uplink": uplink}, ideal=True) as rig:
        station, bench, clock = rig
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 25 * HOUR_S)
            wait_for_delivery(station)
    for name, n in (("PM10", 1), ("PM2.5", 10)):
        assert [(r.end_s - START_S, r.code, r.n, r.n_expected) for r in hours(station, name)] == [
            (HOUR_S * hour, "A", n, n) for hour in range(1, 25)
        ]
    for record in hours(station, "PM10"):
        assert record.value() == pytest.approx(
            bench.true_mean("PM10", record.end_s - HOUR_S, record.end_s), abs=0.51
        )
    exported = aqstation("export", tmp_path / "post.toml", "--period", "day", "--format", "jsonl").stdout
    days = {day["channel"]: day for day in map(json.loads, exported.splitlines()) if day["code"] == "A"}
    for name in station.channels:
        assert days[name]["value"] == pytest.approx(
            bench.true_mean(name, START_S, START_S + 24 * HOUR_S), abs=0.3
        )
        assert days[name]["n"] == 24 and 0.1 < days[name]["U"] / days[name]["value"] < 0.5


def test_maintenance_codes_the_hour_it_fell_in_and_a_stopped_gauge_is_absent(tmp_path, monkeypatch):
    with simulated(tmp_path, DUST) as (station, _, clock):
        with Daemon(station, clock) as daemon, Store(station.data_dir) as store:
            daemon.run(START_S + HOUR_S + 2700)
            set_maintenance(store, station.id, ["PM10"], int(clock.now_s()), 300, "", "")
            daemon.run(START_S + 3 * HOUR_S + 1800)
            last = Bam1020._record
            monkeypatch.setattr(Bam1020, "_record", lambda bam: "01/19/26 03:00" + last(bam)[14:])
            assert live(daemon, START_S + 4 * HOUR_S + 600)["code"] == "A"
            assert live(daemon, START_S + 4 * HOUR_S + 1800)["cause"] == "the monitor's record is old"
            daemon.run(START_S + 5 * HOUR_S)
            assert [alarm.key for alarm in active_alarms(store, station.id)] == ["channel:PM10"]
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 6 * HOUR_S)
    assert "".join(record.code for record in hours(station, "PM10")) == "AMANN"


@pytest.mark.parametrize(
    "reference, mass, code", [("-2.5", 20, "A"), ("0.25", 17.25, "W"), (None, None, "N")]
)
def test_fdms_mass_is_base_less_reference(reference, mass, code):
    reading = _less_reference(Reading("17.5"), reference)
    assert (reading.text and float(reading.text), reading.code) == (mass, code)


def test_a_closed_hour_outlives_a_short_outage_and_later_maintenance(tmp_path):
    with simulated(tmp_path, DUST) as (station, _, clock):
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 2 * HOUR_S + 540)
        clock.sleep(1350, None)
        with Daemon(station, clock) as daemon, Store(station.data_dir) as store:
            daemon.run(START_S + 3 * HOUR_S + 360)
            set_maintenance(store, station.id, ["PM10"], int(clock.now_s()), 1200, "", "")
            daemon.run(START_S + 5 * HOUR_S + 1800)
    assert [f"{record.code}{record.revision}" for record in hours(station, "PM10")] == [
        "A0",
        "A1",
        "A0",
        "M0",
        "A0",
    ]
