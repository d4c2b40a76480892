"""Checks a station's pins and buses against each other and, where it is named, against the chip."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from agent.config.chips import BusPins, Chip
from agent.config.station import StationConfig
from userfiles.errors import InputError


@dataclass(frozen=True)
class _PinUse:
    place: str  # The key in the station file.
    pin: int
    role: str  # tx, rx, de, scl, sda, relay or converter


@dataclass(frozen=True)
class _Bus:
    place: str
    kind: str  # UART or I2C
    number: int
    lines: tuple[_PinUse, ...]


def check_wiring(station: StationConfig) -> list[str]:
    """Raises InputError for what cannot work, and returns warnings for what may not."""
    buses = _distinct_buses(station)
    uses = [line for bus in buses for line in bus.lines] + list(_single_pins(station))
    first_use: dict[int, _PinUse] = {}
    for use in uses:
        first = first_use.setdefault(use.pin, use)
        if first is not use:
            cause = f"pin {use.pin} of the board is used twice: also by {first.place}"
            raise InputError(station.path, use.place, cause)
    chip = station.board.chip
    if chip is None:
        return []
    has_wifi = station.board.wifi_ssid is not None
    for use in uses:
        if fault := _fault_of(use, chip, has_wifi):
            raise InputError(station.path, use.place, f"pin {use.pin} of an {chip.name} {fault}")
    for bus in buses:
        _check_bus(station, chip, bus)
    return [
        f"{use.place}: pin {use.pin} of an {chip.name} {doubt}."
        for use in uses
        if (doubt := _doubt_of(use, chip))
    ]


def _distinct_buses(station: StationConfig) -> list[_Bus]:
    """One for each port's UART, and one for each I2C bus however many devices are on it."""
    found: dict[tuple[str, int], _Bus] = {}
    for bus in [*_uarts(station), *_i2c_buses(station)]:
        first = found.setdefault((bus.kind, bus.number), bus)
        is_shared = bus.kind == "I2C" and [use.pin for use in bus.lines] == [use.pin for use in first.lines]
        if first is not bus and not is_shared:
            how = ", with other pins" if bus.kind == "I2C" else ""
            cause = f"{bus.kind} {bus.number} of the board is used twice{how}: also by {first.place}"
            raise InputError(station.path, bus.place, cause)
    return list(found.values())


def _uarts(station: StationConfig) -> Iterator[_Bus]:
    name_by_port = {station.instruments[name].port: name for name in station.board.uarts}
    for name in name_by_port.values():
        place = f"instruments.{name}.board"
        keys = station.board.uarts[name]
        pins = {role: keys[role] for role in ("tx", "rx", "de")}
        lines = [_PinUse(f"{place}.{role}", pin, role) for role, pin in pins.items() if pin is not None]
        yield _Bus(f"{place}.uart", "UART", keys["uart"] or 0, tuple(lines))


def _i2c_buses(station: StationConfig) -> Iterator[_Bus]:
    devices = {
        f"instruments.{name}": each.driver_settings["bus"]
        for name, each in station.instruments.items()
        if each.protocol == "ads1115"
    }
    if station.board.ds3231_bus:
        devices["board.ds3231"] = station.board.ds3231_bus
    for place, (number, scl, sda) in devices.items():
        lines = _PinUse(f"{place}.scl", scl, "scl"), _PinUse(f"{place}.sda", sda, "sda")
        yield _Bus(f"{place}.i2c", "I2C", number, lines)


def _single_pins(station: StationConfig) -> Iterator[_PinUse]:
    for name, each in station.instruments.items():
        if each.protocol == "board-adc":
            for channel, pin in each.driver_settings["inputs"].items():
                yield _PinUse(f"channels.{channel}.analog.input", pin, "converter")
        elif each.protocol == "board-pins":
            for relay, pin in each.driver_settings["relays"].items():
                yield _PinUse(f"instruments.{name}.relays.{relay}", pin, "relay")


def _fault_of(use: _PinUse, chip: Chip, has_wifi: bool) -> str | None:
    if use.pin not in chip.pins:
        return "does not exist"
    if use.pin in chip.taken:
        return chip.taken[use.pin]
    if use.pin in chip.taken_by_wifi and has_wifi:
        return "is a line of the wireless chip"
    if use.pin in chip.input_only and use.role not in ("rx", "converter"):
        return "is an input only"
    if use.role == "converter" and use.pin not in chip.converter_pins:
        advice = f"use {_listed(chip.converter_pins - chip.taken_by_wifi)}"
        if use.pin not in chip.converter_pins_without_wifi:
            return f"has no converter; {advice}"
        if has_wifi:
            return f"cannot be read while Wi-Fi is on; {advice}"
    return None


def _doubt_of(use: _PinUse, chip: Chip) -> str | None:
    if use.pin in chip.taken_by_wifi:
        return "is taken on a Pico, with or without Wi-Fi"
    if use.role == "converter" and use.pin in chip.converter_pins_without_wifi:
        return "cannot be read if boot.py turns Wi-Fi on"
    if use.role == "relay" and use.pin in chip.strapping:
        return "is a strapping pin: the valve may open at a reset, or its driver may stop the chip starting"
    return chip.taken_on_some_boards.get(use.pin)


def _check_bus(station: StationConfig, chip: Chip, bus: _Bus) -> None:
    offered: BusPins = chip.uarts if bus.kind == "UART" else chip.i2c
    if bus.number not in offered:
        cause = f"an {chip.name} has no free {bus.kind} {bus.number}; use {_listed(offered)}"
        raise InputError(station.path, bus.place, cause)
    for use in bus.lines:
        allowed = offered[bus.number].get(use.role, chip.pins)
        if use.pin not in allowed:
            cause = (
                f"pin {use.pin} of an {chip.name} cannot be {use.role} of {bus.kind} {bus.number}; "
                f"use {_listed(allowed - chip.taken_by_wifi)}"
            )
            raise InputError(station.path, use.place, cause)


def _listed(numbers: Iterable[int]) -> str:
    *others, last = map(str, sorted(numbers))
    return f"{', '.join(others)} or {last}" if others else last
