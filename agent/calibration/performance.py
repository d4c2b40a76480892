"""Repeatability, linearity and response time (LCSQA 2009 recommendations, §4.1 and §4.3)."""

from itertools import pairwise
from statistics import fmean, linear_regression, stdev

from agent.calibration.findings import Channel, Findings, Plateau, are_sound

MIN_MEASUREMENTS = 20
MIN_LEVELS = 4
_DETECTION_FACTOR = 3.3
# A smaller change than this many zero limits is no step to time.
_MIN_STEP = 5
# The standards' test levels, in nmol/mol (CO µmol/mol), at which their limits in % are stated.
_TEST_LEVELS = {"NO": 505, "NO2": 505, "NOx": 505, "SO2": 132, "O3": 120, "CO": 8.6}
# In nmol/mol: a linearity test starts at 20 % of the certified range, which is 250 for O3.
_LOWEST_LINEARITY_LEVEL = 50


def _near_zero_below(channel: Channel, zero_key: str, percent_key: str) -> float:
    """The level under which the limit in % would ask more of an analyser than the limit at zero does.

    It is at most a third of the test level, so that the standards' own levels are always judged in %.
    """
    limits_meet_at = 100 * channel.limit(zero_key) / channel.limit(percent_key)
    return min(limits_meet_at, _TEST_LEVELS[channel.pollutant] / 3)


def _add_unconfirmed_criterion(
    channel: Channel, name: str, value: float | None, key: str, findings: Findings
) -> None:
    """Applies a limit to something that it was not published for."""
    findings.add_criterion(channel, name, value, key)
    findings.criteria[-1]["confirmed"] = False


def repeatability(channels: list[Channel], findings: Findings) -> None:
    for channel in channels:
        zeros = [each for each in channel.plateaus if each.is_zero]
        spans = [each for each in channel.plateaus if each.is_span]
        at_zero = [_scatter(channel, each, findings) for each in zeros]
        s_zero = None if None in at_zero else max(filter(None, at_zero), default=0.0)
        if zeros:
            findings.add_criterion(channel, "repeatability at zero", s_zero, "repeatability_zero")
        boundary = _near_zero_below(channel, "repeatability_zero", "repeatability_span_percent")
        low = [each for each in spans if (each.expected or 0) < boundary]
        high = [each for each in spans if (each.expected or 0) >= boundary]
        near_zero = [_repeatability_near_zero(channel, each, findings) for each in low]
        # The budget's s is a floor and a slope. A low level shows the floor, and would inflate the slope.
        floors = [*at_zero, *near_zero]
        if floors and None not in floors:
            findings.figure(channel, "repeatability_zero", max(filter(None, floors), default=0.0))
        _repeatability_at_span(channel, high, findings)
        if zeros and s_zero is not None and are_sound(spans):
            _detection_limit(channel, s_zero, zeros[0], spans[0], findings)


def _scatter(channel: Channel, plateau: Plateau, findings: Findings) -> float | None:
    """The standard deviation of elementary measurements, which are means over one response time."""
    if plateau.flaw:
        return None
    logged = plateau.logged
    values = plateau.values
    window_s = max(1, logged["end_s"] - logged["measure_from_s"])
    size = max(1, round(channel.about.get("elementary_s", 0) * logged["n_expected"] / window_s))
    means = [fmean(values[at : at + size]) for at in range(0, len(values) - size + 1, size)]
    if len(means) < MIN_MEASUREMENTS:
        findings.note(
            f"{channel.name}: repeatability needs {MIN_MEASUREMENTS} measurements, not {len(means)}."
        )
        return None
    return stdev(means)


def _repeatability_near_zero(channel: Channel, plateau: Plateau, findings: Findings) -> float | None:
    s = _scatter(channel, plateau, findings)
    _add_unconfirmed_criterion(
        channel, f"repeatability at {plateau.expected:g}", s, "repeatability_zero", findings
    )
    return s


