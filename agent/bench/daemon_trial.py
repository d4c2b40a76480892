"""Runs the real daemon against the simulator on a fast clock, with ports and a store of its own."""

import math
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from agent.bench.judge import Judge
from agent.bench.outages import is_off, judge_recovered
from agent.bench.paced import judge_paced
from agent.bench.verdict import Verdict
from agent.config.station import StationConfig, read_station
from agent.core.record import Record
from agent.snapshot import read_snapshot
from agent.station.clock import FastClock
from agent.station.daemon import Daemon
from agent.station.slow_monitors import LONGEST_SHORT_SLOT_S
from agent.store.database import Store
from agent.times import HOUR_S
from simulator.air import SyntheticAir
from simulator.bench import Bench, CannotSimulate
from simulator.derived import derive, with_ports
from simulator.ports import free_port, locate
from simulator.scenario import MAX_HOURS, Scenario, load_scenario
from simulator.scenario_player import ScenarioAir, ScenarioPlayer
from userfiles.errors import InputError
from userfiles.settings import Table, load_toml

# 2026-01-19T06:00Z, before a Monday's rush hour. Fixed, so that a run repeats.
_START_S = 1768802400


def judge_daemon(
    path: Path, scenario_path: Path | None, hours: float | None, seed: int, note: Callable[[str], None]
) -> Verdict:
    """Plays the scenario to a copy of the station. `note` is told of each channel that cannot be judged."""
    description = load_toml(path).data
    if not description.get("instruments"):
        raise InputError(path, "instruments", "there is none to simulate")
    scenario = load_scenario(scenario_path, description) if scenario_path else Scenario()
    hours = scenario.hours if hours is None else hours
    if not 0 < hours <= MAX_HOURS:
        raise InputError("", "--hours", f"must be above 0 and at most {MAX_HOURS}")
    clock = FastClock(_START_S)
    air = ScenarioAir(scenario, _START_S, SyntheticAir(seed))
    with tempfile.TemporaryDirectory(prefix="aqstation-bench-") as scratch:
        moved = with_ports(description, _scratch_ports(description, path.parent, Path(scratch)))
        try:
            bench = Bench(moved, path.parent, clock.now_s, air, seed)
        except CannotSimulate as error:
            raise InputError(path, error.place, error.cause) from None
        with bench:
            derived = derive(description, bench.ports, str(Path(scratch, "data")), bench.http_ports)
            for settings in derived["instruments"].values():
                settings["pause_seconds"] = 0  # Pauses are real time, and no simulated instrument needs them.
            return _play(read_station(Table(derived, path)), scenario, bench, clock, hours, note)


def _scratch_ports(description: dict[str, Any], folder: Path, scratch: Path) -> dict[str, str]:
    places = {name: locate(each["port"], folder) for name, each in description["instruments"].items()}
    lines = {
        place: f"tcp://127.0.0.1:{free_port()}"
        if place.startswith("tcp://")
        else str(scratch / f"{number}.tty")
        for number, place in enumerate(places.values())
    }
    return {name: lines[place] for name, place in places.items()}


def _play(
    station: StationConfig,
    scenario: Scenario,
    bench: Bench,
    clock: FastClock,
    hours: float,
    note: Callable[[str], None],
) -> Verdict:
    judged = {name: channel for name, channel in station.channels.items() if not channel.update_seconds}
    paced = [
        name for name, each in station.channels.items() if 0 < each.update_seconds <= LONGEST_SHORT_SLOT_S
    ]
    for name in station.channels.keys() - judged.keys() - set(paced):
        note(f"{name} has a pace of its own, and is not judged")
    if not (judged or paced):
        raise InputError(
            station.path,
            "channels",
            "none can be judged, as each has a pace of its own; try simulate and run",
        )
    player = ScenarioPlayer(scenario, bench, _START_S)
    judge = Judge(replace(station, channels=judged), scenario, bench, _START_S)
    period_s = station.period_seconds
    step_s = station.sample_seconds
    closed: list[Record] = []
    with ExitStack() as running, ExitStack() as reading:
        daemon: Daemon | None = running.enter_context(Daemon(station, clock, closed.extend))
        store = reading.enter_context(Store(station.data_dir))
        for start_s in range(_START_S, _START_S + math.ceil(hours * HOUR_S), period_s):
            is_whole = not is_off(scenario, start_s - _START_S, start_s + period_s - _START_S)
            for tick_s in range(start_s, start_s + period_s, step_s):
                player.advance(tick_s)
                if is_off(scenario, tick_s - _START_S, tick_s + step_s - _START_S):
                    running.close()
                    daemon = None
                    clock.sleep(step_s, threading.Event())
                    continue
                daemon = daemon or running.enter_context(Daemon(station, clock, closed.extend))
                if is_whole:
                    judge.observe(tick_s)
                daemon.run(tick_s + step_s)
                if _is_resting(station, scenario, tick_s - _START_S):
                    time.sleep(step_s)
            records = {record.basis.channel: record for record in closed}
            closed.clear()
            for name in judged if is_whole else ():
                samples = list(store.samples.between(station.id, name, start_s, start_s + period_s))
                judge.judge_period(name, samples, records.get(name))
    run_s = range(_START_S, _START_S + math.ceil(hours * HOUR_S))
    for name in paced:
        judge_paced(judge.verdict, station, name, scenario, bench, run_s)
    judge_recovered(judge.verdict, station, scenario, bench, _START_S)
    return judge.conclude()


def _is_resting(station: StationConfig, scenario: Scenario, elapsed_s: int) -> bool:
    """A line rests a failed instrument for real seconds, so the end of its recovery is run in real time."""
    faults = [event for event in scenario.events if event.channel is None]
    recovering = {
        event.instrument
        for event in faults
        if event.end_s + scenario.recovery_s / 2 <= elapsed_s < event.end_s + scenario.recovery_s
    } - {event.instrument for event in faults if event.start_s <= elapsed_s < event.end_s}
    if not recovering:
        return False
    states = read_snapshot(station.data_dir).get("instruments", {})
    return any(states.get(name, {}).get("state") == "down" for name in recovering)
