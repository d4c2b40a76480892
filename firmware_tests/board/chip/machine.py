"""`machine` as the chip that chip.py simulates has it."""

from chip import Reset, board, to_seconds

_IS_RP2 = board.kind.platform == "rp2"
PWRON_RESET, WDT_RESET = 1, 3
if not _IS_RP2:
    HARD_RESET = 2


def reset():
    raise Reset("software")


def reset_cause():
    """An RP2 resets itself by means of its watchdog."""
    by_software = WDT_RESET if _IS_RP2 else HARD_RESET
    return {"power": PWRON_RESET, "watchdog": WDT_RESET, "software": by_software}[board.cause]


class Pin:
    OUT = 1 if _IS_RP2 else 3

    def __init__(self, number, mode=None, *, value=0):
        if number not in board.kind.pins:
            raise ValueError("invalid pin")
        self.number = number
        if mode == Pin.OUT:
            if number in board.kind.input_only:
                raise ValueError("pin can only be input")
            board.take(number, "gpio", value)

    def value(self, level=None):
        """A pin that a peripheral has taken no longer obeys."""
        if level is None:
            return board.driven.get(self.number) or 0
        if board.functions.get(self.number) == "gpio":
            board.driven[self.number] = level
        return None


class _Rp2Adc:
    def __init__(self, pin):
        if pin.number not in board.kind.adc_pins and pin.number not in board.kind.adc_pins_shared_with_wifi:
            raise ValueError("invalid pin")
        self._pin = pin.number
        board.take(pin.number, "adc")

    def read_u16(self):
        code = min(4095, board.microvolts[self._pin] * 4096 // 3_300_000)
        return code << 4 | code >> 8


class _Esp32Adc(_Rp2Adc):
    ATTN_0DB, ATTN_11DB = 0, 3
    _attenuation = ATTN_0DB

    def atten(self, attenuation):
        self._attenuation = attenuation

    def read_uv(self):
        if board.is_wifi_on and self._pin in board.kind.adc_pins_shared_with_wifi:
            raise OSError(116)
        highest_uv = 3_100_000 if self._attenuation == self.ATTN_11DB else 950_000
        return min(highest_uv, board.microvolts[self._pin]) // 1000 * 1000


ADC = _Rp2Adc if _IS_RP2 else _Esp32Adc


class UART:
    """`sent` holds what was written, and `waiting` what `read` will give."""

    def __init__(self, number, baudrate=115200, **settings):
        if number not in board.kind.uart_pins:
            raise ValueError(f"UART({number}) doesn't exist")
        self._number, self._pins = number, board.kind.uart_pins[number]
        self.sent = self.waiting = b""
        self.init(baudrate, **settings)
        board.uarts[number] = self

    def init(self, baudrate, *, bits=8, parity=None, stop=1, tx=None, rx=None, rxbuf=None, timeout=0):
        tx, rx = tx.number if tx else self._pins[0], rx.number if rx else self._pins[1]
        if _IS_RP2:
            for pin, place, name in (tx, 0, "TX"), (rx, 1, "RX"):
                if (
                    pin % (2 if board.name == "rp2350" else 4) != place
                    or ((pin + 4) & 8) >> 3 != self._number
                ):
                    raise ValueError(f"bad {name} pin")
        elif self._number == 0 and rxbuf:
            raise ValueError("UART buffer size is fixed")
        elif tx in board.kind.input_only:
            raise OSError(-1, "ESP_FAIL")
        self._pins, self.format = (tx, rx), (baudrate, bits, parity, stop)
        # The pins that it had before are not given back. An idle line is high.
        board.take(tx, "uart", 1)
        board.take(rx, "uart")

    def write(self, data):
        self.sent += data
        return len(data)

    def flush(self):
        self.driven_at_last_bit = dict(board.driven)

    def read(self, most):
        received, self.waiting = self.waiting[:most], self.waiting[most:]
        return received or None

    def deinit(self):
        del board.uarts[self._number]


class I2C:
    def __init__(self, number, *, scl, sda, freq):
        if number not in (0, 1):
            raise ValueError(f"I2C({number}) doesn't exist")
        self._pins = scl.number, sda.number
        for pin, place, name in (scl.number, 1, "SCL"), (sda.number, 0, "SDA"):
            if pin in board.kind.input_only or (_IS_RP2 and pin & 3 != 2 * number + place):
                raise ValueError(f"bad {name} pin")
            board.take(pin, "i2c")

    def _device(self, address):
        if address not in board.i2c_devices or any(board.functions[pin] != "i2c" for pin in self._pins):
            raise OSError(5 if _IS_RP2 else 19)
        return board.i2c_devices[address]

    def writeto_mem(self, address, register, data):
        self._device(address).write(register, data)

    def readfrom_mem(self, address, register, count):
        return self._device(address).read(register, count)


class RTC:
    def datetime(self, moment):
        year, month, day, _, hour, minute, second, _ = moment
        board.clock_error_ms = 1000 * to_seconds(year, month, day, hour, minute, second) - board.true_ms


class WDT:
    def __init__(self, *, timeout):
        if _IS_RP2 and timeout > 8388:
            raise ValueError("timeout exceeds 8388")
        board.watchdog_ms = timeout
        self.feed()

    def feed(self):
        board.fed_ms = board.true_ms


class Timer:
    """Only an RP2 has the virtual timers of number -1."""

    ONE_SHOT = 0

    def __init__(self, number):
        if (number == -1) != _IS_RP2:
            raise ValueError("Timer doesn't exist")

    def init(self, *, mode, period, callback):
        assert mode == Timer.ONE_SHOT
        board.timers[self] = board.true_ms + period, callback

    def deinit(self):
        board.timers.pop(self, None)
