"""Serves a station's instruments at wire level, in real time, until Ctrl-C or SIGTERM.

Examples:
  aqstation simulate station.toml
  aqstation simulate station.toml --air log.csv.gz --column O3=Ref.O3 --unit O3=ppb --from 2020-01-20T08:00
  aqstation simulate station.toml --scenario faults.toml --serve nox=/dev/ttyUSB0 --truth truth.csv
  aqstation simulate station.toml --playback trace.jsonl
"""

import argparse
import math
import signal
import sys
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from agent.bench.live import keep_serving, serve_live
from agent.cli.output import command_line
from agent.cli.pairs import by_name
from agent.config.station import StationConfig, load_station
from simulator.air import CsvAir, SyntheticAir
from simulator.bench import CannotSimulate
from simulator.channels import Channel, factor, station_channels
from simulator.derived import write_derived
from simulator.playback import play_back
from simulator.ports import locate
from simulator.scenario import Scenario, load_scenario
from userfiles.errors import InputError
from userfiles.settings import load_toml


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG", help="the station file")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="picks the weather, noise and drift")
    parser.add_argument("--ideal", action="store_true", help="analysers without lag, noise or drift")
    parser.add_argument("--seconds", type=_duration_s, default=math.inf, metavar="S", help="stop after S s")
    parser.add_argument("--scenario", type=Path, metavar="FILE", help="a timeline of gases and faults")
    parser.add_argument(
        "--serve",
        action="append",
        default=[],
        metavar="INSTRUMENT=DEVICE",
        help="answer on a real serial port",
    )
    parser.add_argument("--truth", type=Path, metavar="FILE", help="write the true period means to a new CSV")
    parser.add_argument("--playback", type=Path, metavar="TRACE", help="answer with a trace's recorded bytes")
    played = parser.add_argument_group("air played from a file")
    played.add_argument("--air", type=Path, metavar="FILE", help="a CSV, plain or gzipped")
    played.add_argument("--column", action="append", default=[], metavar="CHANNEL=NAME", help="its column")
    played.add_argument("--unit", action="append", default=[], metavar="CHANNEL=UNIT", help="the file's unit")
    played.add_argument("--time-column", metavar="NAME", help="the column of time stamps")
    played.add_argument("--date-order", choices=("dmy", "mdy"), help="where the file leaves it in doubt")
    played.add_argument("--from", dest="from_s", type=_time_s, metavar="TIME", help="play from there (UTC)")
    played.add_argument("--keep-dates", action="store_true", help="do not shift the file's dates to now")


def run(arguments: argparse.Namespace) -> int:
    config = load_station(arguments.config)
    station = load_toml(arguments.config).data
    if not station.get("instruments"):
        raise InputError(arguments.config, "instruments", "there is none to simulate")
    previous_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if arguments.playback:
            _play_back(arguments, station)
        else:
            _simulate(arguments, config, station)
    except CannotSimulate as error:
        raise InputError(arguments.config, error.place, error.cause) from None
    except KeyboardInterrupt:
        pass
    finally:
        signal.signal(signal.SIGTERM, previous_handler)
    return 0


def _play_back(arguments: argparse.Namespace, station: dict[str, Any]) -> None:
    for option in ("scenario", "serve", "truth", "air"):
        if getattr(arguments, option):
            raise InputError("", f"--{option}", "cannot go with --playback, which only repeats a trace")
    with play_back(arguments.playback, station, arguments.config.parent) as ports:
        # Always a derived file: another station's past values must not reach this one's store.
        _announce(arguments.config, station, ports, is_derived=True)
        keep_serving(arguments.seconds, [])


def _simulate(arguments: argparse.Namespace, config: StationConfig, station: dict[str, Any]) -> None:
    scenario = load_scenario(arguments.scenario, station) if arguments.scenario else Scenario()
    air = _played_air(arguments, station_channels(station)) or SyntheticAir(arguments.seed)
    devices = by_name("--serve", arguments.serve, config.instruments, "instrument")
    with serve_live(config, station, scenario, air, devices, arguments.seed, arguments.ideal) as live:
        for name, device in devices.items():
            print(f"{name}: served on {device}")
        if arguments.truth:
            live.write_truth(arguments.truth, list(station_channels(station)), config.period_seconds)
        _announce(arguments.config, station, live.bench.ports, live.has_other_ports)
        keep_serving(arguments.seconds, live.chores)


def _announce(config: Path, station: dict[str, Any], ports: dict[str, str], is_derived: bool) -> None:
    for name, settings in station["instruments"].items():
        is_moved = ports[name] != locate(settings["port"], config.parent)
        instead = f" (instead of {settings['port']})" if is_moved else ""
        print(f"{name}: {settings['protocol']} on {ports[name]}{instead}")
    if is_derived:
        config = write_derived(config, station, ports)
    else:
        uplink = " and send them to its post" if "uplink" in station else ""
        _note(f"running {config} will keep simulated values in its data_dir{uplink}")
    print(f"Next, in another terminal: {command_line('run', config)}", flush=True)


def _note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)


def _duration_s(text: str) -> float:
    try:
        if float(text) >= 0:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds, zero or more")


def _time_s(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time like 2020-01-20T08:00") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _played_air(arguments: argparse.Namespace, channels: dict[str, Channel]) -> CsvAir | None:
    if arguments.air is None:
        options = ("column", "unit", "time_column", "date_order", "from_s", "keep_dates")
        if any(getattr(arguments, option) for option in options):
            raise InputError("", "--air", "is needed with the options that describe a played file")
        return None
    units = by_name("--unit", arguments.unit, channels)
    # A channel given only a unit is read from the column of its own name.
    names = {**{name: name for name in units}, **by_name("--column", arguments.column, channels)}
    if not names:
        raise InputError(arguments.air, "", "say what to play: --column CHANNEL=NAME --unit CHANNEL=UNIT")
    columns = {name: (column, _file_unit(channels[name], units.get(name))) for name, column in names.items()}
    now_s = time.time()
    shift_to_s = None if arguments.keep_dates else now_s
    air = CsvAir(
        arguments.air, columns, arguments.from_s, shift_to_s, arguments.time_column, arguments.date_order
    )
    if air.end_s <= now_s:
        raise InputError(arguments.air, "", "ends in the past, so --keep-dates would play nothing")
    for name, channel in channels.items():
        if name not in columns:
            _note(f"{name} has no column, so it gives no reading")
        elif air.value(channel, now_s) is None:
            _note(f"{name} has no value where the play starts; --from chooses another time")
    return air


def _file_unit(channel: Channel, unit: str | None) -> str:
    if unit is None and channel.is_gas:
        raise InputError("", "--unit", f"is needed for a gas, as in --unit {channel.name}=ppb")
    try:
        factor(channel.pollutant, unit or channel.unit, channel.unit)
    except ValueError as error:
        raise InputError("", "--unit", f"channel {channel.name}: {error}") from None
    return unit or channel.unit
