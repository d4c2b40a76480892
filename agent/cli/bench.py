"""Runs the real daemon against the simulator on a fast clock, and judges what it stored.

The station's own ports, data folder and uplink are never touched. Exit status 1 means that it failed.

Examples:
  aqstation bench config/stations/urban.toml --scenario config/scenarios/urban-day.toml
  aqstation bench station.toml --against their-logger.csv --truth truth.csv
"""

import argparse
import math
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from agent.bench.against import LoggerFile, judge_file
from agent.bench.judge import Judge
from agent.bench.outages import is_off, judge_recovered
from agent.bench.paced import judge_paced
from agent.bench.verdict import Verdict
from agent.cli.output import add_config, add_json, print_json, print_table
from agent.cli.pairs import by_name
from agent.config.station import StationConfig, load_station, read_station
from agent.core.record import Record
from agent.snapshot import read_snapshot
from agent.station.clock import FastClock
from agent.station.daemon import Daemon
from agent.station.pace import LONGEST_SHORT_SLOT_S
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


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--scenario", type=Path, metavar="FILE", help="a timeline of gases and faults")
    parser.add_argument("--hours", type=float, metavar="H", help="default: the scenario's, else 2")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="picks the weather, noise and drift")
    add_json(parser)
    other = parser.add_argument_group("judging another logger")
    other.add_argument("--against", type=Path, metavar="FILE", help="its CSV of period means")
    other.add_argument("--truth", type=Path, metavar="FILE", help="written by simulate --truth")
    other.add_argument("--column", action="append", default=[], metavar="CHANNEL=NAME", help="its column")
    other.add_argument("--time-column", metavar="NAME", help="the column of time stamps")
    other.add_argument("--date-order", choices=("dmy", "mdy"), help="where the file leaves it in doubt")
    other.add_argument("--timezone", metavar="ZONE", help="default: UTC")
    other.add_argument("--stamp", choices=("start", "end"), help="default: as the column is named, else end")
    other.add_argument("--tolerance-percent", type=float, default=2, metavar="P", help="default: 2")
    other.add_argument("--min-capture-percent", type=float, default=90, metavar="P", help="default: 90")


def run(arguments: argparse.Namespace) -> int:
    station = load_station(arguments.config)
    if arguments.against or arguments.truth:
        _check_against_options(arguments)
        verdict = judge_logger(station, arguments)
    else:
        verdict = _judge_daemon(arguments)
    if arguments.json:
        print_json(verdict.as_json())
    else:
        _show(verdict)
    return 1 if verdict.failures else 0


def judge_logger(station: StationConfig, arguments: argparse.Namespace) -> Verdict:
    file = LoggerFile(
        arguments.against,
        by_name("--column", arguments.column, station.channels),
        arguments.time_column,
        arguments.date_order,
        arguments.timezone,
        arguments.stamp,
    )
    return judge_file(
        station, file, arguments.truth, arguments.tolerance_percent, arguments.min_capture_percent
    )


def _check_against_options(arguments: argparse.Namespace) -> None:
    if not (arguments.against and arguments.truth) or arguments.scenario or arguments.hours is not None:
        raise InputError("", "--against", "goes with --truth, and with neither --scenario nor --hours")
    for option in ("tolerance_percent", "min_capture_percent"):
        if not 0 <= getattr(arguments, option) <= 100:
            raise InputError("", f"--{option.replace('_', '-')}", "must be from 0 to 100")


def _judge_daemon(arguments: argparse.Namespace) -> Verdict:
    description = load_toml(arguments.config).data
    if not description.get("instruments"):
        raise InputError(arguments.config, "instruments", "there is none to simulate")
    scenario = load_scenario(arguments.scenario, description) if arguments.scenario else Scenario()
    hours = scenario.hours if arguments.hours is None else arguments.hours
    if not 0 < hours <= MAX_HOURS:
        raise InputError("", "--hours", f"must be above 0 and at most {MAX_HOURS}")
    clock = FastClock(_START_S)
    air = ScenarioAir(scenario, _START_S, SyntheticAir(arguments.seed))
    with tempfile.TemporaryDirectory(prefix="aqstation-bench-") as scratch:
        moved = with_ports(description, _scratch_ports(description, arguments.config.parent, Path(scratch)))
        try:
            bench = Bench(moved, arguments.config.parent, clock.now_s, air, arguments.seed)
        except CannotSimulate as error:
            raise InputError(arguments.config, error.place, error.cause) from None
        with bench:
            derived = derive(description, bench.ports, str(Path(scratch, "data")), bench.http_ports)
            for settings in derived["instruments"].values():
                settings["pause_seconds"] = 0  # Pauses are real time, and no simulated instrument needs them.
            return _play(read_station(Table(derived, arguments.config)), scenario, bench, clock, hours)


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
    station: StationConfig, scenario: Scenario, bench: Bench, clock: FastClock, hours: float
) -> Verdict:
    judged = {name: channel for name, channel in station.channels.items() if not channel.update_seconds}
    paced = [
        name for name, each in station.channels.items() if 0 < each.update_seconds <= LONGEST_SHORT_SLOT_S
    ]
    for name in station.channels.keys() - judged.keys() - set(paced):
        print(f"{name} has a pace of its own, and is not judged", file=sys.stderr)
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


def _show(verdict: Verdict) -> None:
    print_table(
        ("channel", "captured", "means compared", "largest error"),
        (
            (
                name,
                f"{s.captured} of {s.due}",
                s.means_compared,
                f"{s.largest_error:.3g} {s.unit}" if s.means_compared else None,
            )
            for name, s in verdict.scores.items()
        ),
    )
    print("", *verdict.findings, sep="\n")
    counts = ", ".join(f"{check} ({count})" for check, count in verdict.failures.items())
    print(f"FAILED: {counts}" if counts else "PASSED")
