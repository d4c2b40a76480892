"""Receives the stations' records until SIGTERM or Ctrl-C.

example: aqstation post post.toml
"""

import argparse
import logging
from pathlib import Path

from agent.cli.stopping import stop_signals
from agent.post.config import load_post
from agent.post.server import PostServer

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG", help="the post file")


def run(arguments: argparse.Namespace) -> int:
    config = load_post(arguments.config)
    with stop_signals() as wait, PostServer(config) as server:
        log.info("post listening on %s, storing in %s", server.url, config.data_dir)
        wait()
    log.info("post stopped")
    return 0
