"""Equivalence of a PM monitor to the reference method, from paired daily values in µg/m³.

Clauses and equations are those of the LCSQA uncertainty guide, part 5. "GDE" marks what it leaves to the
Guide to the Demonstration of Equivalence; docs/method/particulates.md says which of those rules are
unconfirmed.
x is the mean of the references that ran that day, and y is the candidate.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from agent.metrology.equivalence_types import Agreement, AtLimit, Comparison

OBJECTIVE_PERCENT = 25.0  # §6.3.2
GUIDE_PM25_LIMIT_UG_M3 = 25.0  # §6.3.2
# GDE
LIMIT_UG_M3 = {"PM10": 50.0, "PM2.5": 30.0}
HIGH_UG_M3 = {"PM10": 28.0, "PM2.5": 17.0}
MIN_HIGH_PERCENT = 20
HIGH_DAYS_FROM_UG_M3 = {"PM10": 30.0, "PM2.5": 18.0}
MIN_PAIRS = 40
MAX_U_BETWEEN_UG_M3 = {"reference": 2.0, "candidate": 2.5}
DEFAULT_U_REFERENCE_UG_M3 = 0.67
# Beyond this factor either way, a column is in another unit, which a correction would hide.
PLAUSIBLE_SLOPE = 10

# On an exact line a deviation and its uncertainty are both rounding noise, and must not be compared.
_NOISE = 1e-9
# Whether each correction removes the intercept, and the slope.
_CORRECTIONS = {
    "none": (False, False),
    "intercept": (True, False),
    "slope": (False, True),
    "both": (True, True),
}

Pair = tuple[float, float]


class DegenerateData(ValueError):
    """The values define no line."""


@dataclass(frozen=True)
class Day:
    """One value for each instrument, None where it is missing."""

    reference: tuple[float | None, ...]
    candidate: tuple[float | None, ...]

    def pair(self) -> Pair | None:
        """One reference is enough (GDE, annex F). The mean of two candidates needs both."""
        if None in self.candidate or all(value is None for value in self.reference):
            return None
        x, y = (fmean(v for v in side if v is not None) for side in (self.reference, self.candidate))
        return x, y


@dataclass(frozen=True)
class Fit:
    """y = a + b x (equation 71)."""

    n: int
    a: float
    b: float
    u_a: float
    u_b: float
    rss: float
    r_squared: float


def pairs_of(days: Sequence[Day]) -> list[Pair]:
    return [pair for day in days if (pair := day.pair())]


def u_between(pairs: Sequence[Pair]) -> float:
    """Equation 74."""
    return math.sqrt(math.fsum((first - second) ** 2 for first, second in pairs) / (2 * len(pairs)))


def relative_percent(expanded: float, limit: float) -> float:
    """Equation 76, at the limit value as in tables 4 to 7."""
    return 100 * expanded / limit


def orthogonal_fit(pairs: Sequence[Pair]) -> Fit:
    """The slope and the uncertainties are the GDE's; the residuals are vertical (equation 72)."""
    n = len(pairs)
    if n < 3:
        raise DegenerateData(
            f"a line and its scatter need 3 days with a reference and a candidate; found {n}"
        )
    mean_x = fmean(x for x, _ in pairs)
    mean_y = fmean(y for _, y in pairs)
    sxx = math.fsum((x - mean_x) ** 2 for x, _ in pairs)
    syy = math.fsum((y - mean_y) ** 2 for _, y in pairs)
    sxy = math.fsum((x - mean_x) * (y - mean_y) for x, y in pairs)
    for side, squares in (("reference", sxx), ("candidate", syy)):
        if math.sqrt(squares / n) <= _NOISE:
            raise DegenerateData(f"the {side} has the same value every day, so no line can be fitted")
    if sxy <= _NOISE * math.sqrt(sxx * syy):
        raise DegenerateData("the candidate does not rise with the reference; check the columns and the days")
    root = math.hypot(syy - sxx, 2 * sxy)
    # Two forms of one root: each is free of cancellation on its own side.
    b = (syy - sxx + root) / (2 * sxy) if syy >= sxx else 2 * sxy / (sxx - syy + root)
    a = mean_y - b * mean_x
    u_b = math.sqrt(max(syy - sxy**2 / sxx, 0) / ((n - 2) * sxx))
    u_a = u_b * math.sqrt(fmean(x * x for x, _ in pairs))
    rss = math.fsum((y - a - b * x) ** 2 for x, y in pairs)
    return Fit(n, a, b, u_a, u_b, rss, sxy**2 / (sxx * syy))


