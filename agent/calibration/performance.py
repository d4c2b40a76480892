"""Repeatability, linearity and response time (LCSQA 2009 recommendations, §4.1 and §4.3)."""

from itertools import pairwise
from statistics import fmean, linear_regression, stdev

from agent.calibration.findings import Channel, Findings, Plateau, are_sound

MIN_MEASUREMENTS = 20
MIN_LEVELS = 4
_DETECTION_FACTOR = 3.3
# A smaller change than this many zero limits is no step to time.
_MIN_STEP = 5


def repeatability(channels: list[Channel], findings: Findings) -> None:
    for channel in channels:
        zeros = [each for each in channel.plateaus if each.is_zero]
        spans = [each for each in channel.plateaus if each.is_span]
        at_zero = [_scatter(channel, each, findings) for each in zeros]
        s_zero = None if None in at_zero else max(filter(None, at_zero), default=0.0)
        if zeros:
            findings.judge(channel, "repeatability at zero", s_zero, "repeatability_zero")
            findings.figure(channel, "repeatability_zero", s_zero)
        _repeatability_at_span(channel, spans, findings)
        if zeros and s_zero is not None and are_sound(spans):
            _detection_limit(channel, s_zero, zeros[0], spans[0], findings)


def _scatter(channel: Channel, plateau: Plateau, findings: Findings) -> float | None:
    """The standard deviation of elementary measurements, which are means over one response time."""
    if plateau.flaw:
        return None
    logged, values = plateau.logged, plateau.values
    window_s = max(1, logged["end_s"] - logged["measure_from_s"])
    size = max(1, round(channel.about.get("elementary_s", 0) * logged["n_expected"] / window_s))
    means = [fmean(values[at : at + size]) for at in range(0, len(values) - size + 1, size)]
    if len(means) < MIN_MEASUREMENTS:
        findings.note(
            f"{channel.name}: repeatability needs {MIN_MEASUREMENTS} measurements, not {len(means)}."
        )
        return None
    return stdev(means)


def _repeatability_at_span(channel: Channel, spans: list[Plateau], findings: Findings) -> None:
    results = []
    for span in spans:
        s, level = _scatter(channel, span, findings), span.expected or 0
        percent = None if s is None else 100 * s / level
        findings.judge(channel, f"repeatability at {level:g}", percent, "repeatability_span_percent")
        if s is not None:
            results.append((s / level, s, level))
    if results and len(results) == len(spans):
        _, s, level = max(results)
        findings.figure(channel, "repeatability_span", s)
        findings.figure(channel, "repeatability_level", level)


def _detection_limit(
    channel: Channel, s_zero: float, zero: Plateau, span: Plateau, findings: Findings
) -> None:
    rise, generated = span.mean - zero.mean, (span.expected or 0) - (zero.expected or 0)
    if rise > 0 and generated > 0:
        limit = _DETECTION_FACTOR * s_zero * generated / rise
        findings.note(
            f"{channel.name}: detection limit {limit:.3g} {channel.test_unit} (3.3 s at zero / slope)."
        )


def linearity(channels: list[Channel], findings: Findings) -> None:
    for channel in channels:
        plateaus = [each for each in channel.plateaus if each.expected is not None]
        if not any(each.is_span for each in plateaus):
            continue
        points = _levels(plateaus) if are_sound(plateaus) else {}
        deviation = residual = at_zero = None
        if len(points) >= MIN_LEVELS:
            slope, intercept = linear_regression(list(points), list(points.values()))
            deviation = max((100 * (y - x) / x for x, y in points.items() if x), key=abs)
            residual = max((100 * (y - intercept - slope * x) / x for x, y in points.items() if x), key=abs)
            at_zero = points[0] - intercept if 0 in points else None
            findings.note(
                f"{channel.name}: measured = {slope:.5f} × generated {intercept:+.3f} {channel.test_unit}."
            )
            findings.figure(channel, "linearity_percent", abs(deviation))
        elif points:
            findings.note(f"{channel.name}: linearity needs {MIN_LEVELS} levels, not {len(points)}.")
        findings.judge(channel, "largest deviation from the generated value", deviation, "linearity_percent")
        # The published limit is for the residual; applying it to the deviation is our choice.
        findings.criteria[-1]["confirmed"] = False
        findings.judge(channel, "largest regression residual", residual, "linearity_percent")
        findings.judge(channel, "regression residual at zero", at_zero, "linearity_zero")


def _levels(plateaus: list[Plateau]) -> dict[float, float]:
    """The mean reading at each generated level."""
    means: dict[float, list[float]] = {}
    for each in plateaus:
        means.setdefault(each.expected or 0, []).append(each.mean)
    return {level: fmean(each) for level, each in means.items()}


def response(channels: list[Channel], findings: Findings) -> None:
    for channel in channels:
        for before, after in pairwise(channel.plateaus):
            if before.gas == after.gas and before.expected == after.expected:
                continue
            is_sound = are_sound([before, after])
            is_step = is_sound and abs(after.mean - before.mean) >= _MIN_STEP * channel.limit("zero")
            if is_step or not is_sound or before.is_span or after.is_span:
                rises = after.mean > before.mean if is_step else after.gas != "zero"
                seconds = _time_to_90_percent(channel, before, after, findings) if is_step else None
                findings.judge(
                    channel, f"response time, {'rise' if rises else 'fall'}", seconds, "response_seconds"
                )


def _time_to_90_percent(
    channel: Channel, before: Plateau, after: Plateau, findings: Findings
) -> float | None:
    """From the switch to the first sample past 90 % of the step, so at most one sample too long."""
    start_s, base, step = after.logged["start_s"], before.mean, after.mean - before.mean
    shares = [(time_s, (value - base) / step) for time_s, value in channel.trace]
    earlier = [share for time_s, share in shares if time_s < start_s]
    if earlier and earlier[-1] > 0.1:
        findings.note(f"{channel.name}: the gas changed before the step began, so it cannot be timed.")
        return None
    reached = (
        time_s for time_s, share in shares if start_s <= time_s <= after.logged["end_s"] and share >= 0.9
    )
    return next((time_s - start_s for time_s in reached), None)
