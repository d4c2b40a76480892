"""Plays a scenario: its concentrations as air, the rest as changes to a bench."""

import math
from itertools import pairwise
from typing import Any

from simulator.air import Air
from simulator.bench import Bench
from simulator.channels import Channel
from simulator.faults import KINDS
from simulator.scenario import DRIFTS, STATE, Event, Scenario

_OF_THE_CABINET = ("gas_path", "service", "alarm", "display_unit")


class ScenarioAir:
    """The background air, except while an event states a concentration."""

    def __init__(self, scenario: Scenario, start_s: float, background: Air) -> None:
        self._latest_first = [e for e in reversed(scenario.events) if "concentration" in e.changes]
        self._start_s = start_s
        self._background = background

    def value(self, channel: Channel, time_s: float) -> float | None:
        event = self._in_force(channel, time_s)
        if event is None:
            return self._background.value(channel, time_s)
        first = event.changes["concentration"]
        share = (time_s - self._start_s - event.start_s) / (event.end_s - event.start_s)
        return float(first + share * (event.changes.get("ramp_to", first) - first))

    def mean(self, channel: Channel, start_s: float, end_s: float) -> float | None:
        edges = {self._start_s + edge for e in self._latest_first for edge in (e.start_s, e.end_s)}
        total = covered_s = 0.0
        for from_s, to_s in pairwise([start_s, *sorted(t for t in edges if start_s < t < end_s), end_s]):
            middle_s = (from_s + to_s) / 2
            if self._in_force(channel, middle_s):
                mean = self.value(channel, middle_s)  # Exact for a straight line.
            else:
                mean = self._background.mean(channel, from_s, to_s)
            if mean is not None:
                total += mean * (to_s - from_s)
                covered_s += to_s - from_s
        return total / covered_s if covered_s else None

    def _in_force(self, channel: Channel, time_s: float) -> Event | None:
        elapsed_s = time_s - self._start_s
        own = (event for event in self._latest_first if event.channel == channel.name)
        return next((event for event in own if event.start_s <= elapsed_s < event.end_s), None)


class ScenarioPlayer:
    """Call `advance` often. What an event changed goes back to what it was when the event ends."""

    def __init__(self, scenario: Scenario, bench: Bench, start_s: float) -> None:
        self._scenario = scenario
        self._bench = bench
        self._start_s = start_s
        self._applied: dict[tuple[object, str], Event] = {}
        self._usual: dict[tuple[object, str], Any] = {}

    def advance(self, now_s: float) -> None:
        wanted = {
            (self._subject(event, key), key): event
            for event in self._scenario.active(now_s - self._start_s)
            for key in event.changes
            if key not in ("concentration", "ramp_to")
        }
        for slot, event in self._applied.items():
            if slot not in wanted:
                self._undo(slot, event)
        for slot, event in wanted.items():
            if self._applied.get(slot) is not event:
                self._apply(slot, event)
        self._applied = wanted
        for log in self._bench.logs.values():
            log.note_state()

    def _subject(self, event: Event, key: str) -> object:
        if event.channel is None:
            return event.instrument
        analyser = self._bench.analyser(event.channel)
        return analyser.cabinet if key in _OF_THE_CABINET or key.startswith(STATE) else analyser

    def _apply(self, slot: tuple[object, str], event: Event) -> None:
        key = slot[1]
        value = event.changes[slot[1]]
        if event.channel is None:
            self._bench.set_fault(event.instrument, key, **value)
            return
        analyser = self._bench.analyser(event.channel)
        if key.startswith(STATE):
            analyser.cabinet.set_state(key.removeprefix(STATE))
            return
        if key == "frozen":
            shown = analyser.reading()
            analyser.shows = None if not value else math.nan if shown is None else shown
            return
        if key in DRIFTS:
            analyser.adjusted_s = self._start_s + event.start_s
        self._usual.setdefault(slot, getattr(analyser, key))
        setattr(analyser, key, value)

    def _undo(self, slot: tuple[object, str], event: Event) -> None:
        key = slot[1]
        if key in KINDS:
            self._bench.clear_faults(event.instrument, key)
        elif event.channel is not None:
            analyser = self._bench.analyser(event.channel)
            if key.startswith(STATE):
                analyser.cabinet.set_state(key.removeprefix(STATE), False)
            elif key in ("frozen", "shows"):
                analyser.shows = None
            else:
                setattr(analyser, key, self._usual[slot])
