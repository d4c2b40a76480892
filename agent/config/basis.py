"""Turns a channel's configuration into the basis that the core works from."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING

from agent.config.channel import ChannelConfig
from agent.config.emission import Stack, stack_settings
from agent.config.station import StationConfig
from agent.core import codes
from agent.core.basis import BASIS_VERSION, Basis
from agent.core.exact import NANO
from agent.metrology import campaign_result, terms
from agent.metrology.acquisition import logger_term
from agent.metrology.campaign_result import CampaignResult
from agent.metrology.gas_budget import NO_FIGURES, Figures, converter_efficiency, for_the_method, gas_terms
from agent.metrology.gas_settings import GasSettings
from agent.metrology.particulates import CHECKS, Monitor, monitor_terms
from agent.metrology.units import UG_M3_PER_MASS_UNIT, exact
from agent.store.bases import seal

if TYPE_CHECKING:
    from agent.core.basis_types import BasisSettings, StackSettings, Term

_TOO_SHORT_FOR_A_CHECK_S = 60


def build_basis(
    station: StationConfig,
    channel: ChannelConfig,
    sample_seconds: int | None = None,
    replayed_unit: str | None = None,
    own: Figures = NO_FIGURES,
) -> Basis:
    """With `replayed_unit`, readings are logged concentrations in that unit rather than wire values.

    `own` holds the figures of the station's own checks, which replace the configured ones by key.
    """
    from_wire = replayed_unit is None
    input_unit, conversions = _wire_conversions(channel) if from_wire else _plain(channel, replayed_unit)
    settings: BasisSettings = {
        "version": BASIS_VERSION,
        "channel": channel.name,
        "pollutant": channel.pollutant_name,
        "model": channel.model,
        "unit": channel.unit,
        "fmul": channel.fmul,
        "rounding": station.rounding,
        "period_s": station.period_of(channel),
        "sample_s": sample_seconds or channel.update_seconds or station.sample_seconds,
        "min_usable_percent": station.min_usable_percent,
        "input_unit": input_unit,
        "conversions": {
            unit: _as_integers(*_corrected(channel, *line)) for unit, line in conversions.items()
        },
        "sentinels_nano": _sentinels_nano(channel, from_wire),
        "limits": _limits(channel, from_wire),
        "terms": [],
        "analyser": {"instrument": channel.instrument, "serial": channel.serial},
    }
    if channel.is_direction:
        settings["mean"] = "vector"
    if from_wire:
        settings = {**settings, **channel.screening}
        _add_rhythm(settings, station, channel)
    if channel.gas:
        _add_gas_budget(settings, channel, channel.gas, own)
    elif channel.stack:
        settings = {**settings, **_stack_settings(station, channel, channel.stack)}
    elif channel.equivalence:
        _add_campaign_budget(settings, channel, channel.equivalence)
    elif channel.monitor:
        _add_monitor_budget(settings, channel, channel.monitor)
    return seal(settings)


Conversions = tuple[str, dict[str, tuple[Fraction, Fraction]]]


def _plain(channel: ChannelConfig, unit: str | None) -> Conversions:
    unit = unit or channel.unit
    return unit, {unit: (channel.factors[unit], Fraction(0))}


def _wire_conversions(channel: ChannelConfig) -> Conversions:
    """(the unit of a reading that states none, {unit: (gain, offset)})."""
    input_unit = channel.input_unit or channel.unit
    scale = exact(channel.input.scale)
    offset = exact(channel.input.offset)
    if channel.analog:
        factor = channel.wire_factors[input_unit]
        gain = channel.analog.gain * factor
        zero = channel.analog.offset * factor
        return channel.analog.signal_unit, {
            unit: (scale * size * gain, offset * size * gain + zero)
            for unit, size in channel.analog.signal_factors().items()
        }
    # An analyser's own NOx by mass may be NO plus NO2 rather than NOx as NO2: only on the user's word.
    # So too on a stack, where its mg/m3 may be at 293 K.
    is_nox = channel.pollutant and channel.pollutant.name == "NOx"
    doubtful = UG_M3_PER_MASS_UNIT if is_nox or channel.stack else ()
    return input_unit, {
        unit: (scale * factor, offset * factor)
        for unit, factor in channel.wire_factors.items()
        if unit not in doubtful or input_unit in doubtful
    }


def _corrected(channel: ChannelConfig, gain: Fraction, offset: Fraction) -> tuple[Fraction, Fraction]:
    """A conversion, followed by the correction of the channel's equivalence campaign."""
    if channel.equivalence is None:
        return gain, offset
    times, plus = channel.equivalence.correction(channel.unit_per_test_unit)
    return gain * times, offset * times + plus


def _as_integers(gain: Fraction, offset: Fraction) -> list[int]:
    divisor = math.lcm(gain.denominator, offset.denominator)
    return [int(gain * divisor), int(offset * divisor), divisor]


def _sentinels_nano(channel: ChannelConfig, from_wire: bool) -> list[int]:
    # On an analog input 9999 is just millivolts or counts, and the signal limits do the job.
    if channel.analog and from_wire:
        return []
    return sorted(int(exact(sentinel) * NANO) for sentinel in channel.sentinels)


def _limits(channel: ChannelConfig, from_wire: bool) -> list[tuple[int, int, str, str]]:
    limits = []
    if channel.analog and from_wire:
        factor = channel.wire_factors[channel.input_unit or channel.unit]
        gain, offset = _corrected(channel, factor, Fraction(0))
        limits = [
            (low * gain + offset, high * gain + offset, code, cause)
            for low, high, code, cause in channel.analog.limits()
        ]
    if channel.valid_range:
        limits.append((*channel.valid_range, codes.ABERRANT, "outside the valid range"))
    return [(round(low * NANO), round(high * NANO), code, cause) for low, high, code, cause in limits]


