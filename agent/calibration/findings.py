"""What the tests have in common: one channel's plateaus, and the findings that a test adds up."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from agent.config.limits import default_limits, is_confirmed
from agent.config.ready import ADJUST
from agent.times import format_time

if TYPE_CHECKING:
    from agent.bodies.run import Criterion, LoggedPlateau, RunChannel, RunResult, ZeroAndSpan

# A value typed exactly at its limit must not fail on binary rounding.
LIMIT_DIGITS = 9


@dataclass(frozen=True)
class Plateau:
    """Concentrations are in nmol/mol (CO µmol/mol). `flaw` says why it cannot be judged, if so."""

    gas: str
    role: str
    expected: float | None
    values: list[float]
    flaw: str
    logged: LoggedPlateau

    @property
    def mean(self) -> float:
        return _mean(self.values)

    @property
    def deviation(self) -> float:
        return self.mean - (self.expected or 0)

    @property
    def is_zero(self) -> bool:
        return self.expected is not None and (self.gas == "zero" or self.expected == 0)

    @property
    def is_span(self) -> bool:
        return self.expected is not None and not self.is_zero


@dataclass(frozen=True)
class Channel:
    name: str
    about: RunChannel
    plateaus: list[Plateau]
    trace: list[tuple[float, float]]

    @property
    def pollutant(self) -> str:
        return str(self.about["pollutant"])

    @property
    def test_unit(self) -> str:
        return "µmol/mol" if self.pollutant == "CO" else "nmol/mol"

    def limit(self, name: str) -> float:
        return float((default_limits(self.pollutant) | self.about["limits"])[name])

    def level(self, role: str) -> float | None:
        """The mean of the plateaus of a role; None unless all are sound."""
        plateaus = [each for each in self.plateaus if each.role == role]
        return _mean([each.mean for each in plateaus]) if are_sound(plateaus) else None


@dataclass
class Findings:
    criteria: list[Criterion] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    figures: dict[str, dict[str, float]] = field(default_factory=dict)
    checks: dict[str, ZeroAndSpan] = field(default_factory=dict)

    def add_criterion(
        self, channel: Channel, name: str, value: float | None, key: str, is_minimum: bool = False
    ) -> bool | None:
        """Adds a criterion against the limit `key`. Without a value it is open, and the run cannot pass."""
        limit = channel.limit(key)
        passed = None
        if value is not None:
            rounded = round(value, LIMIT_DIGITS)
            passed = rounded >= limit if is_minimum else abs(rounded) <= limit
        unit = "%" if key.endswith("percent") else "s" if key.endswith("seconds") else channel.test_unit
        self.criteria.append(
            {
                "channel": channel.name,
                "name": name,
                "value": value,
                "limit": limit,
                "unit": unit,
                "passed": passed,
                "confirmed": is_confirmed(key, channel.pollutant, limit),
            }
        )
        return passed

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def figure(self, channel: Channel, key: str, value: float | None) -> None:
        if value is not None:
            self.figures.setdefault(channel.name, {})[key] = value


def objections(document: RunResult) -> list[str]:
    """What voids the whole run."""
    found = [f"The run did not complete: {document['failure']}."] if document["failure"] else []
    standard = document["standard"]
    if standard and standard["expires"] and standard["expires"] < format_time(document["start_s"])[:10]:
        found.append(f"Standard {standard['name']} expired on {standard['expires']}.")
    return found


def are_sound(plateaus: list[Plateau]) -> bool:
    return bool(plateaus) and not any(each.flaw for each in plateaus)


def read_channel(document: RunResult, name: str) -> Channel:
    about = document["channels"][name]
    scale = about["per_test_unit"]
    plateaus = []
    for logged in document["plateaus"]:
        values = logged["values"].get(name, [])
        expected = logged["expected"].get(name)
        if logged["role"] != ADJUST:
            expected = None if expected is None else expected / scale
            scaled = [value / scale for value in values]
            plateaus.append(
                Plateau(logged["gas"], logged["role"], expected, scaled, _flaw(logged, len(values)), logged)
            )
    trace = [(time_s, value / scale) for time_s, value in document.get("trace", {}).get(name, [])]
    return Channel(name, about, plateaus, trace)


def _flaw(logged: LoggedPlateau, count: int) -> str:
    if logged.get("void"):
        return f"is void: {logged['void']}"
    if not count:
        return "has no samples"
    if 4 * count < 3 * logged["n_expected"]:
        return f"has only {count} of {logged['n_expected']} samples"
    return "did not become stable" if logged["stable"] is False else ""


def _mean(values: Sequence[float]) -> float:
    """As `statistics.fmean`, whose module the daemon can do without."""
    return math.fsum(values) / len(values)
