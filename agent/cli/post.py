"""Receives the stations' records until SIGTERM or Ctrl-C. It takes up changed files by itself.

example: aqstation post post.toml
"""

import argparse
import logging
import time
from functools import partial
from pathlib import Path

from agent.cli.stopping import stop_signals
from agent.post.config import load_post
from agent.post.following import Follower
from agent.post.preflight import check_post
from agent.post.server import PostServer

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG", help="the post file")


def run(arguments: argparse.Namespace) -> int:
    follower = Follower(arguments.config)
    config = load_post(arguments.config)
    warnings = check_post(config, time.time())
    server = PostServer(config)
    with stop_signals(partial(follower.take_up, server), partial(follower.look, server)) as wait, server:
        log.info("post listening on %s, storing in %s", server.url, config.data_dir)
        for warning in warnings:
            log.warning("%s", warning)
        wait()
    log.info("post stopped")
    return 0
