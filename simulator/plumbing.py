"""The valves and cylinders that a station file's sequences imply."""

from collections.abc import Mapping
from typing import Any

from simulator.analyser import Analyser
from simulator.channels import factor
from simulator.protocols.calibrators import GasSource, Mixture
from simulator.protocols.relays import Relays

_Level = tuple[str, dict[Analyser, float]]  # The gas, and its concentration for each analyser.


def connect(
    station: dict[str, Any], analysers: Mapping[str, Analyser], modules: Mapping[str, Relays]
) -> None:
    cylinders: dict[Analyser, float] = {}
    for sequence in station.get("sequences", {}).values():
        if "calibrator" in sequence:
            continue
        reached = _reached(sequence, analysers)
        relays = sequence.get("relays")
        levels: dict[frozenset[str], _Level] = {}
        usual = sequence.get("expected") or _certified(station, sequence, reached)
        for step in sequence.get("steps", [{"gas": "span"}]):
            gas = step.get("gas", "sample")
            expected = _expected(step.get("expected") or usual, reached) if gas == "span" else {}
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


def _certified(
    station: dict[str, Any], sequence: dict[str, Any], reached: list[Analyser]
) -> dict[str, float]:
    """The values of the sequence's standard, by channel and in the analyser's unit."""
    values = station.get("standards", {}).get(sequence.get("standard"), {}).get("values", {})
    return {
        channel.name: values[channel.pollutant]
        * factor(channel.pollutant, "ppm" if channel.pollutant == "CO" else "ppb", channel.input_unit)
        for channel in (each.channel for each in reached)
        if channel.pollutant in values
    }


def _expected(stated: dict[str, float], reached: list[Analyser]) -> dict[Analyser, float]:
    found = {each: float(stated[each.channel.name]) for each in reached if each.channel.name in stated}
    # A level stated as NO is as much NOx, plus any NO2.
    for total in reached:
        if total.channel.pollutant == "NOx" and total not in found:
            parts_ppb = [
                value * factor(each.channel.pollutant, each.channel.input_unit, "ppb")
                for each, value in found.items()
                if each.cabinet is total.cabinet and each.channel.pollutant in ("NO", "NO2")
            ]
            if parts_ppb:
                found[total] = sum(parts_ppb) * factor("NOx", "ppb", total.channel.input_unit)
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


def connect_calibrator(
    station: dict[str, Any], name: str, source: GasSource, analysers: Mapping[str, Analyser]
) -> None:
    """Pipes a calibrator to the analysers that it feeds, and stores in it what the sequences call for."""
    for sequence in station.get("sequences", {}).values():
        for step in sequence.get("steps", []) if sequence.get("calibrator") == name else []:
            if "stored" in step:
                levels = step.get("generate", {})
                source.stored[step["stored"].upper()] = {
                    gas: level * (1000 if gas == "CO" else 1) for gas, level in levels.items()
                }
    feeds = station["instruments"][name].get("feeds", station["instruments"])
    fed = [each for each in analysers.values() if each.channel.settings["instrument"] in feeds]
    for cabinet in {each.cabinet for each in fed if each.channel.is_gas}:
        place = len(cabinet.feeds)
        cabinet.feeds.append(None)

        def follow(output: Mixture | None, cabinet: Any = cabinet, place: int = place) -> None:
            cabinet.feed(place, None if output is None else _level_of(output, cabinet.analysers))

        source.listeners.append(follow)


def _level_of(output: Mixture, analysers: list[Analyser]) -> _Level:
    titrated = min(output.get("NO", 0), output.get("O3", 0))
    ppb = output | {gas: output.get(gas, 0) - titrated for gas in ("NO", "O3")}
    ppb["NO2"] = output.get("NO2", 0) + titrated
    ppb["NOx"] = ppb["NO"] + ppb["NO2"]
    return "span" if output else "zero", {
        each: ppb.get(gas, 0) * factor(gas, "ppb", each.channel.input_unit)
        for each in analysers
        if each.channel.is_gas and (gas := each.channel.pollutant)
    }
