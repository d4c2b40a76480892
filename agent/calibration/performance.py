"""The tests of an analyser's performance (LCSQA 2009 recommendations, §2 and §4)."""

import math
import statistics
from itertools import pairwise

from agent.calibration.findings import Findings, Level

# §4.1.1.
MIN_REPEATABILITY_SAMPLES = 20
DETECTION_FACTOR = 3.3
_REPRODUCIBILITY_BINS = 24


def repeatability(found: Findings) -> None:
    """Raw samples scatter at least as much as the guide's means over a response time, so s errs high."""
    for channel, levels in found.levels.items():
        enough = [level for level in levels if len(level.values) >= MIN_REPEATABILITY_SAMPLES]
        if len(enough) < len(levels):
            found.notes.append(
                f"{channel}: repeatability needs {MIN_REPEATABILITY_SAMPLES} samples a plateau."
            )
        zero = max(
            (level for level in enough if level.gas == "zero"), key=lambda level: level.s, default=None
        )
        spans = [level for level in enough if level.expected and level.mean > 0]
        span = max(spans, key=lambda level: level.s / level.mean, default=None)
        if zero:
            found.judge(channel, "repeatability at zero", zero.s, "repeatability_zero")
            found.figure(channel, repeatability_zero=zero.s)
        if span:
            found.judge(
                channel, "repeatability at span", 100 * span.s / span.mean, "repeatability_span_percent", "%"
            )
            found.figure(channel, repeatability_span=span.s, repeatability_level=span.mean)
        if zero and span and span.expected and span.mean > zero.mean:
            slope = (span.mean - zero.mean) / span.expected
            found.judge(channel, "detection limit", DETECTION_FACTOR * zero.s / slope, None)


def linearity(found: Findings) -> None:
    """§4.3.2: the budget takes the deviation from the generated value, since no line corrects the data."""
    for channel, levels in found.levels.items():
        points = [(level.expected, level.mean) for level in levels if level.expected is not None]
        if len({generated for generated, _ in points}) < 3:
            if any(generated for generated, _ in points):
                found.notes.append(f"{channel}: linearity needs three different levels.")
            continue
        slope, intercept = statistics.linear_regression(*map(list, zip(*points)))
        residuals = [(x, y - intercept - slope * x) for x, y in points]
        deviation = max((100 * (y - x) / x for x, y in points if x), key=abs)
        found.judge(channel, "largest deviation from the generated value", deviation, None, "%")
        largest = max((100 * residual / x for x, residual in residuals if x), key=abs)
        found.judge(channel, "largest regression residual", largest, "residual_percent", "%")
        if at_zero := [residual for x, residual in residuals if not x]:
            found.judge(channel, "regression residual at zero", max(at_zero, key=abs), "residual_zero")
        found.notes.append(f"{channel}: measured = {slope:.5f} × generated {intercept:+.4g}.")
        found.figure(channel, linearity_percent=abs(deviation))


def response(found: Findings) -> None:
    """From the switch to 90 % of the change, so the time in the line is included."""
    for channel, levels in found.levels.items():
        for before, after in pairwise(levels):
            if None in (before.expected, after.expected) or before.expected == after.expected:
                continue
            change = after.mean - before.mean
            if abs(change) < abs((after.expected or 0) - (before.expected or 0)) / 2:
                found.notes.append(f"{channel}: the reading did not follow the gas.")
                continue
            shares = [
                (t, (value - before.mean) / change) for t, value in found.trace(channel) if t >= after.start_s
            ]
            for (t0, share0), (t1, share1) in pairwise([(after.start_s, 0.0), *shares]):
                if share1 >= 0.9:
                    seconds = t0 + (t1 - t0) * (0.9 - share0) / (share1 - share0) - after.start_s
                    found.judge(
                        channel, "rise time" if change > 0 else "fall time", seconds, "response_seconds", "s"
                    )
                    break


def converter(found: Findings) -> None:
    """By gas-phase titration: η = 1 − ΔNOx/ΔNO, the NOx lost being the NO2 not converted."""
    by_gas = {found.about(channel)["pollutant"]: channel for channel in found.levels}
    means = {(gas, level.role): level for gas, channel in by_gas.items() for level in found.levels[channel]}
    other = "NOx" if "NOx" in by_gas else "NO2"
    needed = [(gas, role) for gas in ("NO", other) for role in ("no", "titration")]
    if not all(key in means and len(means[key].values) > 1 for key in needed):
        found.notes.append("The converter test needs NO, and NOx or NO2, with and without ozone.")
        return
    no_drop, other_drop = (means[gas, "no"].mean - means[gas, "titration"].mean for gas in ("NO", other))
    if no_drop <= 0.1 * abs(means["NO", "no"].mean):
        found.notes.append("The ozone took less than a tenth of the NO, too little to judge the converter.")
        return
    percent = 100 * (1 - other_drop / no_drop if other == "NOx" else -other_drop / no_drop)
    channel = by_gas.get("NO2", by_gas[other])
    found.judge(channel, "converter efficiency", percent, "converter_percent", "%", at_least=True)
    noise = 100 * math.hypot(*(_u_of_mean(means[key]) for key in needed)) / no_drop
    # Values are not corrected for η, so its shortfall is part of their uncertainty.
    if "NO2" in by_gas and 40 <= percent <= 110:
        u_percent = math.hypot(noise, (100 - percent) / math.sqrt(3))
        found.figure(channel, converter_efficiency_percent=percent, converter_u_percent=u_percent)


def loss(found: Findings) -> None:
    """§2.1. A channel that saw no gas, such as NO2 with a cylinder of NO, is passed over."""
    highest = max((level.mean for levels in found.levels.values() for level in levels), default=0)
    for channel, levels in found.levels.items():
        means = {level.role: level.mean for level in levels if level.mean > max(0.1 * highest, 0)}
        for part, without in (("filter", "direct"), ("line", "filter" if "filter" in means else "direct")):
            if part in means and without in means:
                percent, key = 100 * (1 - means[part] / means[without]), f"{part}_loss_percent"
                found.judge(channel, f"loss in the {part}", percent, key, "%")
                found.figure(channel, **{key: abs(percent)})


def reproducibility(found: Findings) -> None:
    """§4.4: s = √(Σd²/2n) over simultaneous means, as a share of the mean."""
    start_s = found.document["start_s"]
    bin_s = max(1, math.ceil((found.document["end_s"] - start_s) / _REPRODUCIBILITY_BINS))
    binned: list[dict[int, list[float]]] = [{} for _ in found.levels]
    for bins, channel in zip(binned, found.levels):
        for time_s, value in found.trace(channel):
            bins.setdefault((time_s - start_s) // bin_s, []).append(value)
    pairs = [[statistics.fmean(bins[key]) for bins in binned] for key in binned[0] if key in binned[-1]]
    mean = statistics.fmean(value for pair in pairs for value in pair) if pairs else 0
    if len(binned) != 2 or 4 * len(pairs) < 3 * _REPRODUCIBILITY_BINS or mean <= 0:
        found.notes.append("Reproducibility needs two analysers measuring together for 75 % of the time.")
        return
    percent = 100 * math.sqrt(sum((one - other) ** 2 for one, other in pairs) / (2 * len(pairs))) / mean
    for channel in found.levels:
        found.judge(channel, "reproducibility", percent, "reproducibility_percent", "%")
        found.figure(channel, reproducibility_percent=percent)


def _u_of_mean(level: Level) -> float:
    return level.s / math.sqrt(len(level.values))
