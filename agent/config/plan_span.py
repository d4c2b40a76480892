"""Which standard a sequence uses, and what its span steps expect."""

from __future__ import annotations

from typing import TYPE_CHECKING

from agent.config.plan_station import PlanStation
from agent.config.plan_steps import read_by_channel
from agent.metrology.terms import SETTING
from userfiles.settings import Table

if TYPE_CHECKING:
    from agent.core.plan_types import PlanChannel, Standard


def read_span(
    table: Table, channels: dict[str, PlanChannel], station: PlanStation
) -> tuple[Standard | None, dict[str, float]]:
    """The standard in use, and what a span step expects unless it says otherwise."""
    stated = read_by_channel(table, "expected", channels)
    name = table.text("standard", None, choices=station.standards)
    if name is None:
        standard, span = stated_span_gas(list(channels), station)
        return standard, stated or span
    span = _certified(station.standards[name], channels)
    if not span:
        raise table.error("standard", f"{name!r} has no value for {', '.join(channels)}")
    return station.standards[name], stated or span


def _certified(standard: Standard, channels: dict[str, PlanChannel]) -> dict[str, float]:
    return {
        name: standard["values"][each["pollutant"]] * each["per_test_unit"]
        for name, each in channels.items()
        if each["pollutant"] in standard["values"]
    }


def stated_span_gas(names: list[str], station: PlanStation) -> tuple[Standard | None, dict[str, float]]:
    """The channels' own span gas and what it should read as.

    Only stated values count: a check against the budget's default would judge a guess.
    """
    standard = None
    span: dict[str, float] = {}
    for name in names:
        gas = station.channels[name].gas
        described = station.described[name]
        if gas and gas.standard:
            standard = standard or gas.standard
            span |= _certified(gas.standard, {name: described})
        # Behind a converter, a NO2 channel's span gas is NO.
        elif gas and not gas.recipe.has_converter and gas.figures["span_gas_concentration"].source == SETTING:
            span[name] = gas.figures["span_gas_concentration"].value * described["per_test_unit"]
    return (None, {}) if _has_two_span_gases(names, station) else (standard, span)


def _has_two_span_gases(names: list[str], station: PlanStation) -> bool:
    """A direct analyser may have one gas for NO2 and another for NO. A sequence must say which it gets."""
    gases = [gas for name in names if (gas := station.channels[name].gas) and gas.direct_no2]
    stated = [gas for gas in gases if gas.figures["span_gas_concentration"].source == SETTING]
    is_one_standard = all(gas.standard and gas.standard == stated[0].standard for gas in stated)
    return len({gas.pollutant == "NO2" for gas in stated}) > 1 and not is_one_standard
