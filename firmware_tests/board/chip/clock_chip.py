"""A DS3231 on the simulated chip's I2C bus, as it is when first powered."""

from chip import board, to_calendar, to_seconds


def _bcd(number):
    return int(str(number), 16)


class ClockChip:
    def __init__(self):
        self.registers = bytearray(b"\x00\x00\x00\x01\x01\x01\x00" + bytes(7) + b"\x1c\x88\x00\x19\x00")
        self._counted_ms = board.true_ms
        board.i2c_devices[0x68] = self

    def _count(self):
        seconds = (board.true_ms - self._counted_ms) // 1000
        if seconds:
            self._counted_ms += 1000 * seconds
            second, minute, hour, weekday, day, month, year = (int(hex(n)[2:]) for n in self.registers[:7])
            was_s = to_seconds(2000 + year, month, day, hour, minute, second)
            year, month, day, hour, minute, second = to_calendar(was_s + seconds)[:6]
            # The weekday only counts midnights, from whatever it was set to.
            weekday = (weekday - 1 + (was_s + seconds) // 86400 - was_s // 86400) % 7 + 1
            self.registers[:7] = bytes(map(_bcd, (second, minute, hour, weekday, day, month, year - 2000)))

    def read(self, register, count):
        self._count()
        return bytes(self.registers[register : register + count])

    def write(self, register, data):
        self._count()
        self.registers[register : register + len(data)] = data
        if register == 0:
            self._counted_ms = board.true_ms

    def phase_ms(self):
        """How far it is into its second."""
        return (board.true_ms - self._counted_ms) % 1000
