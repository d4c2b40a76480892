"""AOT40, critical levels, percentiles and thresholds as tables, for the text and the page."""

from agent.report import cells
from agent.report.indicators import Indicators, ThresholdResult
from agent.report.presentation import Table
from agent.wordings import report as wording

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
        [each.season, each.year, cells.percent(each.capture_percent), each.measured, each.estimate]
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
        [
            c.season,
            c.year,
            cells.percent(c.capture_percent),
            cells.cut(c.mean),
            c.level,
            c.verdict,
            c.evidence,
        ]
        for c in found.critical_levels
    ]
    header = ["Season", "Year", "Capture", "Mean", "Limit", "Verdict", "Evidence"]
    return Table("Critical levels (ug/m3)", header, rows)


def _percentile_table(found: Indicators) -> Table:
    rows: list[list[object]] = [
        [
            p.period,
            wording.AS_IS(value=float(p.percent)),
            p.year,
            f"{p.values}/{p.possible}",
            p.rank,
            wording.QUANTITY(value=cells.cut(p.value) or "-", unit=p.unit),
        ]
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
            times = map(cells.moment, (each.start, each.reached, each.end))
            rows.append([*_names(threshold), *times, cells.cut(each.highest)])
        if (more := len(threshold.episodes) - MAX_EPISODES_SHOWN) > 0:
            rows.append([*_names(threshold), wording.MORE_EPISODES(count=more), None, None, None])
    return Table(
        "Episodes (ug/m3)", ["Law", "Threshold", "Trigger level", "From", "Reached", "Until", "Highest"], rows
    )


def _names(threshold: ThresholdResult) -> list[object]:
    return [threshold.law, threshold.kind, threshold.value]
