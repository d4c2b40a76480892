"""Judges a calibration document. docs/reference/keys.md gives the formulas and the limits."""

from collections.abc import Callable
from functools import partial
from statistics import stdev

from agent.bodies.run import Evaluation, RunResult, StepResult
from agent.calibration import comparisons, monitor_checks, performance, zero_span
from agent.calibration.findings import Channel, Findings, Plateau, objections, read_channel
from agent.metrology.particulates import CHECKS
from agent.store.documents import SHAPE_ERRORS
from agent.times import format_time

UNREADABLE = "cannot be read"
_TESTS: dict[str, Callable[[list[Channel], Findings], None]] = {
    "check": zero_span.check,
    "adjustment": zero_span.adjustment,
    "repeatability": performance.repeatability,
    "linearity": performance.linearity,
    "response": performance.response,
    "converter": comparisons.converter,
    "loss": comparisons.loss,
    "reproducibility": comparisons.reproducibility,
    **{check: partial(monitor_checks.evaluate_check, check) for check in CHECKS},
}


def evaluation_of(document: RunResult) -> Evaluation:
    """The run's stored evaluation, or a fresh one: a board sends none."""
    return document.get("evaluation") or evaluate(document)


def evaluate(document: RunResult) -> Evaluation:
    channels = [read_channel(document, name) for name in document["channels"]]
    voiding = objections(document)
    findings = Findings(notes=list(voiding))
    _TESTS[document["test"]](channels, findings)
    for channel in channels:
        for each in channel.plateaus:
            if each.flaw:
                when = format_time(each.logged["start_s"])
                findings.note(f"{channel.name}: the {each.role or each.gas} plateau of {when} {each.flaw}.")
    if not findings.criteria:
        findings.note("Nothing could be judged.")
    is_steady = all(each["stable"] is not False for each in document["plateaus"])
    verdicts = [each["passed"] for each in findings.criteria]
    return {
        "passed": bool(verdicts) and all(verdicts) and is_steady and not voiding,
        "steps": [
            _step(document["test"], channel, plateau)
            for plateaus in zip(*(channel.plateaus for channel in channels))
            for channel, plateau in zip(channels, plateaus)
        ],
        "criteria": findings.criteria,
        "notes": findings.notes,
        "figures": {} if voiding else findings.figures,
        "checks": {} if voiding else findings.checks,
    }


def verdict(body: RunResult) -> str:
    """A run's outcome in a word or two, as lists and the logbook show it."""
    try:
        if body["failure"]:
            return "incomplete"
        evaluation = evaluation_of(body)
        if evaluation["passed"]:
            return "passed"
        return "failed" if any(each["passed"] is False for each in evaluation["criteria"]) else "not sound"
    except SHAPE_ERRORS:
        return UNREADABLE


def _step(test: str, channel: Channel, plateau: Plateau) -> StepResult:
    scale = channel.about["per_test_unit"]
    count = len(plateau.values)
    percent = None
    if plateau.is_span and test in ("check", "adjustment"):
        percent = zero_span.span_percent(plateau, channel.plateaus)
    elif plateau.is_span and plateau.expected and count:
        percent = 100 * plateau.deviation / plateau.expected
    return {
        "gas": plateau.gas,
        "role": plateau.role,
        "channel": channel.name,
        "expected": plateau.logged["expected"].get(channel.name),
        "measured": plateau.mean * scale if count else None,
        "deviation": plateau.deviation * scale if count and plateau.expected is not None else None,
        "deviation_percent": percent,
        "s": stdev(plateau.values) * scale if count > 1 else None,
        "n": count,
        "unit": channel.about["unit"],
    }
