"""What a run looks like while it goes on: each channel's trace, expected value and limit band."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import fmean
from typing import TYPE_CHECKING, Any

from agent.config.limits import default_limits
from agent.config.ready import ADJUST, AS_LEFT
from agent.core.sequence import MEASURING, PROMPTING, Run

if TYPE_CHECKING:
    from agent.core.plan_types import PlanStep

MAX_POINTS = 200
# Only these tests set a limit on each plateau's own deviation.
_TESTS_WITH_A_BAND = ("check", "adjustment")


@dataclass(frozen=True)
class LiveTrace:
    """In the analyser's unit. `points` are (seconds since the run entered its present state, value)."""

    points: list[tuple[int, float]]
    measure_s: int
    expected: float | None
    band: tuple[float, float] | None


def live_traces(run: Run) -> dict[str, LiveTrace]:
    step = run.steps[run.index]
    logged = run.result()["trace"]
    traces = {}
    is_on_gas = run.state in (PROMPTING, MEASURING)
    for name in run.plan["channels"]:
        points = [(at_s - run.entered_time_s, value) for at_s, value in logged.get(name, ())]
        points = [point for point in points if point[0] >= 0]
        stride = len(points) // MAX_POINTS + 1
        expected = step["expected"].get(name) if is_on_gas else None
        band = None if expected is None else _band(run, name, expected)
        # Thinned from the end, so that the newest point stays.
        traces[name] = LiveTrace(points[::-stride][::-1], step["measure_s"], expected, band)
    return traces


def _band(run: Run, name: str, expected: float) -> tuple[float, float] | None:
    """Where the plateau's mean must lie to pass."""
    if run.plan["test"] not in _TESTS_WITH_A_BAND:
        return None
    about = run.plan["channels"][name]
    step = run.steps[run.index]
    limits = default_limits(about["pollutant"]) | about["limits"]
    if _is_zero(step, name):
        centre = expected
        half_width = limits["zero"] * about["per_test_unit"]
    else:
        centre = expected + _zero_offset(run, name)
        half_width = abs(expected) * limits["span_percent"] / 100
    return centre - half_width, centre + half_width


def _zero_offset(run: Run, name: str) -> float:
    """A span is judged less the deviation of the zeros on the same side of an adjustment."""
    role = run.steps[run.index]["role"]
    deviations = [
        fmean(each["values"][name]) - each["expected"][name]
        for each in run.plateaus
        if _is_zero(each, name)
        and each["values"][name]
        and ADJUST not in (role, each["role"])
        and (each["role"] == AS_LEFT) == (role == AS_LEFT)
    ]
    return fmean(deviations) if deviations else 0


def _is_zero(step: PlanStep | dict[str, Any], name: str) -> bool:
    expected = step["expected"].get(name)
    return expected is not None and (step["gas"] == "zero" or expected == 0)
