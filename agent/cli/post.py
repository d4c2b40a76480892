"""Receives the stations' records until SIGTERM or Ctrl-C.

example: aqstation post post.toml
"""

import argparse
import logging
import signal
import time
from pathlib import Path

from agent.post.config import load_post
from agent.post.server import STOP_CHECK_S, PostServer

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG", help="the post file")


def run(arguments: argparse.Namespace) -> int:
    config = load_post(arguments.config)
    # A list rather than an Event, whose lock a signal handler could find already taken.
    received: list[int] = []
    previous = {
        number: signal.signal(number, lambda caught, _: received.append(caught))
        for number in (signal.SIGTERM, signal.SIGINT)
    }
    try:
        with PostServer(config) as server:
            log.info("post listening on %s, storing in %s", server.url, config.data_dir)
            while not received:
                time.sleep(STOP_CHECK_S)
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    log.info("post stopped")
    return 0
