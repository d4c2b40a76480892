"""Makes the running daemon take up the station file again, without losing the open period.

If the file is invalid the daemon keeps the old settings. SIGHUP does the same.

example: aqstation reload station.toml
"""

import argparse

from agent.cli.output import add_config
from agent.config.station import load_station
from agent.station.reload_client import request_reload


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)


def run(arguments: argparse.Namespace) -> int:
    station = load_station(arguments.config)
    request_reload(station)
    print("Reloaded.")
    return 0
