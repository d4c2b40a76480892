"""What the tests of `agent.calibration.evaluation` work on, and write their results to."""

import statistics
from dataclasses import dataclass
from typing import Any

from agent.calibration.limits import is_confirmed


@dataclass(frozen=True)
class Level:
    """One channel on one sound plateau, in nmol/mol (CO µmol/mol)."""

    gas: str
    role: str
    expected: float | None
    values: list[float]
    start_s: int

    @property
    def mean(self) -> float:
        return statistics.fmean(self.values)

    @property
    def s(self) -> float:
        return statistics.stdev(self.values)


class Findings:
    def __init__(self, document: dict[str, Any]) -> None:
        self.document = document
        self.levels: dict[str, list[Level]] = {name: [] for name in document["channels"]}
        self.criteria: list[dict[str, Any]] = []
        self.notes: list[str] = []
        self.figures: dict[str, dict[str, float]] = {}
        self.checks: dict[str, dict[str, Any]] = {}

    def about(self, channel: str) -> dict[str, Any]:
        about: dict[str, Any] = self.document["channels"][channel]
        return about

    def trace(self, channel: str) -> list[tuple[int, float]]:
        size = self.about(channel)["per_test_unit"]
        return [(time_s, value / size) for time_s, value in self.document["trace"].get(channel, [])]

    def judge(
        self, channel: str, name: str, value: float, key: str | None, unit: str = "", at_least: bool = False
    ) -> bool:
        """Adds a criterion; without a limit's `key` it only informs. Without `unit` it is a concentration."""
        about = self.about(channel)
        limit = about["limits"][key] if key else None
        value = round(value, 9)  # A value right on its limit must not fail by float error.
        passed = None if limit is None else value >= limit if at_least else abs(value) <= limit
        self.criteria.append(
            {"channel": channel, "name": name, "value": value, "limit": limit, "passed": passed}
            | {"unit": unit or ("µmol/mol" if about["pollutant"] == "CO" else "nmol/mol")}
            | {"confirmed": key is None or limit is None or is_confirmed(key, about["pollutant"], limit)}
        )
        return passed is not False

    def figure(self, channel: str, **figures: float) -> None:
        self.figures.setdefault(channel, {}).update(figures)
