"""Marks an alarm as seen, at a station or at the post. It stays listed until it clears.

`aqstation status` shows each alarm's key. An alarm that is raised again needs a new acknowledgement.

example: aqstation acknowledge post.toml check:NO --station FR04143 --note "Visit planned for Tuesday"
"""

import argparse
import time

from agent.acknowledgements import Acknowledgement, acknowledge, find_alarm
from agent.cli.decision import chosen_station
from agent.cli.output import add_config, add_operator
from agent.config.station import StationConfig
from agent.errors import OperationError
from agent.station.storage import open_store
from agent.station_or_post import load_config
from agent.store.database import STORE_NAME, Store
from userfiles.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser, "the station file or the post file")
    parser.add_argument("key", metavar="KEY", help="the alarm's key, as status shows it in brackets")
    parser.add_argument("--station", metavar="S", help="at a post with several stations")
    add_operator(parser)


def run(arguments: argparse.Namespace) -> int:
    config = load_config(arguments.config)
    station = chosen_station(config, arguments.station)
    if not (config.data_dir / STORE_NAME).exists():
        raise OperationError(f"{config.data_dir / STORE_NAME}: nothing is stored yet")
    seen = Acknowledgement(arguments.operator.strip(), int(time.time()), " ".join(arguments.note.split()))
    store = open_store(config) if isinstance(config, StationConfig) else Store(config.data_dir)
    try:
        with store, store.transaction():
            opened = find_alarm(store, station, arguments.key)
            acknowledge(store, station, opened, seen)
    except InputError as error:
        raise InputError(config.path, error.place, error.cause) from None
    print(f"Acknowledged at {station}: {opened.alarm.text}\nThe alarm stays listed until it clears.")
    return 0
