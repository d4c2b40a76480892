"""Checks that each analogue signal stays within the range of the converter that reads it."""

import math
from fractions import Fraction

from agent.config.analog import AnalogScale
from agent.config.chips import Chip
from agent.config.station import StationConfig
from drivers.instrument import Instrument
from drivers.protocols.on_board import ADS1115_COUNTS, ADS1115_RANGES_V
from userfiles.errors import InputError

_SUPPLY_MV = 3300
# NAMUR NE 43's fault signal, 21 mA, as a share of the 4-20 mA span.
_FAULT_SHARE = Fraction(17, 16)
_E24 = (10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91)


def linear_uv(station: StationConfig, instrument: Instrument) -> list[int]:
    """Where the chip's own converter is believed: as the station file states, or else as the chip allows."""
    board = station.board
    if board.chip is None or instrument.name in board.states_linear_volts:
        return list(instrument.driver_settings["linear_uv"])
    return list(board.chip.linear_uv)


def check_ranges(station: StationConfig, chip: Chip) -> list[str]:
    """Raises InputError where good samples would be B, and returns warnings."""
    warnings = []
    for instrument in station.instruments.values():
        if instrument.protocol not in ("board-adc", "ads1115"):
            continue
        low_mv, high_mv, count_mv = _converter_of(station, instrument)
        if instrument.protocol == "board-adc" and high_mv > Fraction(chip.linear_uv[1], 1000):
            warnings.append(
                f"instruments.{instrument.name}.linear_volts: an {chip.name} may clip above "
                f"{chip.linear_uv[1] / 1e6:g} V, and a clipped sample would be taken as good."
            )
        for name, info in instrument.inputs.items():
            scale = station.channels[name].analog
            assert scale is not None
            mv_per_signal = count_mv / Fraction(info.scale)
            warnings += _check_signal(station, name, scale, mv_per_signal, low_mv, high_mv)
    return warnings


def _converter_of(station: StationConfig, instrument: Instrument) -> tuple[Fraction, Fraction, Fraction]:
    """The lowest and highest input, and one unit of a reading, in millivolts."""
    if instrument.protocol == "board-adc":
        low_uv, high_uv = linear_uv(station, instrument)
        return Fraction(low_uv, 1000), Fraction(high_uv, 1000), Fraction(1)
    range_mv = 1000 * Fraction(repr(ADS1115_RANGES_V[instrument.driver_settings["gain"]]))
    return Fraction(0), range_mv, range_mv / ADS1115_COUNTS


def _check_signal(
    station: StationConfig,
    channel: str,
    scale: AnalogScale,
    mv_per_signal: Fraction,
    low_mv: Fraction,
    high_mv: Fraction,
) -> list[str]:
    bottom = scale.signal[0]
    span = scale.signal[1] - scale.signal[0]
    top = bottom + span * scale.over_range_share
    place = f"channels.{channel}.analog.{'shunt_ohms' if scale.signal_unit == 'mA' else 'divider'}"
    highest = max(top, bottom + span * _FAULT_SHARE) if bottom > 0 else top
    advice = _advice(scale.signal_unit, highest, min(high_mv, Fraction(_SUPPLY_MV)))

    def gives(signal: Fraction) -> str:
        return f"{float(signal):g} {scale.signal_unit} gives {float(signal * mv_per_signal / 1000):g} V"

    if top * mv_per_signal > high_mv:
        cause = f"{gives(top)}, above the converter's {float(high_mv / 1000):g} V; {advice}"
        raise InputError(station.path, place, cause)
    warnings = []
    if bottom * mv_per_signal < low_mv:
        cause = f"{gives(bottom)}, below the converter's {float(low_mv / 1000):g} V"
        if bottom > 0:
            raise InputError(station.path, place, f"{cause}; {advice}")
        warnings.append(f"{place}: {cause}, so the lowest samples will be B. Use a signal with a live zero.")
    if highest * mv_per_signal > _SUPPLY_MV:
        warnings.append(f"{place}: {gives(highest)}, which a converter on 3.3 V cannot take; {advice}.")
    return warnings


def _advice(unit: str, highest_signal: Fraction, high_mv: Fraction) -> str:
    if unit == "mA":
        usual_ohms = [Fraction(digits * 10**power, 100) for power in range(6) for digits in _E24]
        ohms = max((each for each in usual_ohms if each * highest_signal <= high_mv), default=usual_ohms[0])
        return f"use a shunt of {float(ohms):g} Ω and no divider"
    highest_mv = highest_signal * (1000 if unit == "V" else 1)
    return f"use a divider of {math.ceil(10 * highest_mv / high_mv) / 10:g}"
