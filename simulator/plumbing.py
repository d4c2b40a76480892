"""The valves and cylinders that a station file's sequences imply."""

from collections.abc import Mapping
from typing import Any

from simulator.analyser import Analyser
from simulator.protocols.relays import Relays

_Level = tuple[str, dict[Analyser, float]]  # The gas, and its concentration for each analyser.


def connect(
    station: dict[str, Any], analysers: Mapping[str, Analyser], modules: Mapping[str, Relays]
) -> None:
    cylinders: dict[Analyser, float] = {}
    for sequence in station.get("sequences", {}).values():
        reached = _reached(sequence, analysers)
        relays = sequence.get("relays")
        levels: dict[frozenset[str], _Level] = {}
        for step in sequence.get("steps", []):
            gas = step.get("gas", "sample")
            expected = _expected(step, _standard(station, sequence), reached) if gas == "span" else {}
            if relays and gas != "sample":
                levels.setdefault(frozenset(step.get("relays", relays.get(gas, []))), (gas, expected))
            else:
                cylinders = expected | cylinders
        if relays:
            for gas in ("zero", "span"):
                levels.setdefault(frozenset(relays.get(gas, [])), (gas, {}))
            _manifold(modules[relays["instrument"]], reached, levels)
    for analyser, concentration in cylinders.items():
        if "concentration" not in analyser.channel.settings.get("span_gas", {}):
            analyser.span_concentration = concentration


def _reached(sequence: dict[str, Any], analysers: Mapping[str, Analyser]) -> list[Analyser]:
    named = [analysers[name] for name in sequence.get("channels", []) if name in analysers] or [
        each
        for each in analysers.values()
        if each.channel.settings["instrument"] == sequence.get("instrument")
    ]
    cabinets = {each.cabinet for each in named}
    return [each for cabinet in cabinets for each in cabinet.analysers if each.channel.is_gas]


def _standard(station: dict[str, Any], sequence: dict[str, Any]) -> dict[str, float]:
    standard = sequence.get("standard", {})
    if isinstance(standard, str):
        standard = station.get("standards", {}).get(standard, {})
    return dict(standard.get("values", {}))


def _expected(
    step: dict[str, Any], standard: dict[str, float], reached: list[Analyser]
) -> dict[Analyser, float]:
    stated = step.get("expected", standard)
    found = {}
    for analyser in reached:
        channel = analyser.channel
        value = (
            stated.get(channel.name, stated.get(channel.pollutant)) if isinstance(stated, dict) else stated
        )
        if value is not None:
            found[analyser] = float(value)
    return found


def _manifold(module: Relays, reached: list[Analyser], levels: dict[frozenset[str], _Level]) -> None:
    """Sequences may share relays; the first in the file that knows a combination decides its gas."""
    names = frozenset().union(*levels)
    for cabinet in {each.cabinet for each in reached}:
        place = len(cabinet.feeds)
        cabinet.feeds.append(None)

        def follow(states: dict[str, bool], cabinet: Any = cabinet, place: int = place) -> None:
            switched_on = frozenset(name for name in names if states.get(name))
            cabinet.feed(place, levels.get(switched_on) if switched_on else None)

        module.listeners.append(follow)
