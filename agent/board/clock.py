"""A board's time: a count that outlives the tick counter's wrap, and a wall clock that may be unset."""

from agent.board import hardware
from agent.board.files import exists, remove, write_whole

# The post's time is good to about a second, so a smaller difference is left alone.
_SMALLEST_CORRECTION_S = 3


class Clock:
    """`monotonic_ms` must be called at least every few days, as the main loop does.

    `fault` says why the DS3231 could not be used when it was last tried, and is empty otherwise.
    """

    def __init__(self, marker_path: str, earliest_s: int, ds3231_bus: "list[int] | None" = None) -> None:
        """`earliest_s` is a time known to be past, such as when the bundle was made."""
        self._marker_path = marker_path
        self._ticks = hardware.ticks_ms()
        self._elapsed_ms = 0
        self._ds3231_bus = ds3231_bus
        self.fault = ""
        self._earliest_s = earliest_s
        if not self.take_kept_time() and hardware.wall_ms() // 1000 < earliest_s:
            # Certificates are checked against this clock, so it needs a plausible date before the post can
            # give the right one. The marker keeps a restart from believing that date.
            write_whole(marker_path, b"")
            hardware.set_wall_s(earliest_s)
        self.is_set = not exists(marker_path)

    def take_kept_time(self) -> bool:
        """Sets the clock from the DS3231, if that has a time to be believed."""
        kept_s = self._ask_ds3231()
        is_believed = kept_s >= self._earliest_s > 0
        if is_believed:
            self._set(kept_s)
        return is_believed

    def monotonic_ms(self) -> int:
        ticks = hardware.ticks_ms()
        self._elapsed_ms += hardware.ticks_diff(ticks, self._ticks)
        self._ticks = ticks
        return self._elapsed_ms

    def follow(self, post_s: int, round_trip_ms: int) -> None:
        """The post read its clock at some time during the round trip."""
        doubt_s = _SMALLEST_CORRECTION_S + round_trip_ms // 1000
        if not self.is_set or abs(hardware.wall_ms() // 1000 - post_s) > doubt_s:
            self._set(post_s)
        if self._ds3231_bus and abs(self._ask_ds3231() - post_s) > doubt_s:
            self._ask_ds3231(post_s)

    def _set(self, time_s: int) -> None:
        hardware.set_wall_s(time_s)
        remove(self._marker_path)
        self.is_set = True

    def _ask_ds3231(self, new_s: int = 0) -> int:
        """Its time, after setting it to `new_s` if that is given; 0 if it has none to be believed."""
        if not self._ds3231_bus:
            return 0
        from agent.board.ds3231 import DS3231  # Only here, since the heap is short.

        try:
            chip = DS3231(self._ds3231_bus)
            if new_s:
                chip.set_s(new_s)
            time_s = chip.read_s()
            self.fault = ""
        except (OSError, ValueError, OverflowError) as error:
            time_s = 0
            self.fault = str(error) or "garbled"
        return time_s
