"""Runs the station: polls, records and delivers until SIGTERM or Ctrl-C.

example: aqstation run station.toml
"""

import argparse
import logging
import signal

from agent.cli.output import add_config
from agent.cli.tracing import add_trace, open_trace
from agent.station.clock import SystemClock
from agent.station.config import load_station
from agent.station.daemon import Daemon

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_trace(parser)


def run(arguments: argparse.Namespace) -> int:
    station = load_station(arguments.config)
    with open_trace(arguments) as trace:
        daemon = Daemon(station, SystemClock(), trace=trace)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: daemon.stop.set())
        with daemon:
            log.info(
                "station %s: %d channels, data in %s", station.id, len(station.channels), station.data_dir
            )
            daemon.run()
    log.info("stopped")
    return 0
