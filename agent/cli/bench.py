"""Runs the real daemon against the simulator on a fast clock, and judges what it stored.

The station's own ports, data folder and uplink are never touched. Exit status 1 means that it failed.

Examples:
  aqstation bench config/stations/urban.toml --scenario config/scenarios/urban-day.toml
  aqstation bench station.toml --against their-logger.csv --truth truth.csv
"""

import argparse
import sys
from functools import partial
from pathlib import Path

from agent.bench.against import LoggerFile, judge_file
from agent.bench.daemon_trial import judge_daemon
from agent.bench.verdict import Verdict
from agent.cli.output import add_config, add_json, print_json, print_table
from agent.cli.pairs import by_name
from agent.config.station import StationConfig, load_station
from userfiles.errors import InputError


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
        verdict = judge_daemon(
            arguments.config,
            arguments.scenario,
            arguments.hours,
            arguments.seed,
            partial(print, file=sys.stderr),
        )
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
