"""A battery-backed DS3231 clock, in UTC. The registers are those of its data sheet's timekeeping map."""

from agent.board import hardware

_ADDRESS = 0x68
_TIME = 0x00
_ALARM_1 = 0x07
_CONTROL = 0x0E
_STATUS = 0x0F
_OSCILLATOR_STOPPED = 0x80
# The control register as at power-on (runs on its battery, no alarm enabled), and a status without flags.
_RUNNING = b"\x1c\x00"
# An alarm time that shows who set the clock: one set elsewhere may run well, but in local time.
_MARK = b"\x47\x31\x19\x23"
_DAYS_1970_TO_2000 = 10957


class DS3231:
    """Raises OSError when the chip does not answer, and ValueError when it must not be believed."""

    def __init__(self, bus: list[int]) -> None:
        self._i2c = hardware.i2c_bus(bus)

    def read_s(self) -> int:
        """I2C has no checksum, so two readings must agree. A third is needed if a second has just ended."""
        first_s = self._read_once_s()
        time_s = self._read_once_s()
        if time_s != first_s and time_s != self._read_once_s():
            raise ValueError("garbled")
        return time_s

    def set_s(self, time_s: int) -> None:
        """The mark is absent until the time is seen to be right, so a reset halfway leaves no wrong time."""
        write = self._i2c.writeto_mem
        registers = _registers(time_s)
        write(_ADDRESS, _ALARM_1, b"\x00\x00\x00\x01")
        write(_ADDRESS, _TIME, registers)
        # Writing the seconds starts a whole new second, so they cannot have moved on.
        if self._i2c.readfrom_mem(_ADDRESS, _TIME, 7) != registers:
            raise ValueError("garbled")
        write(_ADDRESS, _CONTROL, _RUNNING)
        write(_ADDRESS, _ALARM_1, _MARK)

    def _read_once_s(self) -> int:
        found = self._i2c.readfrom_mem(_ADDRESS, _TIME, _STATUS + 1)
        if found[_STATUS] & _OSCILLATOR_STOPPED:
            raise ValueError("oscillator stopped")
        if found[_ALARM_1 : _ALARM_1 + 4] != _MARK:
            raise ValueError("not set from the post")
        second, minute, hour, _, day, month, year = (byte - 6 * (byte >> 4) for byte in found[:7])
        days = _DAYS_1970_TO_2000 + 365 * year + (year + 3) // 4 + (367 * month - 362) // 12 + day - 1
        if month > 2:
            days -= 2 if year % 4 else 1
        time_s = 86400 * days + 3600 * hour + 60 * minute + second
        # This refuses bad digits, impossible dates, a wrong weekday, the 12-hour bit and the century bit.
        if _registers(time_s) != found[:7]:
            raise ValueError("garbled")
        return time_s


def _registers(time_s: int) -> bytes:
    """In binary-coded decimal, 24-hour mode, with Monday as 1."""
    year, month, day, hour, minute, second, weekday = hardware.calendar(time_s)
    fields = second, minute, hour, weekday + 1, day, month, year % 100
    return bytes([field + 6 * (field // 10) for field in fields])
