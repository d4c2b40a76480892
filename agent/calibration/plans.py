"""Turns the `[sequences.NAME]` tables into the plans that `agent.core.sequence` follows."""

import re
from dataclasses import dataclass
from typing import Any

from agent.calibration.ready import ROLES, TESTS, ready_steps
from agent.core.exact import NANO
from agent.metrology.standards import Standard
from agent.metrology.terms import DEFAULT
from agent.names import check_name
from agent.station.channel_config import ChannelConfig
from agent.times import DAY_S, HOUR_S
from drivers.instrument import Instrument
from userfiles.errors import unknown
from userfiles.settings import Table

Plan = dict[str, Any]
Channels = dict[str, ChannelConfig]

MAX_STEPS = 32
# Keeps a run's document within what the post accepts.
MAX_MEASURED_VALUES = 25_000
_STEP_S, _MEASURE_S = 600, 120
# The halves of a plateau must agree within this share of the action limit.
_STABLE_SHARE = 0.1
_MANUAL_PROMPTS = {"zero": "Feed the analyser zero gas.", "span": "Feed the analyser span gas."}
_RETURN_PROMPT = "Close the gas and put the analyser back on the sampling line."


@dataclass(frozen=True)
class Surroundings:
    """The rest of the station file."""

    instruments: dict[str, Instrument]
    channels: Channels
    standards: dict[str, Standard]
    sample_s: int
    recovery_s: int

    def gases(self, instrument: str | None) -> Channels:
        return {name: c for name, c in self.channels.items() if c.gas and c.instrument == instrument}


def read_plans(tables: dict[str, Table], around: Surroundings) -> dict[str, Plan]:
    return {name: _read_plan(name, table, around) for name, table in tables.items()}


def noticed_plans(around: Surroundings, plans: dict[str, Plan]) -> list[Plan]:
    """One for each analyser, for when someone switches it at its front panel."""
    groups: dict[object, Channels] = {}
    for name, channel in around.channels.items():
        if channel.gas and channel.instrument:
            groups.setdefault(_analyser(channel), {})[name] = channel
    noticed = []
    for channels in groups.values():
        stated = [plan["recovery_s"] for plan in plans.values() if plan["channels"].keys() & channels.keys()]
        measure_s = max(_MEASURE_S, around.sample_s)
        steps = [
            {"gas": gas, "role": "", "seconds": 0, "measure_s": measure_s, "prompt": None, "relays": []}
            | {"expected": _usual_expected(gas, channels, None)}
            for gas in ("zero", "span")
        ]
        noticed.append(
            {"name": "front panel", "test": "check", "valve": None, "return_prompt": None, "standard": None}
            | {"recovery_s": max(stated, default=around.recovery_s), "steps": steps}
            | {"channels": {name: _describe(channel) for name, channel in channels.items()}}
        )
    return noticed


def _analyser(channel: ChannelConfig) -> object:
    pollutant = channel.pollutant.name if channel.pollutant else ""
    return channel.instrument, channel.model, "NO" if pollutant.startswith("NO") else pollutant


def _read_plan(name: str, table: Table, around: Surroundings) -> Plan:
    check_name(name, table)
    test = table.text("test", "check", choices=TESTS)
    channels = _read_channels(table, test, around)
    standard = around.standards.get(table.text("standard", "", choices=around.standards))
    is_manual = table.flag("manual", test in ("converter", "loss") and not table.has("relays"))
    steps = [
        _read_step(step, table, test, channels, standard, around)
        for step in _step_tables(table, test, channels)
    ]
    for step, before in zip(steps, [{"gas": None}, *steps]):
        if (
            is_manual
            and not step["prompt"]
            and (step["gas"], step["expected"]) != (before["gas"], before.get("expected"))
        ):
            step["prompt"] = _MANUAL_PROMPTS.get(step["gas"])
    if len(channels) * sum(step["measure_s"] for step in steps) > MAX_MEASURED_VALUES * around.sample_s:
        raise table.error("steps", f"would measure more than {MAX_MEASURED_VALUES} values; shorten them")
    at_s = _read_time_of_day(table)
    if at_s is not None and (is_manual or any(step["prompt"] for step in steps)):
        raise table.error("at", "a scheduled sequence cannot wait for a person; remove `at` or the prompts")
    has_valve = not is_manual and test != "reproducibility"
    return {
        "name": name,
        "test": test,
        "at_s": at_s,
        "every_days": table.integer("every_days", 1, low=1, high=366),
        "recovery_s": table.integer("recovery_seconds", around.recovery_s, low=0, high=DAY_S),
        "prompt_s": table.integer("prompt_seconds", HOUR_S, low=1, high=DAY_S),
        "valve": _read_valve(table, steps, around) if has_valve else None,
        "return_prompt": table.text("return_prompt", _RETURN_PROMPT if is_manual else None),
        "standard": standard,
        "channels": {name: _describe(channel) for name, channel in channels.items()},
        "steps": steps,
    }


