"""Scenarios that put analysers in named states."""

import json
import tomllib
from pathlib import Path

import pytest

from firmware_tests.simulator.stations import MONDAY_S, ideal_bench, one_instrument
from simulator.scenario import load_scenario
from simulator.scenario_player import ScenarioPlayer
from userfiles.errors import InputError

CONFIG = Path(__file__).parents[2] / "config"
STATION = CONFIG / "stations/analyser-states.toml"
THERMO = one_instrument({"model": "thermo-42i", "protocol": "clink"}, NO={})


def scenario(folder, *events):
    path = folder / "scenario.toml"
    path.write_text(f"version = 1\nhours = 0.25\nevents = [{', '.join('{' + e + '}' for e in events)}]")
    return path


def test_no_state_that_a_protocol_shows_passes_as_air(aqstation):
    done = aqstation("bench", STATION, "--scenario", CONFIG / "scenarios/analyser-states.toml")
    assert (done.returncode, done.stdout.split()[-1:]) == (0, ["PASSED"]), (done.stdout, done.stderr)


def test_the_bench_fails_a_station_that_is_blind_to_a_state(aqstation, tmp_path):
    events = scenario(tmp_path, 'at_minutes = 2, for_minutes = 2, channel = "NO2", state = "warm-up"')
    done = aqstation("bench", CONFIG / "instruments/thermo-42i-clink.toml", "--scenario", events, "--json")
    assert done.returncode == 1 and "not measuring" in json.loads(done.stdout)["failures"]


def test_check_says_what_it_is_blind_to(aqstation):
    done = aqstation("check", CONFIG / "instruments/teledyne-t200-bayern.toml")
    assert any(
        line.startswith("note: it:") and "MP CAL to 0x0800" in line for line in done.stdout.split("\n")
    )


def test_states_overlap_and_end(tmp_path):
    events = scenario(
        tmp_path,
        'at_minutes = 1, for_minutes = 2, channel = "NO", state = "no flow"',
        'at_minutes = 2, for_minutes = 2, channel = "NO", state = "PMT off"',
    )
    bench = ideal_bench(THERMO, tmp_path, NO=40)
    player = ScenarioPlayer(load_scenario(events, THERMO), bench, MONDAY_S)
    for minute, states in enumerate([set(), {"no flow"}, {"no flow", "PMT off"}, {"PMT off"}, set()]):
        player.advance(MONDAY_S + 60 * minute)
        assert bench.analyser("NO").cabinet.states == states
        assert (bench.analyser("NO").reading() == 0) == ("PMT off" in states)


def test_an_unknown_state_is_refused_with_the_known_ones(tmp_path):
    events = scenario(tmp_path, 'at_minutes = 1, channel = "NO2", state = "asleep"')
    with pytest.raises(InputError, match="ozonator off"):
        load_scenario(events, tomllib.loads(STATION.read_text()))
