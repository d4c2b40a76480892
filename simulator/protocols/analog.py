"""Analysers' analog outputs, and the counts that a converter makes of them."""

from typing import Any

from simulator.analyser import Analyser

# NAMUR NE43: a loop saturates at 3.8 and 20.5 mA, and signals a fault below 3.6 mA.
_LOOP_LOW_MA = 3.8
_LOOP_HIGH_MA = 20.5
_LOOP_FAULT_MA = 3.5
_VOLTAGE_HEADROOM = 0.05


def output_signal(analog: dict[str, Any], value: float | None, alarm: bool) -> float | None:
    """What an analyser puts on its terminals, in `signal_unit`; None if no signal can say "no value"."""
    (low, high) = analog["signal"]
    (bottom, top) = analog["range"]
    is_current = analog.get("signal_unit", "V") == "mA"
    has_live_zero = is_current and low >= 4
    if has_live_zero and (alarm or value is None):
        return _LOOP_FAULT_MA
    if value is None:
        return None
    if is_current:
        floor = _LOOP_LOW_MA if has_live_zero else min(low, 0)
        ceiling = _LOOP_HIGH_MA
    else:
        floor = low - _VOLTAGE_HEADROOM * (high - low)
        ceiling = high + _VOLTAGE_HEADROOM * (high - low)
    return float(min(max(low + (value - bottom) / (top - bottom) * (high - low), floor), ceiling))


def terminals(analyser: Analyser) -> float | None:
    return output_signal(analyser.channel.settings["analog"], analyser.reading(), analyser.alarm)


def module_register(settings: dict[str, Any], analog: dict[str, Any]) -> dict[str, Any]:
    """The register in which an ADAM-4017+ or an M-7017 shows a signal."""
    is_signed = settings.get("signed", settings["module"] == "m-7017")
    bottom, top = analog["input_range"]
    usual = (-32767 if bottom < 0 else 0, 32767) if is_signed else (0, 65535)
    first, last = analog.get("counts", usual)
    scale = (top - bottom) / (last - first)
    kind = "int16" if is_signed else "uint16"
    return {"address": analog["input"], "type": kind, "scale": scale, "offset": bottom - first * scale}
