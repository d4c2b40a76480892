"""Polls every instrument once and prints the values, unrounded. Stores nothing.

Exit status 1 if a channel gave no value. A serial number other than the station file's gives a warning,
as do a level that suggests a wrong unit, and NO + NO2 far from NOx.

example: aqstation read station.toml --json
"""

import argparse
import sys

from agent.cli.output import (
    add_config,
    add_json,
    code_in_words,
    command_line,
    plus_minus,
    print_json,
    print_table,
)
from agent.cli.tracing import add_trace, open_trace
from agent.config.station import load_station
from agent.core import codes
from agent.core.exact import NANO
from agent.errors import OperationError
from agent.station.folder_lock import is_locked
from agent.station.single_poll import poll_once


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_trace(parser)
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    station = load_station(arguments.config)
    if is_locked(station.data_dir):
        raise OperationError(
            f"the daemon is using these instruments; see {command_line('status', station.path)}"
        )
    with open_trace(arguments) as trace:
        samples, warnings = poll_once(station, trace)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    values = {name: None if s.value_nano is None else s.value_nano / NANO for name, s in samples.items()}
    if arguments.json:
        print_json(
            [
                {
                    "channel": name,
                    "value": values[name],
                    "unit": s.basis.unit,
                    "code": s.code,
                    "cause": s.cause,
                }
                for name, s in samples.items()
            ]
        )
    else:
        print_table(
            ("channel", "value", "unit", "reading", "code"),
            [
                (
                    name,
                    plus_minus(values[name], None),
                    s.basis.unit,
                    s.reading,
                    code_in_words(s.code, s.cause),
                )
                for name, s in samples.items()
            ],
        )
    return int(any(sample.code == codes.ABSENT for sample in samples.values()))