def assess(
    days: Sequence[Day], pollutant: str, limit: float | None = None, u_reference: float | None = None
) -> Comparison:
    """The whole test, as plain JSON. `u_reference` replaces equation 74, or the default for one sampler.

    Each of two candidates is judged alone, under "candidates", and both must pass: their mean, which the
    other figures then describe, scatters less than either and can hide opposite biases.
    """
    result = _comparison(days, pollutant, limit, u_reference)
    if len(days[0].candidate) == 1:
        result["notes"].insert(0, "With one candidate, its between-instrument uncertainty is not tested.")
        return result | {"candidates": []}
    alone = [_comparison(days_of_candidate(days, at), pollutant, limit, u_reference) for at in (0, 1)]
    agreement = result["between"]["candidate"]
    verdicts = [each["passed"] for each in alone] + [agreement["passed"] if agreement else None]
    passed = False if False in verdicts else None if None in verdicts else True
    shortfalls = list(dict.fromkeys(text for each in alone for text in each["shortfalls"]))
    return result | {"candidates": alone, "passed": passed, "shortfalls": shortfalls, "notes": []}


def days_of_candidate(days: Sequence[Day], position: int) -> list[Day]:
    return [Day(day.reference, (day.candidate[position],)) for day in days]


def _comparison(
    days: Sequence[Day], pollutant: str, limit: float | None, u_reference: float | None
) -> Comparison:
    pairs = pairs_of(days)
    fit = orthogonal_fit(pairs)
    if not 1 / PLAUSIBLE_SLOPE <= fit.b <= PLAUSIBLE_SLOPE:
        raise DegenerateData(f"the slope is {fit.b:.3g}; give both methods in µg/m³, and check the columns")
    between = {"reference": _between([day.reference for day in days], "reference")}
    if u_reference is not None:
        u_x = u_reference
        u_from = "given"
    elif between["reference"]:
        u_x = between["reference"]["u"]
        u_from = "measured"
    else:
        u_x = DEFAULT_U_REFERENCE_UG_M3
        u_from = "default"
    level = LIMIT_UG_M3[pollutant] if limit is None else limit
    corrections = {name: _at_limit(pairs, fit, name, level, u_x) for name in _CORRECTIONS}

    # §6.4.1.1
    significant = (abs(fit.a) > 2 * fit.u_a + _NOISE, abs(fit.b - 1) > 2 * fit.u_b + _NOISE)
    called_for = next(name for name, removes in _CORRECTIONS.items() if removes == significant)
    # The tests choose the correction, never the outcome: the best of four would flatter the candidate.
    judged = "none" if corrections["none"]["passed"] else called_for
    # It is the corrected values that will be reported, so they must agree too.
    between["candidate"] = _between(
        [day.candidate for day in days], "candidate", corrections[judged]["divide_by"]
    )

    notes = []
    if u_from == "default":
        notes.append(f"With one reference sampler, u(x) is taken as {u_x:g} µg/m³ (unconfirmed).")
    if corrections[judged]["u_random"] == 0:
        notes.append("The scatter about the line is no more than u(x), so the random term is taken as zero.")
    if u_from == "measured" and corrections[judged]["passed"]:
        stricter = _at_limit(pairs, fit, judged, level, u_x / math.sqrt(2))
        if not stricter["passed"]:
            notes.append(
                "The verdict rests on equation 74. With u(x)/√2, as for a mean of two samplers, "
                f"U is {stricter['U_percent']:.2f} %."
            )
    if pollutant == "PM2.5" and limit is None:
        annual = _at_limit(pairs, fit, judged, GUIDE_PM25_LIMIT_UG_M3, u_x)
        notes.append(
            f"At {GUIDE_PM25_LIMIT_UG_M3:g} µg/m³, where the LCSQA guide judges PM2.5, "
            f"U is {annual['U_percent']:.2f} %."
        )
    high_days = _high_days(pairs, fit, judged, level, u_x, HIGH_DAYS_FROM_UG_M3[pollutant])
    n_high = sum(x > HIGH_UG_M3[pollutant] for x, _ in pairs)
    shortfalls = _shortfalls(fit.n, n_high, HIGH_UG_M3[pollutant])
    criteria: list[AtLimit | Agreement | None] = [corrections[judged], high_days, *between.values()]
    is_met = all(each["passed"] for each in criteria if each)
    return {
        "pollutant": pollutant,
        "unit": "ug/m3",
        "limit": level,
        "objective_percent": OBJECTIVE_PERCENT,
        "n": fit.n,
        "n_high": n_high,
        "high_above": HIGH_UG_M3[pollutant],
        "between": between,
        "u_reference": u_x,
        "u_reference_from": u_from,
        "fit": {
            "n": fit.n,
            "a": fit.a,
            "b": fit.b,
            "u_a": fit.u_a,
            "u_b": fit.u_b,
            "rss": fit.rss,
            "r_squared": fit.r_squared,
            "a_significant": significant[0],
            "b_significant": significant[1],
        },
        "corrections": corrections,
        "correction_called_for": called_for,
        "correction_judged": judged,
        "high_days": high_days,
        "U": corrections[judged]["U"],
        "U_percent": corrections[judged]["U_percent"],
        "passed": None if is_met and shortfalls else is_met,
        "shortfalls": shortfalls,
        "notes": notes,
    }


