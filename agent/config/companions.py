"""Links a channel to the other one that its budget depends on: a nitrogen oxide, or a stack's oxygen."""

from dataclasses import replace
from fractions import Fraction

from agent.config.channel import ChannelConfig, Companion
from agent.metrology.no2_method import NITROGEN_OXIDES
from agent.metrology.units import PPB_PER_MOLE_UNIT, unit_factors
from userfiles.settings import Table


def with_companion(
    no2: ChannelConfig, table: Table, channels: dict[str, ChannelConfig], no_ug_m3_per_ppb: Fraction
) -> ChannelConfig:
    """Links a NO2 channel to its analyser's NO. Without one, NO is counted in the NO2 channel's own unit."""
    candidates = {name: each for name, each in channels.items() if each.gas and each.gas.pollutant == "NO"}
    name = table.text("no_channel", None, choices=candidates)
    if name is None:
        analyser = (no2.instrument, no2.model)
        beside = [each.name for each in candidates.values() if (each.instrument, each.model) == analyser]
        name = beside[0] if len(beside) == 1 else None
    like = candidates[name] if name else no2
    gain = float(no2.unit_per_test_unit / unit_factors(like.unit, no_ug_m3_per_ppb)["ppb"])
    ratio = table.number("assumed_no_ratio", 1, low=0, high=100)
    return replace(no2, companion=Companion(name, like.unit, like.fmul, gain, ratio))


def with_no2(nox: ChannelConfig, channels: dict[str, ChannelConfig]) -> ChannelConfig:
    """Links a channel to its analyser's NO2: NOx for the part that passes the converter, or a direct
    analyser's NO for what is subtracted.
    """
    beside = [
        each
        for each in channels.values()
        if each.gas
        and (each.gas.pollutant, each.instrument, each.model) == ("NO2", nox.instrument, nox.model)
    ]
    if len(beside) != 1:
        return nox
    [no2] = beside
    gain = float(nox.unit_per_test_unit / no2.unit_per_test_unit)
    return replace(nox, companion=Companion(no2.name, no2.unit, no2.fmul, gain, 1))


def with_direct_no2(
    channel: ChannelConfig, table: Table, channels: dict[str, ChannelConfig]
) -> ChannelConfig:
    """A direct analyser's NO2 and NOx stand alone. Its NO is NOx less NO2, and needs that NO2's level."""
    for other in channels.values():
        is_beside = channel.instrument and (other.instrument, other.model) == (
            channel.instrument,
            channel.model,
        )
        if is_beside and other.gas and other.gas.pollutant in NITROGEN_OXIDES and not other.gas.direct_no2:
            cause = f"must be the same on all channels of one analyser, and is not on {other.name}"
            raise table.error("no2_method", cause)
    if channel.pollutant_name != "NO":
        return channel
    assumed = Companion(None, channel.unit, channel.fmul, 1, 1)
    return with_no2(replace(channel, companion=assumed), channels)


def check_stack(channel: ChannelConfig, table: Table, channels: dict[str, ChannelConfig]) -> None:
    if channel.stack is None:
        return
    if channel.stack.budget.nox_method == "no-alone" and channel.input_unit not in PPB_PER_MOLE_UNIT:
        raise table.error("input_unit", "must be ppm or ppb of NO, since NOx is worked out from NO alone")
    name = channel.stack.oxygen_channel
    if name and name not in [n for n, c in channels.items() if c.stack and c.stack.budget.pollutant == "O2"]:
        cause = f"{name!r} is not an O2 channel with an `emission` table"
        raise table.table("emission").table("reference_oxygen").error("channel", cause)
    if name and channels[name].update_seconds != channel.update_seconds:
        raise table.error("update_seconds", f"must be that of {name}, so that their periods match")
