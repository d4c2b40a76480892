"""Codes channels M while you work on them. It ends by itself, so a forgotten one costs little data.

Without `on` or `off` it shows what is under maintenance.

example: aqstation maintenance station.toml on --instrument nox --hours 2 --note "filter changed"
"""

import argparse
import sqlite3
import sys
import time

from agent.cli.output import add_config, add_json, add_operator, print_json, print_table
from agent.config.station import StationConfig, load_station
from agent.station.folder_lock import is_locked
from agent.station.maintenance import MAX_MAINTENANCE_S, Maintenance, set_maintenance, under_maintenance
from agent.station.reserve import is_full, release_reserve
from agent.station.storage import open_store
from agent.times import HOUR_S, format_time
from userfiles.errors import InputError, unknown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add = parser.add_argument
    add("action", nargs="?", choices=("on", "off"))
    add("--channel", action="append", default=[], metavar="C", help="may be repeated; default: all")
    add("--instrument", action="append", default=[], metavar="I", help="every channel of this instrument")
    add("--hours", type=float, metavar="H", help="until it expires (default: 2)")
    add_operator(parser)
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    station = load_station(arguments.config)
    now_s = int(time.time())
    channels = _chosen(station, arguments)
    if arguments.action is None and (arguments.hours is not None or arguments.note):
        raise InputError("", "", "say `on` or `off`; nothing was changed")
    hours = 2 if arguments.hours is None else arguments.hours
    if not 1 <= hours * HOUR_S <= MAX_MAINTENANCE_S:
        raise InputError("", "--hours", f"must be above 0 and at most {MAX_MAINTENANCE_S // HOUR_S}")
    seconds = round(hours * HOUR_S) if arguments.action == "on" else 0

    def apply() -> dict[str, Maintenance]:
        with open_store(station) as store:
            if arguments.action:
                set_maintenance(
                    store, station.id, channels, now_s, seconds, arguments.operator, arguments.note
                )
            return under_maintenance(store, now_s)

    try:
        entries = apply()
    except sqlite3.Error as error:
        if not (arguments.action and is_full(error, station.data_dir) and release_reserve(station.data_dir)):
            raise
        entries = apply()
    if arguments.action == "on" and not is_locked(station.data_dir):
        print(
            "Warning: no daemon runs on this station file, so nothing is being measured or coded M. "
            "The maintenance is noted, and applies once the daemon starts.",
            file=sys.stderr,
        )
    columns = ("channel", "until", "operator", "note")
    rows = [(name, format_time(each.until_s), each.operator, each.note) for name, each in entries.items()]
    if arguments.json:
        print_json([dict(zip(columns, row)) for row in rows])
    elif rows:
        print_table(columns, rows)
    else:
        print("No channel is under maintenance.")
    return 0


def _chosen(station: StationConfig, arguments: argparse.Namespace) -> list[str]:
    for name in arguments.instrument:
        if name not in station.instruments:
            raise InputError(station.path, "--instrument", unknown("instrument", name, station.instruments))
    named = {station.channel(name).name for name in arguments.channel}
    everything = not named and not arguments.instrument
    return [
        name
        for name, channel in station.channels.items()
        if everything or name in named or channel.instrument in arguments.instrument
    ]