def _high_days(
    pairs: Sequence[Pair], fit: Fit, correction: str, limit: float, u_x: float, from_ug_m3: float
) -> AtLimit | None:
    """The days of high concentration alone, under the whole campaign's correction, if they are enough."""
    high = [pair for pair in pairs if pair[0] >= from_ug_m3]
    if len(high) < MIN_PAIRS:
        return None
    try:
        return {"from": from_ug_m3, "n": len(high), **_at_limit(high, fit, correction, limit, u_x)}
    except DegenerateData as error:
        raise DegenerateData(f"on the days from {from_ug_m3:g} µg/m³ upward, {error}") from None


def _between(rows: list[tuple[float | None, ...]], side: str, divide_by: float = 1) -> Agreement | None:
    """Over every day on which both instruments of the side ran."""
    if len(rows[0]) == 1:
        return None
    pairs = [(first, second) for first, second in rows if first is not None and second is not None]
    if not pairs:
        raise DegenerateData(f"the two {side} instruments never ran on the same day; give them as one column")
    u = u_between(pairs)
    largest = MAX_U_BETWEEN_UG_M3[side]
    judged = max(u, u / divide_by)
    return {"n": len(pairs), "u": u, "u_judged": judged, "max": largest, "passed": judged <= largest + _NOISE}


def _at_limit(pairs: Sequence[Pair], fit: Fit, correction: str, limit: float, u_x: float) -> AtLimit:
    """Equations 73 and 75 on the corrected values, plus the uncertainty of the correction itself (GDE)."""
    intercept, slope = _CORRECTIONS[correction]
    subtract = fit.a if intercept else 0.0
    divide_by = fit.b if slope else 1.0
    refit = orthogonal_fit([(x, (y - subtract) / divide_by) for x, y in pairs])
    u_random = math.sqrt(max(refit.rss / (refit.n - 2) - u_x**2, 0))
    bias = refit.a + (refit.b - 1) * limit
    u_correction = math.hypot(fit.u_a if intercept else 0, limit * fit.u_b if slope else 0)
    expanded = 2 * math.hypot(u_random, bias, u_correction)
    percent = relative_percent(expanded, limit)
    return {
        "subtract": subtract,
        "divide_by": divide_by,
        "a": refit.a,
        "b": refit.b,
        "u_a": refit.u_a,
        "u_b": refit.u_b,
        "u_random": u_random,
        "bias": bias,
        "u_correction": u_correction,
        "U": expanded,
        "U_percent": percent,
        "passed": percent <= OBJECTIVE_PERCENT + _NOISE,
    }


def _shortfalls(n: int, n_high: int, high: float) -> list[str]:
    found = []
    if n < MIN_PAIRS:
        found.append(f"Too few pairs: {n}, where {MIN_PAIRS} are needed.")
    if 100 * n_high < MIN_HIGH_PERCENT * n:
        found.append(
            f"Too few high values: the reference is above {high:g} µg/m³ on {n_high} of {n} days, "
            f"where {MIN_HIGH_PERCENT} % are needed."
        )
    return found
