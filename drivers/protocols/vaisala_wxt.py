"""Station-file keys of a Vaisala WXT."""

from typing import Any

from drivers.instrument import ChannelRequest, DriverSetup, InputInfo, Protocol
from drivers.profiles import load_profile, refuse_unknown_keys
from drivers.protocols.parameters import parameter_entry, plain_unit
from userfiles.settings import Table

PROTOCOLS = {"vaisala-wxt": Protocol("vaisala_wxt", "WxtDriver", seven_bit_ok=True)}

_COUNTER = 'is a running total, whose mean means nothing; "rain_intensity" gives the rain in mm/h'
_EXTREME = 'is an extreme, and a mean of extremes is no gust; use "wind_speed" and "wind_direction"'
_NO_LEVELS = {
    **dict.fromkeys(("Rc", "Rd", "Hc", "Hd", "rain", "rain_total", "rain_duration"), _COUNTER),
    **dict.fromkeys(("Sn", "Sx", "Dn", "Dx", "gust", "wind_gust"), _EXTREME),
}


def configure(table: Table, channels: list[ChannelRequest]) -> DriverSetup:
    profile = load_profile(table, "vaisala-wxt")
    address = str(table.data["address"]) if table.has("address") else "0"
    if not (len(address) == 1 and address.isascii() and address.isalnum()):
        raise table.error("address", f"must be one digit or one letter, not {address!r}")
    wanted = {channel.name: _wanted(channel, profile, table.text("model")) for channel in channels}
    refuse_unknown_keys(profile)
    inputs = {channel.name: InputInfo(None) for channel in channels}
    number = int(address) if address.isdigit() else ord(address)
    return DriverSetup(number, {"address": address, "channels": wanted}, inputs)


def _wanted(channel: ChannelRequest, profile: Table, model: str) -> dict[str, Any]:
    _refuse_what_has_no_mean(channel, channel.table.text("parameter", ""))
    entry = parameter_entry(channel, profile, model)
    field = entry.text("field")
    _refuse_what_has_no_mean(channel, field)
    entry.has("unit")  # Only `init` uses it.
    letters = entry.table("letters", required=True)
    units = {letter: letters.text(letter) for letter in letters.data}
    # Only a unit of degrees passes for a direction, and that unit gives the channel a vector mean.
    stated = plain_unit(channel.table.text("unit", ""))
    letter = next((letter for letter, unit in units.items() if plain_unit(unit) == stated), None)
    if letter is None:
        raise channel.table.error("unit", f"must be the one set in the sensor: {', '.join(units.values())}")
    if field != "Dm" and channel.table.flag("direction", False):
        raise channel.table.error("direction", f"{field} is no direction")
    message = entry.integer("message", low=1, high=5)
    return {"message": message, "field": field, "letter": letter, "units": units}


def _refuse_what_has_no_mean(channel: ChannelRequest, name: str) -> None:
    if name in _NO_LEVELS:
        raise channel.table.error("parameter", f"{name} {_NO_LEVELS[name]}")
