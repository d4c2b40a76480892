"""Says where an analyser's unit can differ from the station file's unseen, and what to do about it."""

from collections.abc import Iterator
from typing import NamedTuple

from agent.config.channel import ChannelConfig
from agent.config.station import StationConfig
from agent.metrology.units import UG_M3_PER_MASS_UNIT
from drivers.instrument import Instrument
from drivers.profiles import profile_names, whole_profile
from userfiles.settings import Table

_COMPARE = "compare `aqstation read` with its display"


class Advice(NamedTuple):
    """A warning is of a setting that is probably wrong; a note, of something that cannot be seen."""

    kind: str
    instrument: str
    text: str


def unit_advice(station: StationConfig) -> list[Advice]:
    """Each piece once for an instrument, however many of its channels it concerns."""
    found = []
    for channel in station.channels.values():
        if instrument := station.instruments.get(channel.instrument or ""):
            has_profile = channel.model in profile_names(station.path)
            profile = whole_profile(channel.model, station.path) if channel.model and has_profile else None
            units = profile.table("units") if profile else Table({}, station.path)
            found += [
                Advice(kind, instrument.name, text) for kind, text in _advise(channel, instrument, units)
            ]
    return list(dict.fromkeys(found))


def mass_unit_warning(channel: ChannelConfig, unit: str | None) -> str | None:
    """For an ambient gas that is read in `unit`, if that is a mass unit at an unstated temperature."""
    if channel.gas is None or unit not in UG_M3_PER_MASS_UNIT or channel.reference_celsius is not None:
        return None
    return (
        f"{channel.name} is read in {unit}, which is taken to be at 20 °C; at 0 °C it would be 7 % too high. "
        f"Set the analyser to {_best_unit(channel)}, or state its `reference_celsius`."
    )


def _best_unit(channel: ChannelConfig) -> str:
    return channel.pollutant.test_unit if channel.pollutant else channel.unit


def _advise(channel: ChannelConfig, instrument: Instrument, units: Table) -> Iterator[tuple[str, str]]:
    if channel.pollutant is None:
        return
    place = instrument.driver_settings.get("channels")
    place = place.get(channel.name) if isinstance(place, dict) else None
    place = place if isinstance(place, dict) else {}
    unit = channel.input_unit
    is_told = "unit_text" in place or place.get("status_map", {}).get("unit_in_status")
    if channel.analog:
        yield "note", f"A signal shows no change of the analyser's unit or range. After either, {_COMPARE}."
    elif channel.input.unit is None and not is_told:
        advice = f"Keep the analyser set to that unit, and {_COMPARE}."
        yield "note", f"Its readings state no unit, so they are taken to be in {unit}. {advice}"
    elif instrument.protocol.startswith("modbus-") and not is_told:
        yield from _advise_on_fixed_unit(channel, units.text("modbus_setting", ""))
    elif channel.gas and channel.reference_celsius is None:
        advice = f"Keep it set to {_best_unit(channel)}, or state `reference_celsius`."
        yield "note", f"It states its unit, but not the temperature that a mass unit refers to. {advice}"
    if instrument.protocol == "bayern-hessen" and units.text("mantissa", "") == "whole":
        yield _advise_on_mantissa(channel, place.get("mantissa"))
    if units.flag("may_be_standardised", False):
        advice = "Set it to ambient (actual) conditions, as the limit values require."
        yield "note", f"Its readings do not say whether their volume is at standard conditions. {advice}"
    if warning := mass_unit_warning(channel, unit):
        yield "warning", warning


def _advise_on_fixed_unit(channel: ChannelConfig, setting: str) -> Iterator[tuple[str, str]]:
    fixed = f"Its registers hold {channel.input.unit} whatever unit the display shows"
    if setting:
        fixed += f", unless {setting} is on at the analyser"
    if channel.input_unit != channel.input.unit:
        advice = "Turn that off and remove `input_unit`." if setting else "Remove `input_unit`."
        yield "warning", f"{channel.name} has input_unit = {channel.input_unit}. {fixed}. {advice}"
    elif setting:
        yield "note", f"{fixed}. That setting cannot be read: leave it off."


def _advise_on_mantissa(channel: ChannelConfig, mantissa: str | None) -> tuple[str, str]:
    # Read as ppm, the implied point gives the same value as the whole mantissa read as ppb.
    if _best_unit(channel) == "ppb" and (mantissa == "whole") != (channel.input_unit != "ppm"):
        advice = f'State mantissa = "whole" and input_unit = "ppb", and {_COMPARE}.'
        return (
            "warning",
            f"Other drivers read this model 1000 times higher or lower than this file does. {advice}",
        )
    advice = 'If it is 1000 times off, change `mantissa` between "whole" and "implied-point".'
    return "note", f"No manual confirms the scale of its values, so {_COMPARE}. {advice}"
