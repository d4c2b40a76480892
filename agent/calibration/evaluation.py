"""Judges a calibration document. It needs nothing else, so station and post always agree."""

import statistics
from typing import Any

from agent.calibration import performance
from agent.calibration.findings import Findings, Level
from agent.times import format_time

Evaluation = dict[str, Any]


def evaluation_of(document: dict[str, Any]) -> Evaluation:
    """The stored one. A board sends none, so its runs are judged when they are read."""
    stored: Evaluation | None = document.get("evaluation")
    return stored or evaluate(document)


def evaluate(document: dict[str, Any]) -> Evaluation:
    """`unsound` lists why the run cannot be relied on, wholly or in part; such a run never passes."""
    found, steps, unsound = Findings(document), [], []
    for number, plateau in enumerate(document["plateaus"], 1):
        for channel, values in plateau["values"].items():
            steps.append(_step(plateau, channel, values, found.about(channel)["unit"]))
            if plateau["role"] == "adjust":
                continue
            if fault := _fault(plateau, values):
                unsound.append(f"step {number}, {channel}: {fault}")
                continue
            size, expected = found.about(channel)["per_test_unit"], plateau["expected"].get(channel)
            found.levels[channel].append(
                Level(
                    plateau["gas"],
                    plateau["role"],
                    None if expected is None else expected / size,
                    [value / size for value in values],
                    plateau["start_s"],
                )
            )
    _TESTS[document["test"]](found)
    verdicts = [criterion["passed"] for criterion in found.criteria if criterion["passed"] is not None]
    if not verdicts and not document["failure"]:
        unsound.append("nothing could be judged")
    expires = (document["standard"] or {}).get("expires")
    has_expired = bool(expires) and expires < format_time(document["end_s"])[:10]
    if has_expired:
        unsound.append(f"the standard expired on {expires}")
    counts = not (document["failure"] or has_expired)
    return {
        "passed": counts and not unsound and all(verdicts),
        "steps": steps,
        "criteria": found.criteria,
        "unsound": unsound,
        "notes": [*(f"Not sound: {cause}." for cause in unsound), *found.notes],
        "figures": found.figures if counts else {},
        "checks": found.checks if counts else {},
    }


def _fault(plateau: dict[str, Any], values: list[float]) -> str:
    if not values or 4 * len(values) < 3 * plateau["n_expected"]:
        return f"{len(values)} samples of {plateau['n_expected'] or 'those expected'}"
    return "no steady plateau" if plateau["stable"] is False else ""


def _step(plateau: dict[str, Any], channel: str, values: list[float], unit: str) -> dict[str, Any]:
    expected, measured = plateau["expected"].get(channel), statistics.fmean(values) if values else None
    deviation = None if expected is None or measured is None else round(measured - expected, 9)
    return {
        "gas": plateau["gas"],
        "role": plateau["role"],
        "channel": channel,
        "expected": expected,
        "measured": None if measured is None else round(measured, 9),
        "deviation": deviation,
        "deviation_percent": 100 * deviation / expected if expected and deviation is not None else None,
        "s": statistics.stdev(values) if len(values) > 1 else None,
        "n": len(values),
        "unit": unit,
    }


def _zero_and_span(found: Findings) -> None:
    adjusted = any(plateau["role"] in ("adjust", "as-left") for plateau in found.document["plateaus"])
    for channel, levels in found.levels.items():
        before = [level for level in levels if level.role != "as-left"]
        after = [level for level in levels if level.role == "as-left"]
        zero, span, passed = _deviations(found, channel, before, " as found" if adjusted else "")
        left = _deviations(found, channel, after, " as left") if adjusted else (zero, span, passed)
        if {zero, span, *left[:2]} != {None}:
            limits = found.about(channel)["limits"]
            found.checks[channel] = {
                **{"zero": zero, "span_percent": span, "passed": passed, "adjusted": adjusted},
                **dict(zip(("left_zero", "left_span_percent", "left_passed"), left)),
                **{"zero_limit": limits["zero"], "span_limit_percent": limits["span_percent"]},
            }


def _deviations(
    found: Findings, channel: str, levels: list[Level], when: str
) -> tuple[float | None, float | None, bool]:
    """The worst zero and span. The span is net of the zero, so that an offset is not counted twice."""
    zeros = [
        level.mean - level.expected for level in levels if level.gas == "zero" and level.expected is not None
    ]
    offset = statistics.fmean(zeros) if zeros else 0
    spans = [
        100 * ((each.mean - offset) / each.expected - 1)
        for each in levels
        if each.gas == "span" and each.expected
    ]
    zero, span = max(zeros, key=abs, default=None), max(spans, key=abs, default=None)
    verdicts = [
        zero is None or found.judge(channel, f"zero{when}", zero, "zero"),
        span is None or found.judge(channel, f"span, net of zero{when}", span, "span_percent", "%"),
    ]
    return zero, span, all(verdicts)


def _linearity_and_repeatability(found: Findings) -> None:
    """§4.1.1 of the LCSQA 2009 recommendations takes repeatability from a linearity test's plateaus."""
    performance.linearity(found)
    performance.repeatability(found)


_TESTS = {
    "check": _zero_and_span,
    "adjustment": _zero_and_span,
    "repeatability": performance.repeatability,
    "linearity": _linearity_and_repeatability,
    "response": performance.response,
    "converter": performance.converter,
    "loss": performance.loss,
    "reproducibility": performance.reproducibility,
}
