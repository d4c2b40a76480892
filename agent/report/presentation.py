"""A channel's results as JSON, as tables of text, and as charts."""

from dataclasses import asdict
from typing import Any, NamedTuple

from agent.core.codes import MEANINGS
from agent.core.exact import format_decimal, to_float
from agent.metrology.time_means import Mean
from agent.pages import charts
from agent.report.assessment import Assessment, DirectiveResult
from agent.report.limits import Limit
from agent.times import DAY_S, HOUR_S, format_time

RULES = (
    "An exceedance is a mean strictly above the limit once rounded half up to the limit's decimals: "
    "against 200, 200.4 is none and 200.5 is one. 8h limits apply to the daily maximum of at least 18 "
    "running means. Allowances are per calendar year. U is expanded (k = 2). The quality figure is mean U"
    " over mean value within limit ± objective; the budget's figure is for one record at the limit, "
    "before averaging. Times are UTC."
)


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[object]]


def as_data(channel: Assessment, results: list[DirectiveResult]) -> dict[str, Any]:
    means = [
        {
            "period": period,
            "start": format_time(mean.start_s),
            "value": mean.value() if mean.usable else None,
            "U": _expanded(mean),
            "n": mean.n,
            "n_expected": mean.n_expected,
            "coverage_method": mean.coverage_method,
        }
        for period, mean in _summary_means(channel)
    ]
    named = ("station", "channel", "pollutant", "unit", "notes", "lost_hours")
    directives = [asdict(result) for result in results]
    return {name: getattr(channel, name) for name in named} | {"means": means, "directives": directives}


def tables(channel: Assessment, results: list[DirectiveResult]) -> list[Table]:
    capture: list[list[object]] = []
    counts: list[list[object]] = []
    quality: list[list[object]] = []
    for result in results:
        for c in result.capture:
            figures = [c.hours, c.usable_hours, c.excused_hours, _percent(c.percent)]
            verdict = "met" if c.met else "not met"
            capture.append([result.name, c.season, *figures, _percent(c.objective_percent), verdict])
        for item in result.limits:
            limit, q = item.limit, item.quality
            name = [result.name, _limit_name(limit)]
            allowed = f"{limit.allowed}" + (f" ({limit.years}-year mean)" if limit.years > 1 else "")
            for y in item.years:
                highest = None if y.highest is None else f"{y.highest:g}"
                counts.append([*name, y.year, highest, y.exceedances, allowed, y.within_u, y.verdict])
            percents = map(_percent, (q.percent, q.budget_percent, limit.objective_percent))
            quality.append([*name, q.values_in_window, *percents, q.verdict])
    losses: list[list[object]] = [[code, MEANINGS[code], n] for code, n in channel.lost_hours.items()]
    means: list[list[object]] = [
        [period, format_time(mean.start_s), _mean_text(mean), f"{mean.n} of {mean.n_expected}"]
        for period, mean in _summary_means(channel)
    ]
    found = [
        ("Data capture", "Directive|Season|Hours|Usable|Excused|Capture|Objective|Verdict", capture),
        ("Hours lost", "Code|Cause|Hours", losses),
        ("Exceedances", "Directive|Limit|Year|Highest|Above|Allowed|Within U|Verdict", counts),
        ("Quality objective", "Directive|Limit|Values|U|Budget at limit|Objective|Verdict", quality),
        ("Means", f"Period|From|Mean ± U ({channel.unit})|Values", means),
    ]
    return [Table(title, header.split("|"), rows) for title, header, rows in found if rows]


def plots(channel: Assessment, results: list[DirectiveResult]) -> list[charts.Svg]:
    """The hours, and each other short period that has a limit."""
    limits = [item.limit for result in results for item in result.limits]
    drawn = []
    for period, step_s in (("hour", HOUR_S), ("8h", HOUR_S), ("day", DAY_S)):
        lines = {
            limit.value / float(limit.factor_from(channel.unit) or 1): _limit_name(limit)
            for limit in limits
            if limit.period == period
        }
        if period != "hour" and not lines:
            continue
        usable = {
            mean.end_s: (mean.value(), _expanded(mean)) for mean in channel.means(period) if mean.usable
        }
        if usable:
            ends_s = range(channel.from_s // step_s * step_s, channel.to_s + 1, step_s)
            points = [(end_s, *usable.get(end_s, (None, None))) for end_s in ends_s]
            drawn.append(
                charts.time_series(points, f"{period} means ± U, {channel.unit}", list(lines.items()))
            )
    return drawn


def _summary_means(channel: Assessment) -> list[tuple[str, Mean]]:
    """Whole years and months; failing those, whole days; failing those, hours."""
    for periods in (("year", "month"), ("day",), ("hour",)):
        if found := [(period, mean) for period in periods for mean in channel.means(period)]:
            return found
    return []


def _expanded(mean: Mean) -> float | None:
    expanded = mean.expanded if mean.usable else None
    return to_float(*expanded) if expanded else None


def _mean_text(mean: Mean) -> str:
    if not mean.usable or mean.steps is None:
        return "too few values"
    expanded = f" ± {format_decimal(*mean.expanded)}" if mean.expanded else " (no budget)"
    return format_decimal(mean.steps, mean.fmul) + expanded


def _limit_name(limit: Limit) -> str:
    return f"{limit.period} {limit.value} {limit.unit}"


def _percent(value: float | None) -> str | None:
    return None if value is None else f"{value:g} %"
