"""What each supported chip offers. A path names a source in MicroPython 1.25. No board was tried."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

# For each bus number, the pins that each of its lines can take.
BusPins = dict[int, dict[str, frozenset[int]]]


@dataclass(frozen=True)
class Chip:
    name: str
    pins: frozenset[int]
    uarts: BusPins
    i2c: BusPins
    converter_pins: frozenset[int]
    linear_uv: tuple[int, int]  # Where the converter can be believed.
    flash_kib: int  # The file system of the usual board.
    heap_kib: int
    is_heap_known: bool  # Otherwise `heap_kib` is only what is thought safe.
    input_only: frozenset[int] = frozenset()
    # By pin, the end of a sentence that begins "pin N".
    taken: dict[int, str] = field(default_factory=dict)
    taken_on_some_boards: dict[int, str] = field(default_factory=dict)
    taken_by_wifi: frozenset[int] = frozenset()
    converter_pins_without_wifi: frozenset[int] = frozenset()
    strapping: frozenset[int] = frozenset()  # Read, and pulled up or down, while the chip starts.


def _pins(*spans: tuple[int, int]) -> frozenset[int]:
    return frozenset(pin for first, last in spans for pin in range(first, last + 1))


def _any_pins(numbers: Iterable[int], lines: Iterable[str], pins: frozenset[int]) -> BusPins:
    return {number: dict.fromkeys(lines, pins) for number in numbers}


# ports/esp32/machine_pin.h, and the GPIO summaries of Espressif's ESP-IDF Programming Guide.
_ESP32_PINS = _pins((0, 23), (25, 27), (32, 39))
_S3_PINS = _pins((0, 21), (26, 48))
_FLASH = "is a line of the flash or PSRAM"
_CONSOLE = "carries the console"

_ESP32 = Chip(
    name="esp32",
    pins=_ESP32_PINS,
    # UART 0 is the console, and refuses a buffer size: ports/esp32/machine_uart.c.
    uarts=_any_pins((1, 2), ("tx", "rx"), _ESP32_PINS),
    i2c=_any_pins((0, 1), ("scl", "sda"), _ESP32_PINS),
    # docs/esp32/quickref.rst gives the two blocks, the range at 11 dB, the console and the inputs.
    converter_pins=_pins((32, 39)),
    converter_pins_without_wifi=frozenset({0, 2, 4}) | _pins((12, 15), (25, 27)),
    linear_uv=(150_000, 2_450_000),
    input_only=_pins((34, 39)),
    taken=dict.fromkeys((1, 3), _CONSOLE) | dict.fromkeys(_pins((6, 11), (16, 17)), _FLASH),
    taken_on_some_boards={20: "exists on few packages"},
    strapping=frozenset({0, 2, 5, 12, 15}),
    flash_kib=2048,  # ports/esp32/partitions-4MiB.csv
    # About 240 KiB in pieces, shared with Wi-Fi and TLS (MicroPython's issue 8940). This is our estimate.
    heap_kib=128,
    is_heap_known=False,
)

_ESP32_S3 = Chip(
    name="esp32-s3",
    pins=_S3_PINS,
    # The console is on UART 0 as well as USB: ports/esp32/boards/ESP32_GENERIC_S3/mpconfigboard.h.
    uarts=_any_pins((1, 2), ("tx", "rx"), _S3_PINS),
    i2c=_any_pins((0, 1), ("scl", "sda"), _S3_PINS),
    converter_pins=_pins((1, 10)),  # ports/esp32/machine_adc.c
    converter_pins_without_wifi=_pins((11, 20)),
    # ESP-IDF gives 3.1 V for a reference of 1.1 V, which may be as low as 1.0 V. The low end is the ESP32's.
    linear_uv=(150_000, 2_800_000),
    taken=dict.fromkeys((19, 20, 43, 44), _CONSOLE) | dict.fromkeys(_pins((26, 32)), _FLASH),
    taken_on_some_boards=dict.fromkeys(_pins((33, 37)), "is taken on a module with octal flash or PSRAM"),
    strapping=frozenset({0, 3, 45, 46}),
    flash_kib=6144,  # ports/esp32/partitions-8MiB.csv, which the generic build uses.
    heap_kib=_ESP32.heap_kib,  # For want of a figure of its own.
    is_heap_known=False,
)

_RP2_PINS = _pins((0, 29))


def _rp2_buses(bus_of: Callable[[int], int], lines: tuple[str, str], every: int) -> BusPins:
    """The two lines lie side by side, and the pair comes again after `every` pins."""
    return {
        number: {
            line: frozenset(pin for pin in _RP2_PINS if bus_of(pin) == number and pin % every == offset)
            for offset, line in enumerate(lines)
        }
        for number in (0, 1)
    }


def _rp2_uart_of(pin: int) -> int:
    return (pin + 4) // 8 % 2


_RP2040 = Chip(
    name="rp2040",
    pins=_RP2_PINS,
    uarts=_rp2_buses(_rp2_uart_of, ("tx", "rx"), every=4),  # ports/rp2/machine_uart.c
    i2c=_rp2_buses(lambda pin: pin // 2 % 2, ("sda", "scl"), every=2),  # ports/rp2/machine_i2c.c
    # docs/rp2/quickref.rst: 12 bits over 3.3 V. The lowest and highest counts hide what lies beyond them.
    converter_pins=_pins((26, 29)),
    linear_uv=(800, 3_299_500),
    taken_by_wifi=frozenset({23, 24, 25, 29}),  # Those that ports/rp2/boards/RPI_PICO_W/pins.csv leaves out.
    flash_kib=848,  # ports/rp2/boards/RPI_PICO_W/mpconfigboard.h
    heap_kib=188,  # A Pico W, by MicroPython's commit c80e7c14e6.
    is_heap_known=True,
)

# The 30-pin package, as on a Pico 2 W. It has twice the RAM, so the RP2040's heap is a lower bound.
_RP2350 = replace(
    _RP2040,
    name="rp2350",
    uarts=_rp2_buses(_rp2_uart_of, ("tx", "rx"), every=2),  # ports/rp2/machine_uart.c
    flash_kib=4096 - 1536,  # ports/rp2/boards/RPI_PICO2_W/mpconfigboard.h
)

CHIPS = {chip.name: chip for chip in (_ESP32, _ESP32_S3, _RP2040, _RP2350)}
