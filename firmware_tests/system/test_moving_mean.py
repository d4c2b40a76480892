"""A Fidas's moving mean is not usable while it may hold anything but ambient air."""

import json
import tomllib
from pathlib import Path

import pytest

from agent.config.basis import build_basis
from agent.config.station import load_station
from agent.core.moving_mean import MovingMeans
from agent.station.daemon import Daemon
from agent.station.maintenance import set_maintenance
from agent.store.database import Store
from firmware_tests.stations import START_S, simulated

CONFIG = Path(__file__).parents[2] / "config"
FIDAS = CONFIG / "stations/fidas.toml"


class SteadyAir:
    def value(self, channel, time_s):
        return 30.0


def codes_of(polls):
    station, means = load_station(FIDAS), MovingMeans()
    basis = build_basis(station, station.channels["PM10"])
    return {time_s: means.hold(basis.sample(time_s, "0.03", None, code)).code for time_s, code in polls}


def air(start_s, end_s):
    return [(time_s, "A") for time_s in range(start_s, end_s + 1)]


@pytest.mark.parametrize("code", "ZCMD")
def test_a_state_lasts_930_seconds_from_the_first_poll_without_it(code):
    codes = codes_of([*air(0, 999), (1000, code), *air(1030, 2000)])
    assert [codes[time_s] for time_s in (0, 929, 930, 1959, 1960)] == ["M", "M", "A", code, "A"]


@pytest.mark.parametrize(("next_s", "code"), [(1090, "A"), (1091, "M"), (999, "M")])
def test_a_silence_or_a_step_back_leaves_the_past_unknown(next_s, code):
    assert codes_of([*air(0, 1000), (1030, "N"), (1060, "N"), (next_s, "A")])[next_s] == code


@pytest.mark.parametrize(
    ("is_checked", "down_s", "usable_from_s"), [(0, 30, 1830), (0, 600, 3330), (1, 30, 2430)]
)
def test_a_restart_knows_what_was_stored_and_no_more(tmp_path, is_checked, down_s, usable_from_s):
    with simulated(tmp_path, tomllib.loads(FIDAS.read_text()), air=SteadyAir(), ideal=True) as rig:
        station, bench, clock = rig
        cabinet = bench.analyser("PM10").cabinet
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 1200)
            if is_checked:
                with Store(station.data_dir) as store:
                    set_maintenance(store, station.id, ["PM10"], START_S + 1200, 300, "AB", "zero check")
                cabinet.set_state("zero_filter")
            daemon.run(START_S + 1500)
            cabinet.set_state("zero_filter", False)
            daemon.run(START_S + 1800)
            assert bench.analyser("PM10").reading() == pytest.approx(20 if is_checked else 30)
        clock.sleep(down_s, daemon.stop)
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 3600)
    with Store(station.data_dir) as store:
        usable = [s for s in store.samples.between(station.id, "PM10", START_S + 1800) if s.code == "A"]
    assert usable[0].time_s - START_S == usable_from_s
    assert {sample.value_nano for sample in usable} == {30 * 10**9}


def test_the_bench_passes_every_state(aqstation):
    done = aqstation("bench", FIDAS, "--scenario", CONFIG / "scenarios/fidas-states.toml", "--json")
    assert done.returncode == 0, json.loads(done.stdout)
