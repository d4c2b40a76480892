"""Keeps a server's command running until it is told to stop."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOOK_EVERY_S = 0.1


@contextmanager
def stop_signals(
    on_hangup: Callable[[], None] | None = None, meanwhile: Callable[[], None] | None = None
) -> Iterator[Callable[[], None]]:
    """Catches SIGTERM and Ctrl-C during the block, and yields a function that waits for one.

    While it waits, that function calls `on_hangup` after each SIGHUP, and `meanwhile` ten times a second.
    """
    # A list rather than an Event, whose lock a signal handler could find already taken.
    received: list[int] = []
    previous = {
        number: signal.signal(number, lambda caught, _: received.append(caught))
        for number in (signal.SIGTERM, signal.SIGINT)
    }
    hangups: list[int] = []
    if on_hangup and hasattr(signal, "SIGHUP"):
        previous[signal.SIGHUP] = signal.signal(signal.SIGHUP, lambda caught, _: hangups.append(caught))

    def wait() -> None:
        while not received:
            if on_hangup and hangups:
                hangups.clear()
                on_hangup()
            if meanwhile:
                meanwhile()
            time.sleep(_LOOK_EVERY_S)

    try:
        yield wait
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
