"""Keeps a server's command running until it is told to stop."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOOK_EVERY_S = 0.1


@contextmanager
def stop_signals() -> Iterator[Callable[[], None]]:
    """Catches SIGTERM and Ctrl-C during the block, and yields a function that waits for one."""
    # A list rather than an Event, whose lock a signal handler could find already taken.
    received: list[int] = []
    previous = {
        number: signal.signal(number, lambda caught, _: received.append(caught))
        for number in (signal.SIGTERM, signal.SIGINT)
    }

    def wait() -> None:
        while not received:
            time.sleep(_LOOK_EVERY_S)

    try:
        yield wait
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
