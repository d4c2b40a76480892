"""What a station offers to its sequences: gas channels, analysers, standards and calibrators."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from agent.config.channel import ChannelConfig
from agent.config.limits import read_limits
from agent.config.plan_steps import read_names
from agent.metrology.catalogue import GAS_OF_POLLUTANT
from agent.times import DAY_S
from drivers.instrument import Instrument
from userfiles.settings import Table

if TYPE_CHECKING:
    from agent.core.plan_types import PlanChannel, Standard


@dataclass(frozen=True)
class PlanStation:
    """`channels` holds the polled gas channels, and `described` what a plan says of each."""

    instruments: dict[str, Instrument]
    channels: dict[str, ChannelConfig]
    described: dict[str, PlanChannel]
    standards: dict[str, Standard]
    sample_s: int
    recovery_s: int
    fed_by_calibrator: dict[str, list[str]]


def read_plan_station(
    top: Table,
    instruments: dict[str, Instrument],
    channels: dict[str, ChannelConfig],
    standards: dict[str, Standard],
    sample_s: int,
) -> PlanStation:
    tables = top.named_tables("channels")
    described = {
        name: _describe(each, each.gas.pollutant, tables[name]) for name, each in channels.items() if each.gas
    }
    polled = {name: channels[name] for name in described if channels[name].instrument}
    recovery_s = top.table("station").integer("recovery_seconds", 300, low=0, high=DAY_S)
    fed = {
        name: _read_feeds(table, polled)
        for name, table in top.named_tables("instruments").items()
        if instruments[name].is_calibrator
    }
    return PlanStation(instruments, polled, described, standards, sample_s, recovery_s, fed)


def _read_feeds(table: Table, channels: dict[str, ChannelConfig]) -> list[str]:
    """The gas channels that a calibrator's gas can reach: all, unless it names their instruments."""
    instruments = list(dict.fromkeys(each.instrument or "" for each in channels.values()))
    named = read_names(table, "feeds", instruments, instruments)
    return [name for name, each in channels.items() if each.instrument in named]


def _describe(channel: ChannelConfig, pollutant: str, table: Table) -> PlanChannel:
    unit = channel.input_unit or channel.unit
    applied_percent = channel.gas.applied_converter_percent if channel.gas else 100
    described: PlanChannel = {
        "pollutant": pollutant,
        "instrument": channel.instrument,
        "model": channel.model,
        "serial": channel.serial,
        "unit": unit,
        "nano_per_unit": round(channel.wire_factors[unit] * 10**9),
        "per_test_unit": float(channel.unit_per_test_unit / channel.wire_factors[unit]),
        "limits": read_limits(table.table("limits"), pollutant),
    }
    if applied_percent != 100:
        described["applied_converter_percent"] = applied_percent
    return described


def analysers(channels: dict[str, ChannelConfig]) -> list[list[str]]:
    """The channels' names, in one group for each analyser."""
    groups: dict[object, list[str]] = {}
    for name, each in channels.items():
        gas = each.gas and GAS_OF_POLLUTANT[each.gas.pollutant]
        groups.setdefault((each.instrument, each.model, gas), []).append(name)
    return list(groups.values())
