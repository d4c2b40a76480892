"""Station-file keys of a board's converter, ADS1115 and pins."""

from fractions import Fraction

from drivers.instrument import ChannelRequest, DriverSetup, InputInfo, Protocol
from drivers.protocols.iio import signal_per_millivolt
from userfiles.settings import Table

PROTOCOLS = {
    "ads1115": Protocol("on_board", "Ads1115Driver"),
    "board-adc": Protocol("on_board", "AdcDriver"),
    "board-pins": Protocol("on_board", "PinDriver"),
}

HIGHEST_PIN = 48
ADS1115_RANGES_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256)
ADS1115_COUNTS = 0x8000
# The ESP32's range, which is the narrowest. `[board] chip` puts the chip's own in its place.
_LINEAR_V = (0.15, 2.45)


def configure(table: Table, channels: list[ChannelRequest]) -> DriverSetup:
    protocol = table.text("protocol")
    if protocol == "board-pins":
        return _pins(table, channels)
    analogs = {channel.name: channel.table.table("analog", required=True) for channel in channels}
    return _adc(table, analogs) if protocol == "board-adc" else _ads1115(table, analogs)


def read_pin(table: Table, key: str) -> int:
    return table.integer(key, low=0, high=HIGHEST_PIN)


def _adc(table: Table, analogs: dict[str, Table]) -> DriverSetup:
    settings = {
        "inputs": {name: read_pin(analog, "input") for name, analog in analogs.items()},
        "linear_uv": [round(volts * 1e6) for volts in table.interval("linear_volts", _LINEAR_V)],
    }
    inputs = {
        name: InputInfo(None, str(signal_per_millivolt(each)), "0", "0.8", True)
        for name, each in analogs.items()
    }
    return DriverSetup(None, settings, inputs)


def _ads1115(table: Table, analogs: dict[str, Table]) -> DriverSetup:
    range_v = table.number("range_volts", 4.096)
    if range_v not in ADS1115_RANGES_V:
        raise table.error("range_volts", f"must be one of {', '.join(map(str, ADS1115_RANGES_V))}")
    address = table.integer("address", 0x48, low=0x48, high=0x4B)
    settings = {
        "bus": [table.integer("i2c", 0, low=0, high=1), read_pin(table, "scl"), read_pin(table, "sda")],
        "address": address,
        "gain": ADS1115_RANGES_V.index(range_v),
        "inputs": {name: analog.integer("input", low=0, high=3) for name, analog in analogs.items()},
    }
    count_mv = Fraction(repr(range_v)) * 1000 / ADS1115_COUNTS
    inputs = {
        name: InputInfo(None, str(count_mv * signal_per_millivolt(analog)), "0", "1", True)
        for name, analog in analogs.items()
    }
    return DriverSetup(address, settings, inputs)


def _pins(table: Table, channels: list[ChannelRequest]) -> DriverSetup:
    for channel in channels:
        raise channel.table.error("instrument", "board-pins has outputs only")
    relays = table.table("relays", required=True)
    pins = {name: read_pin(relays, name) for name in relays.data}
    return DriverSetup(None, {"relays": pins, "off_level": int(table.flag("active_low", False))}, {})
