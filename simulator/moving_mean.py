"""The display of a monitor that shows the mean of a past window, renewed at a fixed pace."""

from collections import deque
from collections.abc import Callable
from statistics import fmean


class MovingMean:
    """`measured(time_s)` is what the cell sees in the monitor's present state; None if that is unknown."""

    def __init__(self, window_s: int, renewal_s: int, measured: Callable[[float], float | None]) -> None:
        self.memory_s = window_s + renewal_s
        self._renewal_s = renewal_s
        self._measured = measured
        self._length = max(window_s // renewal_s, 1)
        self._slots: deque[float | None] = deque(maxlen=self._length)
        self._next_slot = 0

    def at(self, now_s: float) -> float | None:
        """Call it before the state changes: the slots that have ended take the present state."""
        open_slot = int(now_s // self._renewal_s)
        oldest = open_slot - self._length
        first = self._next_slot if self._slots and oldest <= self._next_slot <= open_slot else oldest
        self._slots.extend(self._measured((slot + 0.5) * self._renewal_s) for slot in range(first, open_slot))
        self._next_slot = open_slot
        known = [value for value in self._slots if value is not None]
        return fmean(known) if known else None
