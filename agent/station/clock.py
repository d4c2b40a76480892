"""The daemon's clocks: the system's, and one that jumps so that days take seconds."""

import sys
import threading
import time
from typing import Protocol


class Clock(Protocol):
    def now_s(self) -> float:
        """UTC seconds since 1970. It can step."""

    def monotonic_s(self) -> float:
        """For durations. It never steps."""

    def sleep(self, seconds: float, interrupt: threading.Event) -> None: ...


class SystemClock:
    def now_s(self) -> float:
        return time.time()

    def monotonic_s(self) -> float:
        # Linux's usual monotonic clock stops in a suspend, which would pass for a step of the wall clock.
        return time.clock_gettime(time.CLOCK_BOOTTIME) if sys.platform == "linux" else time.monotonic()

    def sleep(self, seconds: float, interrupt: threading.Event) -> None:
        interrupt.wait(seconds)


class FastClock:
    """Stands still while the daemon works and jumps when it sleeps, so a busy machine loses no sample."""

    def __init__(self, start_s: float) -> None:
        self._start_s = start_s
        self._elapsed_s = 0.0

    def now_s(self) -> float:
        return self._start_s + self._elapsed_s

    def monotonic_s(self) -> float:
        return self._elapsed_s

    def sleep(self, seconds: float, interrupt: threading.Event) -> None:
        self._elapsed_s += seconds

    def step(self, seconds: float) -> None:
        """Sets the wall clock forward or back, as a time server would."""
        self._start_s += seconds


class CatchUpClock(FastClock):
    """Fast through the past, then in step with the system's clock."""

    def sleep(self, seconds: float, interrupt: threading.Event) -> None:
        if not interrupt.wait(max(0.0, self.now_s() + seconds - time.time())):
            super().sleep(seconds, interrupt)
