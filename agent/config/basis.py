"""Turns a channel's configuration into the basis that the core works from."""

import math
from dataclasses import asdict
from fractions import Fraction
from typing import Any

from agent.config.channel import ChannelConfig
from agent.config.emission import stack_settings
from agent.config.station import StationConfig
from agent.core import codes
from agent.core.basis import BASIS_VERSION, Basis
from agent.core.exact import NANO
from agent.metrology import campaign_result, terms
from agent.metrology.acquisition import logger_term
from agent.metrology.gas_budget import NO_FIGURES, Figures, converter_efficiency, for_the_method, gas_terms
from agent.metrology.particulates import CHECKS, monitor_terms
from agent.metrology.units import UG_M3_PER_MASS_UNIT, exact
from agent.store.bases import seal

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
    return seal(
        {
            "version": BASIS_VERSION,
            "channel": channel.name,
            "pollutant": channel.pollutant_name,
            "model": channel.model,
            "unit": channel.unit,
            "fmul": channel.fmul,
            "rounding": station.rounding,
            "period_s": station.period_of(channel),
            "sample_s": sample_seconds or channel.update_seconds or station.sample_seconds,
            **({"paced": True} if channel.update_seconds and from_wire else {}),
            "min_usable_percent": station.min_usable_percent,
            "input_unit": input_unit,
            "conversions": {
                unit: _as_integers(*_corrected(channel, *line)) for unit, line in conversions.items()
            },
            "sentinels_nano": _sentinels_nano(channel, from_wire),
            "limits": _limits(channel, from_wire),
            "terms": _terms(channel, own),
            "analyser": {"instrument": channel.instrument, "serial": channel.serial},
            **({"recipe": channel.gas.recipe.as_settings()} if channel.gas else {}),
            **_companion(channel, own),
            **_shelter(channel),
            **_stack(station, channel),
            **(_equivalence(channel) or _particulate(channel)),
            **(channel.screening if from_wire else {}),
            **(_moving_mean(station, channel) if from_wire else {}),
            **({"mean": "vector"} if channel.is_direction else {}),
        }
    )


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


def _limits(channel: ChannelConfig, from_wire: bool) -> list[list[Any]]:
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
    return [[round(low * NANO), round(high * NANO), code, cause] for low, high, code, cause in limits]


def _moving_mean(station: StationConfig, channel: ChannelConfig) -> dict[str, Any]:
    length_s = channel.input.moving_mean_seconds
    return {"moving_mean": [length_s, station.sample_seconds + _TOO_SHORT_FOR_A_CHECK_S]} if length_s else {}


def _companion(channel: ChannelConfig, own: Figures) -> dict[str, Any]:
    if channel.gas is None or channel.companion is None:
        return {}
    efficiency = converter_efficiency(channel.gas, own) if channel.gas.recipe.has_converter else 1
    return {"companion": asdict(channel.companion) | {"efficiency": efficiency}}


def _shelter(channel: ChannelConfig) -> dict[str, Any]:
    """`per_kelvin` is the share of the value that each kelvin of departure adds to `ambient_temperature`."""
    if channel.gas is None or channel.shelter is None:
        return {}
    assumed = next(each for each in gas_terms(channel.gas) if each["name"] == "ambient_temperature")
    per_kelvin = assumed["lines"][0][1] / channel.gas.site.physical["ambient_temperature"].spread
    return {"shelter": asdict(channel.shelter) | {"per_kelvin": float(f"{per_kelvin:.12g}")}}


def _terms(channel: ChannelConfig, own: Figures) -> list[terms.Term]:
    if channel.gas is None:
        return []
    acquisition = _acquisition_term(channel, channel.gas.resolution * channel.gas.unit_per_test_unit)
    acquisition = for_the_method(acquisition, channel.gas.recipe)
    made = [*gas_terms(channel.gas, own), acquisition, terms.rounding_term(channel.fmul)]
    classes = channel.random_over
    return [
        each | {"random_over": classes[each["name"]]} if each["name"] in classes else each for each in made
    ]


def _stack(station: StationConfig, channel: ChannelConfig) -> dict[str, Any]:
    if channel.stack is None or channel.pollutant is None:
        return {}
    acquisition = _acquisition_term(channel, float(channel.resolution or channel.pollutant.resolution))
    own = [*channel.stack.budget.terms, acquisition, terms.rounding_term(channel.fmul)]
    name = channel.stack.oxygen_channel
    oxygen = build_basis(station, station.channels[name]).settings if name else None
    return stack_settings(channel.stack, own, oxygen)


def _equivalence(channel: ChannelConfig) -> dict[str, Any]:
    """The campaign saw the whole monitor at work, so its terms take the place of the method's."""
    result = channel.equivalence
    if result is None or channel.pollutant is None:
        return {}
    factor = float(channel.unit_per_test_unit)
    own = result.terms(factor)
    # These are nil until a check measures a deviation, which then needs a term to widen.
    for check in channel.monitor.check_limits if channel.monitor else ():
        own.append(terms.term(CHECKS[check][0], [(0, 0)], terms.OWN_TEST, "within the campaign's scatter"))
    if channel.analog or channel.logger:
        resolution = float(channel.resolution or channel.pollutant.resolution * factor)
        acquisition = _acquisition_term(channel, resolution)
        gain = float(result.correction(channel.unit_per_test_unit)[0])
        lines = [(a * gain, b) for a, b in acquisition["lines"]]
        own.append(
            terms.term("acquisition", lines, *(acquisition[key] for key in ("source", "note", "combine")))
        )
    return {
        "terms": [*own, terms.rounding_term(channel.fmul)],
        "equivalence": {"result": result.name, "sufficient": result.is_sufficient},
        "not_evaluated": list(campaign_result.NOT_EVALUATED),
    }


def _particulate(channel: ChannelConfig) -> dict[str, Any]:
    if channel.monitor is None or channel.pollutant is None:
        return {}
    factor = float(channel.unit_per_test_unit)
    own = {each["name"]: each for each in monitor_terms(channel.monitor, unit_per_ug_m3=factor)}
    like_acquisition = {"random_over": own["acquisition"]["random_over"]}
    if channel.analog or channel.logger:
        resolution = float(channel.resolution or channel.pollutant.resolution * factor)
        own["acquisition"] = _acquisition_term(channel, resolution) | like_acquisition
    return {
        "terms": [*own.values(), terms.rounding_term(channel.fmul) | like_acquisition],
        "particulate": channel.monitor.method,
        "not_evaluated": channel.monitor.not_evaluated,
    }


def _acquisition_term(channel: ChannelConfig, resolution: float) -> terms.Term:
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
