"""Turns `[sequences.NAME]` tables into the plans that `agent.core.sequence` follows."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from agent.config.channel import ChannelConfig
from agent.config.plan_calibrator import unattended
from agent.config.plan_span import read_span, stated_span_gas
from agent.config.plan_station import PlanStation, analysers, read_plan_station
from agent.config.plan_steps import StepDefaults, read_by_channel, read_names, read_step
from agent.config.ready import LINEARITY_PERCENTS, ROLES, TESTS, Step, linearity_steps, ready_steps
from agent.metrology.catalogue import GAS_OF_POLLUTANT
from agent.names import check_name
from agent.times import DAY_S, HOUR_S
from drivers.instrument import Instrument
from userfiles.settings import Table

if TYPE_CHECKING:
    from agent.core.plan_types import Plan, PlanChannel, PlanStep, Standard

FRONT_PANEL = "front panel"
MAX_STEPS = 32
_MEASURE_S = 120
# Repeatability needs 20 elementary measurements; the rest allows for lost samples.
_ELEMENTARY_MEASUREMENTS = 24


def read_plans(
    top: Table,
    instruments: dict[str, Instrument],
    channels: dict[str, ChannelConfig],
    standards: dict[str, Standard],
    sample_s: int,
) -> tuple[dict[str, Plan], list[Plan]]:
    """The sequences by name, and for each analyser the plan that follows its front panel."""
    station = read_plan_station(top, instruments, channels, standards, sample_s)
    plans = {name: _read_plan(name, table, station) for name, table in top.named_tables("sequences").items()}
    for plan in plans.values():
        if also_fed := _fed_by_same_relays(plan, plans):
            plan["also_fed"] = also_fed
    return plans, [_noticed(names, plans, station) for names in analysers(station.channels)]


def _fed_by_same_relays(plan: Plan, plans: dict[str, Plan]) -> list[str]:
    """Relays that bring gas to another sequence's channels also do so when this one turns them on."""
    switched = _relay_sets(plan)
    fed = [
        name
        for other in plans.values()
        if any(theirs <= ours for theirs in _relay_sets(other) for ours in switched)
        for name in other["channels"]
        if name not in plan["channels"]
    ]
    return list(dict.fromkeys(fed))


def _relay_sets(plan: Plan) -> list[set[tuple[str, str]]]:
    """For each step that takes gas through relays, the (instrument, relay) pairs that are on."""
    return [
        {(plan["valve"]["instrument"], relay) for relay in step["relays"]}
        for step in plan["steps"]
        if plan["valve"] and step["relays"] and step["gas"] != "sample"
    ]


def _read_plan(name: str, table: Table, station: PlanStation) -> Plan:
    check_name(name, table)
    if not table.has("steps") and not table.has("test"):
        raise table.error("", f"needs `steps`, or a ready `test`: {', '.join(TESTS)}")
    test = table.text("test", "check", choices=TESTS)
    channels = _read_channels(table, test, station)
    switcher = _read_switcher(table, test, list(channels), station)
    standard, span = read_span(table, channels, station)
    seconds, measure_s = _read_durations(table, test, channels, station.sample_s)
    declared = switcher.relays if switcher and table.has("relays") else None
    tolerances = read_by_channel(table, "stable", channels)
    until_stable = table.flag("until_stable", bool(tolerances))
    defaults = StepDefaults(
        test=test,
        channels=channels,
        span=span,
        sample_s=station.sample_s,
        seconds=seconds,
        measure_s=measure_s,
        until_stable=until_stable,
        tolerances=tolerances,
        is_manual=switcher is None,
        relays={gas: read_names(table.table("relays"), gas, declared or [], []) for gas in ("zero", "span")},
        declared_relays=declared,
        calibrator=switcher if switcher and switcher.is_calibrator else None,
    )
    steps = _read_steps(table, defaults, station)
    used = [
        relay for each in (*defaults.relays.values(), *(step["relays"] for step in steps)) for relay in each
    ]
    usual_return = "Put the analyser back on sample air" + (", with a filter." if test == "loss" else ".")
    plan: Plan = {
        "name": name,
        "test": test,
        "at_s": _read_time_of_day(table),
        "every_days": table.integer("every_days", 1, low=1, high=366),
        "recovery_s": table.integer("recovery_seconds", station.recovery_s, low=0, high=DAY_S),
        "prompt_s": table.integer("prompt_seconds", 1800, low=1, high=DAY_S),
        "valve": {"instrument": switcher.name, "relays": sorted(set(used)) or None} if switcher else None,
        "return_prompt": table.text("return_prompt", None if switcher else usual_return),
        "standard": standard,
        "channels": channels,
        "steps": steps,
    }
    if defaults.calibrator:
        fed = station.fed_by_calibrator[defaults.calibrator.name]
        plan["valve"] = {"instrument": defaults.calibrator.name, "relays": None, "is_calibrator": True}
        plan["also_fed"] = [name for name in fed if name not in channels]
    if plan["at_s"] is None and table.has("every_days"):
        raise table.error("every_days", 'needs a time of day, such as at = "02:30"')
    if plan["at_s"] is not None and (plan["return_prompt"] or any(step["prompt"] for step in steps)):
        raise table.error("at", "a scheduled sequence runs with nobody there, so it cannot prompt")
    if declared is not None and not used:
        raise table.error("relays", "names no relay for zero or span")
    return plan