def _add_rhythm(settings: BasisSettings, station: StationConfig, channel: ChannelConfig) -> None:
    """Adds how an instrument's polled readings follow one another in time."""
    if channel.update_seconds:
        settings["paced"] = True
    if length_s := channel.input.moving_mean_seconds:
        settings["moving_mean"] = [length_s, station.sample_seconds + _TOO_SHORT_FOR_A_CHECK_S]


def _add_gas_budget(settings: BasisSettings, channel: ChannelConfig, gas: GasSettings, own: Figures) -> None:
    acquisition = _acquisition_term(channel, gas.resolution * gas.unit_per_test_unit)
    made = [*gas_terms(gas, own), for_the_method(acquisition, gas.recipe), terms.rounding_term(channel.fmul)]
    classes = channel.random_over
    settings["terms"] = [
        each | {"random_over": classes[each["name"]]} if each["name"] in classes else each for each in made
    ]
    settings["recipe"] = gas.recipe.as_settings()
    if companion := channel.companion:
        settings["companion"] = {
            "channel": companion.channel,
            "unit": companion.unit,
            "fmul": companion.fmul,
            "gain": companion.gain,
            "assumed_ratio": companion.assumed_ratio,
            "efficiency": converter_efficiency(gas, own) if gas.recipe.has_converter else 1,
        }
    if shelter := channel.shelter:
        settings["shelter"] = {
            "channel": shelter.channel,
            "unit": shelter.unit,
            "fmul": shelter.fmul,
            "per_kelvin": _share_per_kelvin(gas),
        }


def _share_per_kelvin(gas: GasSettings) -> float:
    """The share of the value that each kelvin of departure adds to `ambient_temperature`."""
    assumed = next(each for each in gas_terms(gas) if each["name"] == "ambient_temperature")
    per_kelvin = assumed["lines"][0][1] / gas.site.physical["ambient_temperature"].spread
    return float(f"{per_kelvin:.12g}")


def _stack_settings(station: StationConfig, channel: ChannelConfig, stack: Stack) -> StackSettings:
    acquisition = _acquisition_term(channel, _resolution(channel))
    own = [*stack.budget.terms, acquisition, terms.rounding_term(channel.fmul)]
    name = stack.oxygen_channel
    oxygen = build_basis(station, station.channels[name]).settings if name else None
    return stack_settings(stack, own, oxygen)


def _add_campaign_budget(settings: BasisSettings, channel: ChannelConfig, result: CampaignResult) -> None:
    """The campaign saw the whole monitor at work, so its terms take the place of the method's."""
    own = result.terms(float(channel.unit_per_test_unit))
    # These are nil until a check measures a deviation, which then needs a term to widen.
    for check in channel.monitor.check_limits if channel.monitor else ():
        own.append(terms.term(CHECKS[check][0], [(0, 0)], terms.OWN_TEST, "within the campaign's scatter"))
    if channel.analog or channel.logger:
        acquisition = _acquisition_term(channel, _resolution(channel))
        gain = float(result.correction(channel.unit_per_test_unit)[0])
        lines = [(a * gain, b) for a, b in acquisition["lines"]]
        own.append(
            terms.term(
                "acquisition", lines, acquisition["source"], acquisition["note"], acquisition["combine"]
            )
        )
    settings["terms"] = [*own, terms.rounding_term(channel.fmul)]
    settings["equivalence"] = {"result": result.name, "sufficient": result.is_sufficient}
    settings["not_evaluated"] = list(campaign_result.NOT_EVALUATED)


def _add_monitor_budget(settings: BasisSettings, channel: ChannelConfig, monitor: Monitor) -> None:
    factor = float(channel.unit_per_test_unit)
    own = {each["name"]: each for each in monitor_terms(monitor, unit_per_ug_m3=factor)}
    random_over = own["acquisition"]["random_over"]
    if channel.analog or channel.logger:
        own["acquisition"] = _acquisition_term(channel, _resolution(channel)) | {"random_over": random_over}
    settings["terms"] = [*own.values(), terms.rounding_term(channel.fmul) | {"random_over": random_over}]
    settings["particulate"] = monitor.method
    settings["not_evaluated"] = monitor.not_evaluated


def _resolution(channel: ChannelConfig) -> float:
    """The stated resolution, or else the pollutant's usual one, in the channel's unit."""
    usual = channel.pollutant.resolution * float(channel.unit_per_test_unit) if channel.pollutant else 0
    return float(channel.resolution or usual)


def _acquisition_term(channel: ChannelConfig, resolution: float) -> Term:
    # LCSQA 2009 recommendations, §5.
    input_unit, conversions = _wire_conversions(channel)
    count = float(abs(exact(channel.input.step or 0) * conversions[input_unit][0]))
    step = count if channel.analog else max(resolution, count)
    if channel.logger:
        return logger_term(channel.logger, step)
    if channel.analog:
        error = float(
            channel.analog.transfer_error() * channel.wire_factors[channel.input_unit or channel.unit]
        )
        lines = [(error / terms.SQRT3, 0.0), (terms.quantisation(step), 0.0)]
        note = f"analog transfer within {error:.3g} {channel.unit}, and the converter's step"
        return terms.term("acquisition", lines, terms.DEFAULT, note, "quadrature")
    source = terms.SETTING if channel.resolution else terms.DEFAULT
    return terms.term(
        "acquisition", [(terms.quantisation(step), 0)], source, f"resolution {step:.3g} {channel.unit}"
    )
