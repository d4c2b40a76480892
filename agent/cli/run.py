"""Runs the station: polls, records and delivers until SIGTERM or Ctrl-C.

example: aqstation run station.toml
"""

import argparse
import logging
import signal
import threading
from collections.abc import Callable
from functools import partial

from agent.cli.output import add_config
from agent.cli.tracing import add_trace, open_trace
from agent.station.allocator import share_one_memory_pool
from agent.station.clock import SystemClock
from agent.station.service import Service

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_trace(parser)


def run(arguments: argparse.Namespace) -> int:
    share_one_memory_pool()
    with open_trace(arguments) as trace:
        service = Service(arguments.config, SystemClock(), trace)
        # Windows has SIGBREAK, which its service wrappers send, and no SIGHUP.
        handlers = {
            "SIGTERM": service.stop,
            "SIGINT": service.stop,
            "SIGBREAK": service.stop,
            "SIGHUP": service.reload,
        }
        for name, handler in handlers.items():
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), partial(_handle, handler))
        service.run()
    log.info("stopped")
    return 0


def _handle(handler: Callable[[], None], *_: object) -> None:
    # The interrupted code may hold the very lock that the handler needs.
    threading.Thread(target=handler, daemon=True).start()