def _read_channels(table: Table, test: str, station: PlanStation) -> dict[str, PlanChannel]:
    """Every channel that the gas reaches: naming NO brings in the same analyser's NO2."""
    instrument = table.text("instrument", None, choices=station.instruments)
    offered = {name: each for name, each in station.channels.items() if instrument in (None, each.instrument)}
    if not table.has("channels") and (instrument is None or len(analysers(offered)) > 1):
        raise table.error("", "say which analyser gets the gas, by its own `instrument` or by `channels`")
    names = read_names(table, "channels", list(offered), list(offered))
    if not names:
        raise table.error("", "reaches no gas channel")
    for group in analysers(offered):
        # A second channel of the same pollutant is another analyser's.
        named = {station.described[name]["pollutant"] for name in group if name in names}
        names = names + [
            name for name in group if named and station.described[name]["pollutant"] not in named
        ]
    channels = {name: station.described[name].copy() for name in names}
    pollutants = [each["pollutant"] for each in channels.values()]
    if test == "converter" and any((gas := station.channels[name].gas) and gas.direct_no2 for name in names):
        raise table.error("test", "an analyser that reads NO2 directly has no converter to test")
    if test == "converter" and not ("NO" in pollutants and {"NO2", "NOx"} & set(pollutants)):
        raise table.error("test", "a converter test needs a NO channel, and a NO2 or NOx channel")
    if test == "reproducibility" and not any(pollutants.count(each) == 2 for each in pollutants):
        raise table.error("channels", "a side-by-side test needs two channels of one pollutant")
    return channels


def _read_switcher(table: Table, test: str, names: list[str], station: PlanStation) -> Instrument | None:
    """The instrument that switches the gas; None when a person does."""
    is_by_hand = test in ("loss", "reproducibility") and not table.has("steps")
    if table.has("calibrator"):
        return _read_calibrator(table, is_by_hand, names, station)
    if table.flag("manual", is_by_hand):
        if table.has("relays"):
            raise table.error("relays", "cannot go with a manual sequence")
        return None
    if is_by_hand:
        raise table.error("manual", f"the ready {test} test is done by hand")
    if table.has("relays"):
        return station.instruments[table.table("relays").text("instrument", choices=station.instruments)]
    first, *others = {station.channels[name].instrument or "" for name in names}
    if others or not station.instruments[first].switches_gas:
        who = "several instruments" if others else f"instrument {first!r}"
        ways = "`relays`, a `calibrator`, or `manual = true`"
        raise table.error("", f"the gas cannot be switched through {who}: give {ways}")
    return station.instruments[first]


def _read_calibrator(table: Table, is_by_hand: bool, names: list[str], station: PlanStation) -> Instrument:
    if not station.fed_by_calibrator:
        raise table.error("calibrator", "no instrument has the `model` of a calibrator")
    name = table.text("calibrator", choices=station.fed_by_calibrator)
    if is_by_hand or table.flag("manual", False) or table.has("relays"):
        raise table.error("calibrator", "cannot go with `relays`, or with a sequence that is done by hand")
    if unfed := [each for each in names if each not in station.fed_by_calibrator[name]]:
        raise table.error("calibrator", f"the `feeds` of {name!r} leave out {', '.join(unfed)}")
    return station.instruments[name]


