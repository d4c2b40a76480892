"""A gas channel's `shelter_temperature`: the channel that measures the air around its analyser."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from agent.config.channel import ChannelConfig, Shelter
from userfiles.settings import Table

_CELSIUS = ("°c", "ºc", "℃", "c", "degc", "celsius")


def with_shelter(
    channel: ChannelConfig, table: Table, channels: Mapping[str, ChannelConfig]
) -> ChannelConfig:
    name = table.text("shelter_temperature", None, choices=channels)
    if name is None:
        return channel
    sensor = channels[name]
    if sensor.unit.lower().replace(" ", "") not in _CELSIUS:
        raise table.error("shelter_temperature", f"must name a channel in °C, and {name} is in {sensor.unit}")
    return replace(channel, shelter=Shelter(name, sensor.unit, sensor.fmul))


def shelter_ranges(channels: Iterable[ChannelConfig]) -> dict[str, tuple[float, float]]:
    """For each channel that is named as a shelter's temperature, the range in °C that the budgets assume."""
    assumed = {
        each.shelter.channel: each.gas.site.physical["ambient_temperature"]
        for each in channels
        if each.shelter and each.gas
    }
    return {name: (influence.low, influence.high) for name, influence in assumed.items()}
