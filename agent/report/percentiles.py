"""Percentiles by the rank rule of the French networks. They inform; verdicts rest on counts."""

from collections.abc import Iterable
from fractions import Fraction

from agent.report.series import Evidence, whole

EVIDENCE: Evidence = "single-source"
PERIODS_A_YEAR = {"hour": 8760, "8h": 365, "day": 365}
# Directive 2008/50/EC, Annex I A, names 90.4 where the formula gives 90.41.
_NAMED = {("day", 35): Fraction("90.4")}


def matching_percent(period: str, allowed: int) -> Fraction | None:
    """100 (1 − E/N) to two decimals, for E allowed exceedances a year. None if that leaves no percentile."""
    periods = PERIODS_A_YEAR.get(period, 0)
    if not 0 < allowed < periods:
        return None
    hundredths = whole(10_000 * (1 - Fraction(allowed, periods)))
    return _NAMED.get((period, allowed), Fraction(hundredths, 100))


def rank(percent: Fraction, count: int) -> int:
    """From 1, upward: p n, rounded half up."""
    if not 0 < percent <= 100:
        raise ValueError(f"a percentile must be above 0 and at most 100, not {float(percent):g}")
    return max(1, whole(percent * count / 100))


def percentile(values: Iterable[Fraction], percent: Fraction) -> Fraction | None:
    """One of the values, never an interpolation. None without any."""
    # Floats sort much faster; the fraction settles their ties.
    ordered = sorted(values, key=lambda value: (float(value), value))
    return ordered[rank(percent, len(ordered)) - 1] if ordered else None
