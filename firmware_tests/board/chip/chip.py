"""Run by MicroPython: the state of a simulated chip, which this folder's `machine` and `network` act on.

`install(name)` must come before the first import of agent.board. Time passes only in `board.wait`.
The behaviour is read from MicroPython's ports/esp32 and ports/rp2 and their quick references.
"""

import sys

TICKS = 1 << 30
Y2000_S, Y2021_S = 946684800, 1609459200
_MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


class Esp32:
    platform, epoch_s, clock_at_start_s = "esp32", Y2000_S, Y2000_S
    pins = [n for n in range(40) if n not in (20, 24, 28, 29, 30, 31)]
    input_only, flash_pins = range(34, 40), range(6, 12)
    uart_pins = {0: (1, 3), 1: (10, 9), 2: (17, 16)}
    adc_pins, adc_pins_shared_with_wifi = range(32, 40), (0, 2, 4, 12, 13, 14, 15, 25, 26, 27)


class Esp32S3(Esp32):
    pins = [n for n in range(49) if not 22 <= n <= 25]
    input_only, flash_pins = (), range(27, 33)
    uart_pins = {0: (43, 44), 1: (10, 9), 2: (17, 16)}
    adc_pins, adc_pins_shared_with_wifi = range(1, 11), range(11, 21)


class Rp2:
    """The RP2040, and the RP2350 in the 60-pin package of a Pico 2."""

    platform, epoch_s, clock_at_start_s = "rp2", 0, Y2021_S
    pins, input_only, flash_pins = range(30), (), ()
    uart_pins = {0: (0, 1), 1: (4, 5)}
    adc_pins, adc_pins_shared_with_wifi = range(26, 30), ()


KINDS = {"esp32": Esp32, "esp32-s3": Esp32S3, "rp2040": Rp2, "rp2350": Rp2}


class Reset(BaseException):
    """The program is over. `board.boot(cause)` makes ready for the next."""


def days_in(year, month):
    return _MONTH_DAYS[month - 1] + (month == 2 and year % 4 == 0)


def to_calendar(time_s):
    """By counting, to share no formula with the code under test."""
    days, seconds = divmod(time_s, 86400)
    year, month, weekday = 1970, 1, (days + 3) % 7
    while days >= 365 + (year % 4 == 0):
        days, year = days - 365 - (year % 4 == 0), year + 1
    while days >= days_in(year, month):
        days, month = days - days_in(year, month), month + 1
    return year, month, days + 1, seconds // 3600, seconds // 60 % 60, seconds % 60, weekday, 0


def to_seconds(year, month, day, hour, minute, second):
    days = sum(365 + (each % 4 == 0) for each in range(1970, year))
    days += sum(days_in(year, each) for each in range(1, month)) + day - 1
    return 86400 * days + 3600 * hour + 60 * minute + second


class Board:
    """Also stands for the `time` module."""

    def start(self, name, true_s):
        self.name, self.kind, self.true_ms = name, KINDS[name], 1000 * true_s
        self.microvolts, self.i2c_devices = {}, {}
        self.boot("power")

    def boot(self, cause):
        """`cause` is power, watchdog or software. An ESP32's clock runs on through the last two."""
        if cause == "power" or self.kind.platform == "rp2":
            self.clock_error_ms = 1000 * self.kind.clock_at_start_s - self.true_ms
        self.cause, self.booted_ms = cause, self.true_ms
        self.driven, self.functions, self.uarts, self.timers = {}, {}, {}, {}
        self.watchdog_ms = self.fed_ms = self.joined_ms = None
        self.is_wifi_on, self.n_joins, self.wifi_failure = False, 0, None

    def take(self, pin, function, level=None):
        """`level` is what the pin then drives, if anything."""
        if pin in self.kind.flash_pins:
            raise Reset("watchdog")  # The program is no longer readable.
        self.functions[pin], self.driven[pin] = function, level

    def wait(self, milliseconds, runs_timers=True):
        """Timers run in a delay, but not during a sum that is written in C."""
        until_ms = self.true_ms + milliseconds
        for timer, (due_ms, callback) in list(self.timers.items()) if runs_timers else ():
            if due_ms <= until_ms:
                self._go_to(max(due_ms, self.true_ms))
                del self.timers[timer]
                callback(timer)
        self._go_to(until_ms)

    def _go_to(self, time_ms):
        if self.watchdog_ms and time_ms > self.fed_ms + self.watchdog_ms:
            self.true_ms = self.fed_ms + self.watchdog_ms
            raise Reset("watchdog")
        self.true_ms = time_ms

    def sleep_ms(self, milliseconds):
        self.wait(milliseconds)

    def ticks_ms(self):
        return (self.true_ms - self.booted_ms) % TICKS

    def ticks_diff(self, later, earlier):
        return (later - earlier + TICKS // 2) % TICKS - TICKS // 2

    def time_ns(self):
        return (self.true_ms + self.clock_error_ms - 1000 * self.kind.epoch_s) * 1_000_000

    def time(self):
        return self.time_ns() // 1_000_000_000

    def gmtime(self, seconds):
        if seconds >= 1 << 31:
            raise OverflowError("overflow converting long int to machine word")
        return to_calendar(seconds + self.kind.epoch_s)


board = Board()


class _System:
    def __getattr__(self, name):
        return board.kind.platform if name == "platform" else getattr(sys, name)


def install(name, true_s):
    board.start(name, true_s)
    sys.modules["sys"], sys.modules["time"] = _System(), board