def _read_durations(
    table: Table, test: str, channels: dict[str, PlanChannel], sample_s: int
) -> tuple[int, int]:
    """The steps' usual length and measuring window."""
    settle_s = 480
    measure_s = max(_MEASURE_S, 4 * sample_s)
    if test == "repeatability":
        elementary_s = max(1, table.integer("response_seconds", 30, low=1, high=600) // sample_s) * sample_s
        for channel in channels.values():
            channel["elementary_s"] = elementary_s
        measure_s = _ELEMENTARY_MEASUREMENTS * elementary_s
    elif test == "reproducibility":
        measure_s = HOUR_S
    measure_s = table.integer("measure_seconds", measure_s, low=1, high=DAY_S)
    return table.integer("seconds", settle_s + measure_s, low=1, high=DAY_S), measure_s


def _read_steps(table: Table, defaults: StepDefaults, station: PlanStation) -> list[PlanStep]:
    if table.has("steps"):
        tables = table.table_list("steps")
    else:
        is_linearity = defaults.test == "linearity"
        ready = _linearity(table, defaults, station) if is_linearity else ready_steps(defaults.test)
        ready = unattended(ready, table) if defaults.calibrator else ready
        tables = [Table(step, table.file, table.place) for step in ready]
    if not 1 <= len(tables) <= MAX_STEPS:
        raise table.error("steps", f"a sequence has 1 to {MAX_STEPS} steps, not {len(tables)}")
    steps = [read_step(each, defaults) for each in tables]
    if defaults.test in ROLES and len({step["role"] for step in steps}) < 2:
        raise table.error("steps", f"this test compares steps of roles {', '.join(ROLES[defaults.test])}")
    return steps


def _linearity(table: Table, defaults: StepDefaults, station: PlanStation) -> list[Step]:
    channels = defaults.channels
    names = [name for name, each in channels.items() if each["pollutant"] != "NO2"] or list(channels)
    if len({(GAS_OF_POLLUTANT[channels[name]["pollutant"]], channels[name]["unit"]) for name in names}) > 1:
        raise table.error("levels", "cannot apply to several gases or units: write the `steps`")
    first = channels[names[0]]
    gas = station.channels[names[0]].gas
    full_scale = gas.analyser.certified_range * first["per_test_unit"] if gas else 0
    usual = [full_scale * percent / 100 for percent in LINEARITY_PERCENTS]
    # Round figures, since someone has to store them in the calibrator.
    levels = table.numbers(
        "levels", [float(f"{each:.3g}") for each in usual] if defaults.calibrator else usual
    )
    if len(set(levels)) < 4 or min(levels) != 0:
        raise table.error("levels", "needs 0 and at least three different levels above it")
    return linearity_steps(levels, names, first["unit"])


def _read_time_of_day(table: Table) -> int | None:
    if not table.has("at"):
        return None
    parts = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(:00)?", str(table.data["at"]))
    if not parts:
        raise table.error("at", f'must be a UTC time such as "02:30", not {table.data["at"]}')
    return int(parts[1]) * HOUR_S + int(parts[2]) * 60


def _noticed(names: list[str], plans: dict[str, Plan], station: PlanStation) -> Plan:
    standard, span = stated_span_gas(names, station)
    recoveries = [plan["recovery_s"] for plan in plans.values() if plan["channels"].keys() & names]
    measure_s = max(_MEASURE_S, station.sample_s)
    return {
        "name": FRONT_PANEL,
        "test": "check",
        "at_s": None,
        "every_days": 1,
        "recovery_s": max(recoveries, default=station.recovery_s),
        "prompt_s": 0,
        "valve": None,
        "return_prompt": None,
        "standard": standard,
        "channels": {name: station.described[name] for name in names},
        "steps": [
            {
                "role": "",
                "seconds": DAY_S,
                "measure_s": measure_s,
                "min_s": measure_s,
                "gas": gas,
                "expected": expected,
                "stable_nano": None,
                "prompt": None,
                "relays": [],
            }
            for gas, expected in (("zero", dict.fromkeys(names, 0.0)), ("span", span))
        ],
    }
