"""Everything that touches the board, written against MicroPython's documented `machine` interface."""

import sys
import time

if sys.platform == "linux":
    from agent.board import unix_machine as machine
    from agent.board.unix_machine import ADC, I2C, RTC, UART, WDT, Pin
else:
    import machine  # type: ignore[no-redef, unused-ignore]
    from machine import ADC, I2C, RTC, UART, WDT, Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# The longest that an RP2040 allows is 8.3 s.
WATCHDOG_MS = 8000
_SECONDS_1970_TO_2000 = 946684800
_PARITIES = {"none": None, "even": 0, "odd": 1}
_RP2_REFERENCE_UV = 3_300_000
# Joined, and waiting for an address. On an ESP32 the same number is a reason for a failure.
_RP2_AWAITING_DHCP = 2
# With the watchdog's 8 s this outlasts the 10 s that an RP2's write may wait for lwIP's memory.
_FEED_IN_WRITE_MS = 3000


def ticks_ms() -> int:
    return time.ticks_ms()  # type: ignore[return-value, unused-ignore]


def ticks_diff(later: int, earlier: int) -> int:
    return time.ticks_diff(later, earlier)


def sleep_ms(milliseconds: int) -> None:
    time.sleep_ms(milliseconds)


def _epoch_s() -> int:
    return _SECONDS_1970_TO_2000 if time.gmtime(0)[0] == 2000 else 0


def wall_ms() -> int:
    """Since 1970, as an integer: a 32-bit float would move in steps of two minutes."""
    return time.time_ns() // 1_000_000 + 1000 * _epoch_s()


def calendar(time_s: int) -> "tuple[int, ...]":
    """(year, month, day, hour, minute, second, weekday), with Monday as 0."""
    return time.gmtime(time_s - _epoch_s())[:7]


def set_wall_s(time_s: int) -> None:
    year, month, day, hour, minute, second, weekday = calendar(time_s)
    RTC().datetime((year, month, day, weekday, hour, minute, second, 0))


def reset() -> None:
    """Does not return."""
    machine.reset()


def reset_cause() -> str:
    """One of power, watchdog and other. An RP2 does `reset` with its watchdog, and reports it as that."""
    return {machine.PWRON_RESET: "power", machine.WDT_RESET: "watchdog"}.get(machine.reset_cause(), "other")


class Watchdog:
    started: "Watchdog | None" = None

    def __init__(self) -> None:
        self._timer = WDT(timeout=WATCHDOG_MS)
        Watchdog.started = self

    def feed(self) -> None:
        self._timer.feed()


def write_socket(stream: "Any", data: bytes) -> int:
    """An RP2 runs timers while a write waits. This one feeds the watchdog once, so a hang still resets."""
    if sys.platform != "rp2" or not Watchdog.started:
        return stream.write(data) or 0
    feed = Watchdog.started.feed
    timer = machine.Timer(-1)
    timer.init(mode=timer.ONE_SHOT, period=_FEED_IN_WRITE_MS, callback=lambda _: feed())
    try:
        return stream.write(data) or 0
    finally:
        timer.deinit()


def i2c_bus(bus: list[int]) -> I2C:
    number, scl, sda = bus
    return I2C(number, scl=Pin(scl), sda=Pin(sda), freq=100_000)


class Serial:
    """A UART. `de` is the pin that turns an RS-485 driver on while sending."""

    def __init__(self, port: "dict[str, Any]") -> None:
        # All in one call: a UART made without pins takes its default ones, and an RP2 never frees them.
        self._uart = UART(
            port["path"] if sys.platform == "linux" else port["uart"],
            port["baud"],
            bits=port["data_bits"],
            parity=_PARITIES[port["parity"]],
            stop=port["stop_bits"],
            tx=Pin(port["tx"]),
            rx=Pin(port["rx"]),
            rxbuf=1024,
            timeout=0,
        )
        self._direction = None if port["de"] is None else Pin(port["de"], Pin.OUT, value=0)

    def write(self, data: bytes) -> int:
        if self._direction:
            self._direction.value(1)
        try:
            count = self._uart.write(data)
            if self._direction:
                self._uart.flush()  # The line must be held until the last bit is out, and no longer.
        finally:
            if self._direction:
                self._direction.value(0)
        return count or 0

    def read(self, most: int) -> bytes:
        return self._uart.read(most) or b""

    def close(self) -> None:
        self._uart.deinit()


class Local:
    """The board's own inputs and outputs: the methods that a `LocalCall` names."""

    def __init__(self) -> None:
        self._outputs: dict[int, Pin] = {}
        self._buses: dict[int, I2C] = {}

    def read_microvolts(self, pin: int) -> int:
        converter = ADC(Pin(pin))
        if not hasattr(converter, "read_uv"):
            return converter.read_u16() * _RP2_REFERENCE_UV // 0xFFFF
        converter.atten(ADC.ATTN_11DB)
        return converter.read_uv()

    def i2c_write(self, bus: list[int], address: int, register: int, data: bytes) -> None:
        self._bus(bus).writeto_mem(address, register, data)

    def i2c_read(self, bus: list[int], address: int, register: int) -> bytes:
        return self._bus(bus).readfrom_mem(address, register, 2)

    def set_pin(self, pin: int, level: int) -> None:
        self._outputs[pin] = Pin(pin, Pin.OUT, value=level)

    def get_pin(self, pin: int) -> int:
        return self._outputs[pin].value()

    def _bus(self, bus: list[int]) -> I2C:
        if bus[0] not in self._buses:
            self._buses[bus[0]] = i2c_bus(bus)
        return self._buses[bus[0]]


def join_wifi(ssid: str, password: str) -> None:
    """Starts joining unless that is done or under way. It does not wait."""
    import network

    wifi = network.WLAN(network.WLAN.IF_STA)
    wifi.active(True)
    status = wifi.status()
    is_joining = status == network.STAT_CONNECTING or (sys.platform == "rp2" and status == _RP2_AWAITING_DHCP)
    if not (is_joining or wifi.isconnected()):
        wifi.connect(ssid, password)
