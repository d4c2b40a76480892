"""A board's time: a count that outlives the tick counter's wrap, and a wall clock that may be unset."""

from agent.board import hardware
from agent.board.files import exists, remove, write_whole

# The post's time is good to about a second, so a smaller difference is left alone.
_SMALLEST_CORRECTION_S = 3


class Clock:
    """`monotonic_ms` must be called at least every few days, as the main loop does."""

    def __init__(self, marker_path: str, earliest_s: int) -> None:
        """`earliest_s` is a time known to be past, such as when the bundle was made."""
        self._marker_path = marker_path
        self._ticks, self._elapsed_ms = hardware.ticks_ms(), 0
        if hardware.wall_ms() // 1000 < earliest_s:
            # Certificates are checked against this clock, so it needs a plausible date before the post can
            # give the right one. The marker keeps a restart from believing that date.
            write_whole(marker_path, b"")
            hardware.set_wall_s(earliest_s)
        self.is_set = not exists(marker_path)

    def monotonic_ms(self) -> int:
        ticks = hardware.ticks_ms()
        self._elapsed_ms += hardware.ticks_diff(ticks, self._ticks)
        self._ticks = ticks
        return self._elapsed_ms

    def follow(self, post_s: int, round_trip_ms: int) -> None:
        """The post read its clock at some time during the round trip."""
        doubt_s = _SMALLEST_CORRECTION_S + round_trip_ms // 1000
        if not self.is_set or abs(hardware.wall_ms() // 1000 - post_s) > doubt_s:
            hardware.set_wall_s(post_s)
            remove(self._marker_path)
            self.is_set = True
