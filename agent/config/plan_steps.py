"""The steps of one `[sequences.NAME]` table."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from agent.config.plan_calibrator import read_stored, read_supply
from agent.config.ready import ADJUST, ROLES
from agent.core.plateau import MIN_STABLE_SAMPLES
from agent.times import DAY_S
from drivers.instrument import Instrument
from userfiles.errors import unknown
from userfiles.settings import Table

if TYPE_CHECKING:
    from agent.core.plan_types import PlanChannel, PlanStep, Setpoint

_CONNECT = {"zero": "Connect zero gas.", "span": "Connect span gas.", "sample": "Connect sample air."}
_NEED_A_LEVEL = ("check", "adjustment", "repeatability", "linearity", "loss")
# A plateau is steady when it moves by less than this share of the action limits.
_STABLE_SHARE = 0.1
_PerPpb = dict[str, dict[str, float]]


@dataclass(frozen=True)
class StepDefaults:
    """What a step inherits from its sequence. `declared_relays` is None unless relays switch the gas."""

    test: str
    channels: dict[str, PlanChannel]
    span: dict[str, float]
    sample_s: int
    seconds: int
    measure_s: int
    until_stable: bool
    tolerances: dict[str, float]
    is_manual: bool
    relays: dict[str, list[str]]
    declared_relays: list[str] | None
    calibrator: Instrument | None = None


def read_names(table: Table, key: str, choices: list[str], default: list[str]) -> list[str]:
    if not table.has(key):
        return default
    names = table.data[key]
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise table.error(key, f"must be a list of names in quotes, not {names!r}")
    for name in names:
        if name not in choices:
            raise table.error(key, unknown("name", name, choices, always_list=True))
    return list(dict.fromkeys(names))


def read_by_channel(table: Table, key: str, channels: Iterable[str]) -> dict[str, float]:
    listed = table.table(key)
    values = {name: listed.number(name, low=0, high=1e6) for name in channels if listed.has(name)}
    listed.finish()
    return values


def read_step(table: Table, defaults: StepDefaults) -> PlanStep:
    gas = table.text("gas", choices=_CONNECT)
    roles = ROLES.get(defaults.test)
    role = table.text("role", choices=roles) if roles else table.text("role", "")
    seconds = table.integer("seconds", defaults.seconds, low=1, high=DAY_S)
    measure_s = table.integer("measure_seconds", min(defaults.measure_s, seconds), low=1, high=seconds)
    if measure_s < defaults.sample_s and role != ADJUST:
        raise table.error("measure_seconds", f"must hold a sample, which takes {defaults.sample_s} s")
    setpoint = None
    per_ppb: _PerPpb = {}
    if defaults.calibrator:
        expected, setpoint, per_ppb = _read_generated(table, gas, defaults, defaults.calibrator)
    else:
        expected = _read_expected(table, gas, defaults)
    stable_nano = _read_stable(table, expected, defaults)
    if stable_nano and measure_s < MIN_STABLE_SAMPLES * defaults.sample_s:
        raise table.error(
            "measure_seconds", f"must hold {MIN_STABLE_SAMPLES} samples to show a stable plateau"
        )
    step: PlanStep = {
        "gas": gas,
        "role": role,
        "seconds": seconds,
        "measure_s": measure_s,
        # The old gas is steady too, until the new one has come through the line.
        "min_s": table.integer("min_seconds", min(seconds, measure_s + 60), low=measure_s, high=seconds),
        "stable_nano": stable_nano,
        "prompt": table.text("prompt", _CONNECT[gas] if defaults.is_manual else None),
        "relays": _read_relays(table, gas, defaults),
        "expected": expected,
    }
    if setpoint:
        step["setpoint"] = setpoint
    if per_ppb:
        step["per_ppb"] = per_ppb
    return step


def _read_generated(
    table: Table, gas: str, defaults: StepDefaults, calibrator: Instrument
) -> tuple[dict[str, float], Setpoint, _PerPpb]:
    """What the step expects if the calibrator meets its target, that target, and what a ppb reads as."""
    if gas == "sample":
        raise table.error("gas", "a calibrator gives zero or span gas; sample air follows the last step")
    stored = read_stored(table, gas, calibrator)
    if gas == "zero":
        return _read_expected(table, gas, defaults), {"ppb": {}, "stored": stored}, {}
    if table.has("generate"):
        expected = read_by_channel(table, "expected", defaults.channels)
    else:
        expected = _read_expected(table, gas, defaults)
    supply = read_supply(table, expected, defaults.channels, calibrator)
    if not supply.per_ppb:
        raise table.error("generate", "makes no gas that the sequence's channels measure")
    return supply.expected, {"ppb": supply.ppb, "stored": stored}, supply.per_ppb


def _read_expected(table: Table, gas: str, defaults: StepDefaults) -> dict[str, float]:
    stated = read_by_channel(table, "expected", defaults.channels)
    if gas == "zero":
        return dict.fromkeys(defaults.channels, 0.0) | stated
    if gas == "sample" or defaults.test == "converter":
        return stated
    expected = stated or defaults.span
    if not any(expected.values()) and defaults.test in _NEED_A_LEVEL:
        example = f"expected = {{ {next(iter(defaults.channels))} = 400 }}"
        raise table.error(
            "", f"the span gas has no value: give {example}, a `standard` or the channel's `span_gas`"
        )
    return expected


def _read_stable(table: Table, expected: dict[str, float], defaults: StepDefaults) -> dict[str, int] | None:
    stated = read_by_channel(table, "stable", defaults.channels)
    if not table.flag("until_stable", bool(stated) or defaults.until_stable):
        return None
    channels = defaults.channels
    tolerances = (
        stated
        or defaults.tolerances
        or {name: _usual_tolerance(channels[name], expected.get(name, 0)) for name in expected or channels}
    )
    return {name: round(size * channels[name]["nano_per_unit"]) for name, size in tolerances.items()}


def _usual_tolerance(channel: PlanChannel, level: float) -> float:
    limits = channel["limits"]
    return float(
        _STABLE_SHARE * max(limits["zero"] * channel["per_test_unit"], limits["span_percent"] * level / 100)
    )


def _read_relays(table: Table, gas: str, defaults: StepDefaults) -> list[str]:
    if defaults.declared_relays is None:
        if table.has("relays"):
            raise table.error("relays", "needs the sequence's own relays = { instrument = ... }")
        return []
    relays = read_names(table, "relays", defaults.declared_relays, defaults.relays.get(gas, []))
    if bool(relays) == (gas == "sample"):
        raise table.error("relays", f"all relays off means sample air, and this step is on {gas}")
    return relays
