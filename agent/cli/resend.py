"""Queues a station's records and documents for the post again, whether or not the daemon runs.

The post stores nothing twice. A station fills the gaps of an aqstation post by itself, so this is mainly
for a receiver of your own or an older post.

example: aqstation resend station.toml --from 2026-01-19
"""

import argparse

from agent.cli.output import add_config
from agent.config.station import load_station
from agent.errors import OperationError
from agent.station.storage import open_store
from agent.store.database import STORE_NAME
from agent.store.holdings import queue_again
from agent.times import EARLIEST_S, LATEST_S, parse_time
from userfiles.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add = parser.add_argument
    add("--from", dest="start", metavar="T", help="such as 2026-01-19 or 2026-01-19T10:00; UTC by default")
    add("--to", dest="end", metavar="T", help="up to this instant; a date alone is its 00:00")


def run(arguments: argparse.Namespace) -> int:
    station = load_station(arguments.config)
    from_s = EARLIEST_S if arguments.start is None else parse_time(arguments.start, "--from")
    to_s = LATEST_S if arguments.end is None else parse_time(arguments.end, "--to")
    if from_s >= to_s:
        raise InputError("", "--to", "must be later than --from; a date alone is its 00:00")
    if not (station.data_dir / STORE_NAME).exists():
        raise OperationError(f"{station.data_dir}: nothing is stored yet")
    with open_store(station) as store:
        records, documents = queue_again(store, from_s, to_s)
        backlog = store.outbox.backlog()[0]
    print(f"Queued {records} records and {documents} documents again; {backlog} records wait in all.")
    if not station.uplink:
        print("The station file has no [uplink], so they are not being sent.")
    return 0