def _read_channels(table: Table, test: str, around: Surroundings) -> Channels:
    """Every gas channel that the gas reaches, named or not: each must be coded."""
    gases = {name: channel for name, channel in around.channels.items() if channel.gas}
    named = [gases[name] for name in table.texts("channels", choices=gases)]
    instrument = table.text("instrument", None, choices=around.instruments)
    if not named and instrument is None:
        raise table.error("instrument", "is required, unless `channels` are named")
    analysers = {_analyser(channel) for channel in named or around.gases(instrument).values()}
    if not analysers:
        raise table.error("instrument", f"{instrument!r} has no gas channel")
    if test == "reproducibility":
        if len(named) != 2 or len({(c.pollutant, c.input_unit) for c in named}) != 1:
            raise table.error("channels", "must name two channels of the same gas and input unit")
        return {channel.name: channel for channel in named}
    return {name: channel for name, channel in gases.items() if _analyser(channel) in analysers}


def _step_tables(table: Table, test: str, channels: Channels) -> list[Table]:
    steps = table.table_list("steps")
    if len(steps) > MAX_STEPS:
        raise table.error("steps", f"are at most {MAX_STEPS}")
    if steps:
        return steps
    levels = table.numbers("levels") if test == "linearity" else []
    if test == "linearity" and (len(set(levels)) < 3 or min(levels) < 0 or len(levels) > MAX_STEPS):
        raise table.error("levels", f"must be 3 to {MAX_STEPS} different concentrations, zero among them")
    unit = next(iter(channels.values())).input_unit or ""
    return [Table(step, table.file, table.place) for step in ready_steps(test, levels, unit)]


