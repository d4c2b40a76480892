"""Zero and span checks, alone or around an adjustment (LCSQA 2009 recommendations, §4.2)."""

from statistics import fmean
from typing import NamedTuple

from agent.calibration.findings import Channel, Findings, Plateau, are_sound
from agent.config.ready import AS_LEFT


class _Worst(NamedTuple):
    zero: float | None
    span_percent: float | None
    passed: bool | None  # None if nothing failed but something is missing.


def check(channels: list[Channel], findings: Findings, adjusted: bool = False) -> None:
    for channel in channels:
        found = [each for each in channel.plateaus if each.role != AS_LEFT]
        left = [each for each in channel.plateaus if each.role == AS_LEFT]
        was_adjusted = adjusted or bool(left)
        before = _worst_deviations(channel, found, " as found" if was_adjusted else "", findings)
        after = _worst_deviations(channel, left, " as left", findings) if was_adjusted else before
        if was_adjusted and not left:
            findings.add_criterion(channel, "zero deviation as left", None, "zero")
        if any(
            value is not None for value in (before.zero, before.span_percent, after.zero, after.span_percent)
        ):
            findings.checks[channel.name] = {
                "zero": before.zero,
                "span_percent": before.span_percent,
                "passed": before.passed,
                "left_zero": after.zero,
                "left_span_percent": after.span_percent,
                "left_passed": after.passed,
                "adjusted": was_adjusted,
                "zero_limit": channel.limit("zero"),
                "span_limit_percent": channel.limit("span_percent"),
            }


def adjustment(channels: list[Channel], findings: Findings) -> None:
    check(channels, findings, adjusted=True)


def span_percent(span: Plateau, plateaus: list[Plateau]) -> float | None:
    """Less the deviation of the zero on the same side of an adjustment, so that an offset counts once."""
    zeros = [each for each in plateaus if each.is_zero and (each.role == AS_LEFT) == (span.role == AS_LEFT)]
    if not span.expected or not are_sound([span, *zeros]):
        return None
    offset = fmean(each.deviation for each in zeros) if zeros else 0
    return 100 * (span.deviation - offset) / span.expected


def _worst_deviations(channel: Channel, plateaus: list[Plateau], when: str, findings: Findings) -> _Worst:
    """Finds the worst zero and the worst span, and adds a criterion for each."""
    zeros = [each for each in plateaus if each.is_zero]
    spans = [each for each in plateaus if each.is_span]
    zero = max((each.deviation for each in zeros), key=abs) if are_sound(zeros) else None
    percents = [percent for each in spans if (percent := span_percent(each, plateaus)) is not None]
    span = max(percents, key=abs) if spans and len(percents) == len(spans) else None
    verdicts = []
    if zeros:
        verdicts.append(findings.add_criterion(channel, f"zero deviation{when}", zero, "zero"))
    if spans:
        verdicts.append(findings.add_criterion(channel, f"span deviation{when}", span, "span_percent"))
        findings.note(
            "The span deviation in % is corrected for the zero's deviation."
            if zeros
            else "No zero was measured, so the span deviation includes any offset."
        )
    if False in verdicts:
        return _Worst(zero, span, False)
    return _Worst(zero, span, True if verdicts and all(verdicts) else None)
