"""AOT40, critical levels, percentiles and thresholds as tables, for the text and the page."""

import math

from agent.report.indicators import Indicators, ThresholdResult
from agent.report.presentation import Table

# The JSON has every episode.
MAX_EPISODES_SHOWN = 20


def indicator_tables(found: Indicators) -> list[Table]:
    """A table without rows is left out."""
    tables = [
        _aot40_table(found),
        _aot40_verdict_table(found),
        _critical_table(found),
        _percentile_table(found),
        _threshold_table(found),
        _episode_table(found),
    ]
    return [table for table in tables if table.rows]


def _aot40_table(found: Indicators) -> Table:
    rows: list[list[object]] = [
        [each.season, each.year, f"{each.capture_percent:g} %", each.measured, each.estimate]
        for each in found.aot40
    ]
    return Table("AOT40 (ug/m3·h)", ["Season", "Year", "Capture", "Measured", "Scaled"], rows)


def _aot40_verdict_table(found: Indicators) -> Table:
    rows: list[list[object]] = []
    for each in found.aot40:
        if each.target is None:
            continue
        target = [each.valid_years, each.mean_of_years, each.target, each.target_verdict]
        rows.append(["target, 5-year mean", each.year, *target, each.evidence])
        own = each.measured if each.estimate is None else each.estimate
        objective = [None, own, each.objective, each.objective_verdict]
        rows.append(["long-term objective", each.year, *objective, each.evidence])
    header = ["Objective", "Year", "Valid years", "AOT40", "Limit", "Verdict", "Evidence"]
    return Table("Protection of vegetation (ug/m3·h)", header, rows)


def _critical_table(found: Indicators) -> Table:
    rows: list[list[object]] = [
        [c.season, c.year, f"{c.capture_percent:g} %", _cut(c.mean), c.level, c.verdict, c.evidence]
        for c in found.critical_levels
    ]
    header = ["Season", "Year", "Capture", "Mean", "Limit", "Verdict", "Evidence"]
    return Table("Critical levels (ug/m3)", header, rows)


def _percentile_table(found: Indicators) -> Table:
    rows: list[list[object]] = [
        [p.period, f"{p.percent:g}", p.year, f"{p.values}/{p.possible}", p.rank, f"{_cut(p.value)} {p.unit}"]
        for p in found.percentiles
    ]
    return Table("Percentiles", ["Period", "Percentile", "Year", "Values", "Rank", "Value"], rows)


def _threshold_table(found: Indicators) -> Table:
    rows: list[list[object]] = [
        [*_names(t), t.period, t.run, t.values, len(t.episodes) if t.values else None, t.evidence]
        for t in found.thresholds
    ]
    header = ["Law", "Threshold", "Trigger level", "Period", "In a row", "Values", "Episodes", "Evidence"]
    return Table("Information and alert thresholds (ug/m3)", header, rows)


def _episode_table(found: Indicators) -> Table:
    rows: list[list[object]] = []
    for threshold in found.thresholds:
        for each in threshold.episodes[:MAX_EPISODES_SHOWN]:
            rows.append([*_names(threshold), each.start, each.reached, each.end, _cut(each.highest)])
        if (more := len(threshold.episodes) - MAX_EPISODES_SHOWN) > 0:
            rows.append([*_names(threshold), f"… +{more} (--json)", None, None, None])
    return Table(
        "Episodes (ug/m3)", ["Law", "Threshold", "Trigger level", "From", "Reached", "Until", "Highest"], rows
    )


def _names(threshold: ThresholdResult) -> list[object]:
    return [threshold.law, threshold.kind, threshold.value]


def _cut(value: float | None) -> str | None:
    """Cut, not rounded: 20.496 must not read 20.5 beside "met"."""
    return None if value is None else f"{math.floor(round(100 * value, 6)) / 100:.10g}"
