"""Receives the stations' records until SIGTERM or Ctrl-C. SIGHUP makes it take up its file again.

example: aqstation post post.toml
"""

import argparse
import logging
import time
from functools import partial
from pathlib import Path

from agent.cli.stopping import stop_signals
from agent.post.config import load_post
from agent.post.preflight import check_post
from agent.post.server import PostServer
from userfiles.errors import InputError

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG", help="the post file")


def run(arguments: argparse.Namespace) -> int:
    config = load_post(arguments.config)
    warnings = check_post(config, time.time())
    server = PostServer(config)
    with stop_signals(partial(_reload, server, arguments.config)) as wait, server:
        log.info("post listening on %s, storing in %s", server.url, config.data_dir)
        _warn(warnings)
        wait()
    log.info("post stopped")
    return 0


def _reload(server: PostServer, path: Path) -> None:
    try:
        warnings = server.reload(load_post(path))
    except (InputError, OSError) as error:
        log.error("the post keeps its earlier settings: %s", error)
        return
    log.info("the post has taken up %s", path)
    _warn(warnings)


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        log.warning("%s", warning)
