"""Chooses the figures of the two drift terms (LCSQA 2009 recommendations, §4.2)."""

from collections.abc import Mapping
from dataclasses import replace

from agent.metrology.catalogue import Figure
from agent.metrology.gas_settings import TESTED_PERCENT_OF_RANGE, Drift
from agent.metrology.terms import SETTING, TYPE_APPROVAL

HISTORY_KEYS = ("observed_drift_zero", "observed_drift_span_percent", "drift_checks")


def choose_drifts(drift: Drift, figures: Mapping[str, Figure]) -> list[tuple[Figure, str]]:
    """(figure, why it was chosen), at zero and then at span."""
    if drift.threshold:
        return [(Figure(value, SETTING, "", ""), "threshold") for value in drift.threshold]
    span = figures["drift_span_percent"]
    if span.source == TYPE_APPROVAL:
        # The catalogue has referred the report's share of full scale to the usual tested level.
        span = replace(span, value=span.value * TESTED_PERCENT_OF_RANGE / drift.tested_percent)
    checks = int(figures["drift_checks"].value) if "drift_checks" in figures else 0
    return [
        _choose(drift, figures["drift_zero"], figures.get("observed_drift_zero"), checks),
        _choose(drift, span, figures.get("observed_drift_span_percent"), checks),
    ]


def _choose(drift: Drift, listed: Figure, observed: Figure | None, checks: int) -> tuple[Figure, str]:
    if drift.method == "type-approval":
        return listed, "long-term drift"
    if observed is None:
        return listed, f"no checks observed yet, so {listed.source}:"
    if drift.method == "observed" or checks >= drift.min_checks:
        return observed, f"largest of {checks} checks"
    larger = max(listed, observed, key=lambda figure: abs(figure.value))
    return larger, f"only {checks} checks, so the larger of observed and {listed.source}:"
