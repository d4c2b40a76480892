"""Stands for `machine` on MicroPython's Unix port, so that a bundle runs against the simulator.

A UART is a pseudo-terminal. Pins and converters are small files in the folder that AQSTATION_PINS names:
pinN holds a level, adcN microvolts, and ads1115-N the microvolts on that input. reset-cause, if it is
there, holds the number that `reset_cause` gives.
"""

import os
import select

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PWRON_RESET = 1
WDT_RESET = 3
RESET_EXIT_STATUS = 3
_ADS1115_RANGES_UV = (6_144_000, 4_096_000, 2_048_000, 1_024_000, 512_000, 256_000)


def _read(name: str) -> int:
    with open(os.getenv("AQSTATION_PINS", ".") + "/" + name) as file:
        return int(file.read())


def reset() -> None:
    """Whatever started the process may start it again."""
    raise SystemExit(RESET_EXIT_STATUS)


def reset_cause() -> int:
    try:
        return _read("reset-cause")
    except OSError:
        return PWRON_RESET


class Pin:
    OUT = 1

    def __init__(self, number: int | None, mode: int = 0, value: int | None = None) -> None:
        self.number = number
        if value is not None:
            self.value(value)

    def value(self, level: int | None = None) -> int:
        if level is not None:
            path = os.getenv("AQSTATION_PINS", ".") + "/pin" + str(self.number)
            with open(path + ".new", "w") as file:
                file.write(str(level))
            os.rename(path + ".new", path)
        return _read("pin" + str(self.number))


class ADC:
    ATTN_11DB = 3

    def __init__(self, pin: Pin) -> None:
        self._name = "adc" + str(pin.number)

    def atten(self, attenuation: int) -> None:
        """The file holds what the pin sees."""

    def read_uv(self) -> int:
        return _read(self._name)


def _check_address(address: int) -> None:
    if not 0x48 <= address <= 0x4B:
        raise OSError("no such device")


class I2C:
    """With an ADS1115 at every address that one can have, and nothing else."""

    def __init__(self, number: int, **_: "Any") -> None:
        self._registers = [0, 0x8583]

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        _check_address(address)
        setting = self._registers[register] = int.from_bytes(data, "big")
        microvolts = _read("ads1115-" + str((setting >> 12 & 7) - 4))
        code = microvolts * 0x8000 // _ADS1115_RANGES_UV[setting >> 9 & 7]
        self._registers[0] = max(-0x8000, min(0x7FFF, code)) & 0xFFFF

    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        _check_address(address)
        return self._registers[register].to_bytes(count, "big")


class UART:
    def __init__(self, path: str, baud: int = 0, **_: "Any") -> None:
        self._file = open(path, "r+b")  # noqa: SIM115
        self._poller = select.poll()
        self._poller.register(self._file, select.POLLIN)

    def init(self, baud: int, **_: "Any") -> None:
        """A pseudo-terminal has no speed."""

    def write(self, data: bytes) -> int:
        return self._file.write(data)

    def flush(self) -> None:
        """Nothing is held back."""

    def read(self, most: int) -> bytes:
        received = b""
        # A longer read would wait until it had every byte.
        while len(received) < most and self._poller.poll(0):
            byte = self._file.read(1)
            if not byte:
                raise OSError("the pseudo-terminal was closed")
            received += byte
        return received

    def deinit(self) -> None:
        self._file.close()


class RTC:
    def datetime(self, moment: "Any") -> None:
        """The system's clock is not ours to set."""


class WDT:
    def __init__(self, timeout: int) -> None:
        self.timeout_ms = timeout

    def feed(self) -> None:
        """A process has no reset line."""