def _repeatability_at_span(channel: Channel, spans: list[Plateau], findings: Findings) -> None:
    results = []
    for span in spans:
        s = _scatter(channel, span, findings)
        level = span.expected or 0
        percent = None if s is None else 100 * s / level
        findings.add_criterion(channel, f"repeatability at {level:g}", percent, "repeatability_span_percent")
        if s is not None:
            results.append((s / level, s, level))
    if results and len(results) == len(spans):
        _, s, level = max(results)
        findings.figure(channel, "repeatability_span", s)
        findings.figure(channel, "repeatability_level", level)


def _detection_limit(
    channel: Channel, s_zero: float, zero: Plateau, span: Plateau, findings: Findings
) -> None:
    rise = span.mean - zero.mean
    generated = (span.expected or 0) - (zero.expected or 0)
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
        deviations: dict[float, float] = {}
        residuals: dict[float, float] = {}
        if len(points) >= MIN_LEVELS:
            slope, intercept = linear_regression(list(points), list(points.values()))
            deviations = {x: y - x for x, y in points.items()}
            residuals = {x: y - intercept - slope * x for x, y in points.items()}
            findings.note(
                f"{channel.name}: measured = {slope:.5f} × generated {intercept:+.3f} {channel.test_unit}."
            )
        elif points:
            findings.note(f"{channel.name}: linearity needs {MIN_LEVELS} levels, not {len(points)}.")
        _add_linearity_criteria(channel, deviations, residuals, findings)


def _add_linearity_criteria(
    channel: Channel, deviations: dict[float, float], residuals: dict[float, float], findings: Findings
) -> None:
    """Both are by generated level, and empty if the run cannot be judged."""
    boundary = min(_near_zero_below(channel, "linearity_zero", "linearity_percent"), _LOWEST_LINEARITY_LEVEL)
    low = [level for level in deviations if level and level < boundary]
    high = [level for level in deviations if level >= boundary]
    if high or not low:
        deviation = max((100 * deviations[level] / level for level in high), key=abs, default=None)
        residual = max((100 * residuals[level] / level for level in high), key=abs, default=None)
        name = "largest deviation from the generated value"
        _add_unconfirmed_criterion(channel, name, deviation, "linearity_percent", findings)
        findings.add_criterion(channel, "largest regression residual", residual, "linearity_percent")
    findings.add_criterion(channel, "regression residual at zero", residuals.get(0), "linearity_zero")
    for level in low:
        _add_unconfirmed_criterion(
            channel, f"deviation at {level:g}", deviations[level], "linearity_zero", findings
        )
        name = f"regression residual at {level:g}"
        _add_unconfirmed_criterion(channel, name, residuals[level], "linearity_zero", findings)
    if high:
        # As a share of a low level itself, a small offset would widen U over the whole range.
        shares = [abs(deviations[level]) / max(level, boundary) for level in (*low, *high)]
        findings.figure(channel, "linearity_percent", 100 * max(shares))
    elif low:
        findings.note(f"{channel.name}: every level is near zero, so the budget gets no linearity figure.")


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
                findings.add_criterion(
                    channel, f"response time, {'rise' if rises else 'fall'}", seconds, "response_seconds"
                )


def _time_to_90_percent(
    channel: Channel, before: Plateau, after: Plateau, findings: Findings
) -> float | None:
    """From the switch to the first sample past 90 % of the step, so at most one sample too long."""
    start_s = after.logged["start_s"]
    base = before.mean
    step = after.mean - before.mean
    shares = [(time_s, (value - base) / step) for time_s, value in channel.trace]
    earlier = [share for time_s, share in shares if time_s < start_s]
    if earlier and earlier[-1] > 0.1:
        findings.note(f"{channel.name}: the gas changed before the step began, so it cannot be timed.")
        return None
    reached = (
        time_s for time_s, share in shares if start_s <= time_s <= after.logged["end_s"] and share >= 0.9
    )
    return next((time_s - start_s for time_s in reached), None)
