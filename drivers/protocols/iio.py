"""Station-file keys of a converter that Linux offers through IIO."""

import re
from fractions import Fraction

from drivers.instrument import ChannelRequest, DriverSetup, InputInfo, Protocol
from drivers.ports import tcp_endpoint
from userfiles.settings import Table

PROTOCOLS = {"iio": Protocol("iio", "IioDriver")}

_SOURCE = re.compile(r"voltage\d+(-voltage\d+)?|current\d+", re.ASCII)


def configure(table: Table, channels: list[ChannelRequest]) -> DriverSetup:
    if tcp_endpoint(table.text("port")):
        raise table.error("port", "must be a folder for iio, usually /sys/bus/iio/devices")
    sources = {}
    inputs = {}
    for channel in channels:
        analog = channel.table.table("analog", required=True)
        sources[channel.name] = source = _source(analog)
        inputs[channel.name] = InputInfo(None, str(_signal_per_unit_read(analog, source)), analog=True)
    settings = {"device": table.text("device"), "counts": list(table.interval("counts")), "inputs": sources}
    return DriverSetup(None, settings, inputs)


def _source(analog: Table) -> str:
    if not isinstance(analog.data.get("input"), str):
        return f"voltage{analog.integer('input', low=0, high=255)}"
    source = analog.text("input")
    if not _SOURCE.fullmatch(source):
        raise analog.error("input", 'must be a number, or like "voltage0-voltage1" or "current0"')
    return source


def _signal_per_unit_read(analog: Table, source: str) -> Fraction:
    """The kernel gives millivolts and milliamperes."""
    if not source.startswith("current"):
        return signal_per_millivolt(analog)
    analog.text("signal_unit", choices=("mA",))
    return Fraction(1)


def signal_per_millivolt(analog: Table) -> Fraction:
    """For a converter behind a divider or across a shunt."""
    unit = analog.text("signal_unit", choices=("V", "mV", "mA"))
    divider = Fraction(repr(analog.positive("divider", 1)))
    if unit == "mA":
        return divider / Fraction(repr(analog.positive("shunt_ohms")))
    return divider / 1000 if unit == "V" else divider
