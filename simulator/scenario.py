"""The scenario file: what happens to the air, the analysers and the wires, and when."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simulator.analyser import GAS_PATHS
from simulator.bench import Bench, CannotSimulate
from simulator.channels import station_channels
from simulator.faults import KINDS, check_fault
from userfiles.settings import Table, load_toml

VERSION = 1
MAX_HOURS = 24 * 31
MAX_EVENTS = 1000
DRIFTS = ("zero_drift_per_day", "span_drift_percent_per_day")
ERRORS = ("gain", "offset", *DRIFTS)
STATE = "state:"  # In `changes`, before the name of a state, so that two states do not displace each other.
_CODES = "APWZCMDBIN"
_LARGEST = 1e9


@dataclass(frozen=True, eq=False)
class Event:
    """Times count from the start of play. `changes` are a channel's settings, or one fault's parameters."""

    place: str
    start_s: float
    end_s: float
    instrument: str
    channel: str | None
    changes: dict[str, Any]
    expect: str = ""
    expect_from_s: float = 0


@dataclass(frozen=True)
class Scenario:
    """Events are in order of start; where two set the same thing, the later holds while it lasts."""

    events: list[Event] = field(default_factory=list)
    hours: float = 2
    recovery_s: float = 300
    min_capture_percent: float = 99
    tolerance_percent: float = 0.1
    # (start, end) of the times in which the logger is off.
    outages_s: list[tuple[float, float]] = field(default_factory=list)

    def active(self, elapsed_s: float) -> list[Event]:
        return [event for event in self.events if event.start_s <= elapsed_s < event.end_s]


def load_scenario(path: Path, station: dict[str, Any]) -> Scenario:
    """`station` is the parsed, validated station file that the events refer to."""
    top = load_toml(path)
    if top.integer("version") != VERSION:
        raise top.error("version", f"only version {VERSION} is known")
    tables = top.table_list("events")
    if len(tables) > MAX_EVENTS:
        raise top.error("events", f"at most {MAX_EVENTS} are played")
    events = sorted((_read_event(table, station) for table in tables), key=lambda event: event.start_s)
    last_s = max((e.start_s if e.end_s == math.inf else e.end_s for e in events), default=0)
    outages_s = [_read_outage(table) for table in top.table_list("outages")]
    last_s = max([last_s, *(end_s for _, end_s in outages_s)])
    scenario = Scenario(
        events,
        top.positive("hours", min(math.ceil(last_s / 3600) + 1, MAX_HOURS), high=MAX_HOURS),
        60 * top.number("recovery_minutes", Scenario.recovery_s / 60, low=0, high=60),
        top.number("min_capture_percent", Scenario.min_capture_percent, low=0, high=100),
        top.number("tolerance_percent", Scenario.tolerance_percent, low=0, high=10),
        outages_s=outages_s,
    )
    top.finish()
    return scenario


def _read_outage(table: Table) -> tuple[float, float]:
    start_s = 60 * table.number("at_minutes", low=0, high=MAX_HOURS * 60)
    end_s = start_s + 60 * table.positive("for_minutes", high=MAX_HOURS * 60)
    table.finish()
    return start_s, end_s


def _read_event(table: Table, station: dict[str, Any]) -> Event:
    start_s = 60 * table.number("at_minutes", low=0, high=MAX_HOURS * 60)
    end_s = start_s + 60 * table.positive("for_minutes", math.inf, high=MAX_HOURS * 60)
    if table.has("channel") == table.has("instrument"):
        raise table.error("", "needs either a channel, or an instrument and its fault")
    channel = None
    if table.has("channel"):
        channels = station_channels(station)
        channel = table.text("channel", choices=channels)
        instrument = channels[channel].settings["instrument"]
        changes = _read_settings(table)
        if table.has("display_unit"):
            changes["display_unit"] = table.text("display_unit", choices=("ppb", "ppm", "ug/m3", "mg/m3"))
        if table.has("state"):
            changes[STATE + _read_state(table, station, channel)] = True
    else:
        instrument = table.text("instrument", choices=station["instruments"])
        changes = _read_fault(table)
    expect = table.text("expect", "")
    if not set(expect) <= set(_CODES):
        raise table.error("expect", f"must be one or more of the letters {_CODES}, not {expect!r}")
    expect_from_s = start_s + 60 * table.number("expect_after_minutes", 0, low=0)
    if table.has("expect_after_minutes") and (not expect or expect_from_s >= end_s):
        raise table.error("expect_after_minutes", "needs expect, and must be less than for_minutes")
    table.finish()
    if not changes and not expect:
        raise table.error("", "changes nothing and expects nothing")
    return Event(table.place, start_s, end_s, instrument, channel, changes, expect, expect_from_s)


def _read_settings(table: Table) -> dict[str, Any]:
    numbers = ("concentration", "ramp_to", *ERRORS)
    changes: dict[str, Any] = {
        key: table.number(key, low=-_LARGEST, high=_LARGEST) for key in numbers if table.has(key)
    }
    changes |= {key: table.flag(key, False) for key in ("service", "alarm", "frozen") if table.has(key)}
    if table.has("gas_path"):
        changes["gas_path"] = table.text("gas_path", choices=GAS_PATHS)
    if table.has("shows"):
        shown = table.data["shows"]
        is_nan = isinstance(shown, float) and math.isnan(shown)
        changes["shows"] = shown if is_nan else table.number("shows", low=-_LARGEST, high=_LARGEST)
        if "frozen" in changes:
            raise table.error("shows", "cannot go with frozen")
    if "ramp_to" in changes and not (table.has("concentration") and table.has("for_minutes")):
        raise table.error("ramp_to", "needs concentration, where the ramp starts, and for_minutes")
    return changes


def _read_state(table: Table, station: dict[str, Any], channel: str) -> str:
    try:
        known = Bench(station, table.file.parent, lambda: 0.0).analyser(channel).cabinet.known_states
    except CannotSimulate as error:
        raise table.error("state", str(error)) from None
    if not known:
        raise table.error("state", f"the simulated instrument of {channel} has no named states")
    return table.text("state", choices=known)


def _read_fault(table: Table) -> dict[str, Any]:
    kind = table.text("fault", choices=KINDS)
    count = table.integer("count", None, low=1)
    parameters = {name: table.data[name] for name in KINDS[kind] if table.has(name)}
    try:
        check_fault(kind, count, parameters)
    except ValueError as error:
        raise table.error("", str(error)) from None
    return {kind: {"count": count, **parameters}}