def _read_step(
    step: Table,
    sequence: Table,
    test: str,
    channels: Channels,
    standard: Standard | None,
    around: Surroundings,
) -> dict[str, Any]:
    gas = step.text("gas", choices=("sample",) if test == "reproducibility" else ("zero", "span"))
    roles, sample_s = ROLES.get(test, ("",)), around.sample_s
    until_stable = step.flag("until_stable", sequence.flag("until_stable", False))
    usual_s = sequence.integer("step_seconds", 3 * _STEP_S if until_stable else _STEP_S, low=1, high=DAY_S)
    seconds = step.integer("seconds", usual_s, low=1, high=7 * DAY_S)
    usual_s = sequence.integer("measure_seconds", max(_MEASURE_S, sample_s), low=1)
    measure_s = step.integer("measure_seconds", min(usual_s, max(seconds // 2, sample_s)), low=1)
    if "role" in step.data and step.data["role"] == "adjust":
        seconds = measure_s = max(seconds, sample_s)
    if not (4 if until_stable else 1) * sample_s <= measure_s <= seconds:
        fewest = "four samples" if until_stable else "one sample"
        raise step.error(
            "measure_seconds", f"must hold {fewest} of {sample_s} s, and fit in the step's seconds"
        )
    expected = (
        _read_expected(step, channels) if step.has("expected") else _usual_expected(gas, channels, standard)
    )
    if gas == "zero":
        expected = _usual_expected(gas, channels, None) | expected
    elif not expected and test in ("check", "adjustment", "linearity"):
        raise step.error("expected", "is required for span gas, unless a standard or a span_gas gives it")
    relays = sequence.table("relays")
    return {
        "gas": gas,
        "role": step.text("role", roles[0], choices=[role for role in roles if role]),
        "seconds": seconds,
        "measure_s": measure_s,
        # Before the gas arrives the reading is steady too, so the response must have had its time.
        "min_s": step.integer("min_seconds", measure_s + 180, low=measure_s),
        "stable_nano": _tolerances_nano(channels, expected) if until_stable else None,
        "prompt": step.text("prompt", None),
        "relays": step.texts("relays") if step.has("relays") else relays.texts(gas),
        "expected": expected,
    }


def _read_expected(step: Table, channels: Channels) -> dict[str, float]:
    """By channel, or one number for all but NO2, since a NOx analyser is spanned with NO."""
    if not isinstance(step.data["expected"], dict):
        level = step.number("expected", low=0)
        return {
            name: level
            for name, channel in channels.items()
            if channel.gas and channel.gas.pollutant != "NO2"
        }
    stated = step.table("expected")
    for name in stated.data.keys() - channels.keys():
        raise stated.error(name, unknown("channel of this sequence", name, channels))
    return {name: stated.number(name, low=0) for name in stated.data}


def _usual_expected(gas: str, channels: Channels, standard: Standard | None) -> dict[str, float]:
    if gas != "span":
        return dict.fromkeys(channels, 0) if gas == "zero" else {}
    expected = {}
    for name, channel in channels.items():
        assert channel.gas
        stated = channel.gas.figures["span_gas_concentration"]
        own = None if stated.source == DEFAULT or channel.gas.pollutant == "NO2" else stated.value
        if level := standard["values"].get(channel.gas.pollutant) if standard else own:
            expected[name] = level * _describe(channel)["per_test_unit"]
    return expected


def _tolerances_nano(channels: Channels, expected: dict[str, float]) -> dict[str, int]:
    tolerances = {}
    for name, channel in channels.items():
        about, level = _describe(channel), max(expected.values(), default=0)
        limit = max(
            channel.limits["zero"] * about["per_test_unit"], level * channel.limits["span_percent"] / 100
        )
        tolerances[name] = round(_STABLE_SHARE * limit * about["nano_per_unit"])
    return tolerances


def _read_valve(table: Table, steps: list[dict[str, Any]], around: Surroundings) -> dict[str, Any]:
    if not table.has("relays"):
        instrument = around.instruments[table.text("instrument", choices=around.instruments)]
        if not instrument.switches_gas:
            cause = f"{instrument.name!r} cannot switch its gas path; give `relays`, or set manual = true"
            raise table.error("instrument", cause)
        return {"instrument": instrument.name, "relays": None}
    relays = table.table("relays")
    module = around.instruments[relays.text("instrument", choices=around.instruments)]
    used = {name for gas in ("zero", "span") for name in relays.texts(gas)}
    for step in steps:
        if not step["relays"]:
            raise relays.error(step["gas"], "is required: with no relay on, the analyser is on sample air")
        used.update(step["relays"])
    for name in used - set(module.relays):
        raise relays.error("", unknown(f"relay of {module.name!r}", name, module.relays))
    return {"instrument": module.name, "relays": sorted(used)}


def _read_time_of_day(table: Table) -> int | None:
    text = table.text("at", None)
    parts = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", text or "")
    if text and not parts:
        raise table.error("at", f'must be a UTC time such as "02:30", not {text!r}')
    return HOUR_S * int(parts[1]) + 60 * int(parts[2]) if parts else None


def _describe(channel: ChannelConfig) -> dict[str, Any]:
    unit = channel.input_unit or channel.unit
    return {
        "pollutant": channel.pollutant.name if channel.pollutant else None,
        "model": channel.model,
        "unit": unit,
        "nano_per_unit": round(channel.factors[unit] * NANO),
        "per_test_unit": float(channel.unit_per_test_unit / channel.factors[unit]),
        "limits": channel.limits,
    }
