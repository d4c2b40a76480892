"""What a bench run found."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

from agent.times import format_time

MAX_FINDINGS = 20


@dataclass
class Score:
    """`due` counts the values that nothing excuses, and `captured` those of them that were usable."""

    unit: str
    due: int = 0
    captured: int = 0
    means_compared: int = 0
    largest_error: float = 0.0

    def compare(self, value: float, truth: float) -> float:
        self.means_compared += 1
        self.largest_error = max(self.largest_error, abs(value - truth))
        return abs(value - truth)


@dataclass
class Verdict:
    scores: dict[str, Score]
    failures: Counter[str] = field(default_factory=Counter)
    findings: list[str] = field(default_factory=list)

    def fail(self, check: str, subject: str, detail: str, time_s: float | None = None) -> None:
        self.failures[check] += 1
        if self.failures[check] <= MAX_FINDINGS:
            when = "" if time_s is None else f" at {format_time(time_s)}"
            self.findings.append(f"{check}: {subject}{when}: {detail}")

    def check_capture(self, min_percent: float) -> None:
        for name, score in self.scores.items():
            if not score.due:
                self.fail("capture", name, "no undisturbed value was due, so nothing shows that it works")
            elif 100 * score.captured < min_percent * score.due:
                self.fail("capture", name, f"{score.captured} of {score.due} is below {min_percent:g} %")

    def as_json(self) -> dict[str, Any]:
        return {
            "version": 1,
            "passed": not self.failures,
            "channels": {name: asdict(score) for name, score in self.scores.items()},
            "failures": dict(self.failures),
            "findings": self.findings,
        }
