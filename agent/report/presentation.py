"""A channel's results as JSON, as tables of text, and as charts."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from agent.core.codes import MEANINGS
from agent.core.exact import format_decimal, to_float
from agent.metrology.time_means import Mean
from agent.pages import charts
from agent.pages.language import ENGLISH, Language, typeset
from agent.phrases import Number, Term, series
from agent.report import cells
from agent.report.assessment import Assessment, DirectiveResult, LimitResult
from agent.report.limits import NOT_STATED
from agent.times import DAY_S, HOUR_S, format_time
from agent.wordings import report as wording

RULES = (
    "An exceedance is a mean strictly above the limit once rounded half up, from all its digits, to the "
    "limit's decimals: against 200, 200.49 is none and 200.5 is one. 8h limits apply to the daily maximum "
    "of at least 18 running means. Allowances are per calendar year. U is expanded (k = 2). The quality "
    "figure is the mean U over the mean value of the records within limit ± objective. The U of the "
    "limit's own means, and the budget's figure for one record at the limit, are information. Times are UTC."
)
EVIDENCE = "Evidence"


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[object]]


@dataclass(frozen=True)
class MeanRow:
    period: str
    start: str
    value: float | None
    U: float | None
    n: int
    n_expected: int
    coverage_method: str | None


@dataclass(frozen=True)
class ChannelReport:
    """One channel in the JSON report. The fields' names are its keys."""

    station: str
    channel: str
    pollutant: str | None
    unit: str
    notes: list[str]
    lost_hours: dict[str, int]
    means: list[MeanRow]
    directives: list[DirectiveResult]
    utc_offset_s: int


@dataclass(frozen=True)
class Section:
    """One channel on the page or in the text."""

    title: str
    notes: list[str]
    plots: list[charts.Svg]
    tables: list[Table]


def channel_report(channel: Assessment, results: list[DirectiveResult]) -> ChannelReport:
    means = [
        MeanRow(
            period,
            format_time(mean.start_s),
            mean.value(),
            _expanded(mean),
            mean.n,
            mean.n_expected,
            mean.coverage_method,
        )
        for period, mean in _summary_means(channel)
    ]
    return ChannelReport(
        station=channel.station,
        channel=channel.channel,
        pollutant=channel.pollutant,
        unit=channel.unit,
        notes=channel.notes,
        lost_hours=channel.lost_hours,
        means=means,
        directives=results,
        utc_offset_s=channel.utc_offset_s,
    )


def as_data(channel: Assessment, results: list[DirectiveResult]) -> dict[str, Any]:
    return asdict(channel_report(channel, results))


def tables(channel: Assessment, results: list[DirectiveResult]) -> list[Table]:
    """Each function below makes one table. A table without rows is left out."""
    found = [
        _capture_table(results),
        _loss_table(channel),
        _exceedance_table(results),
        _quality_table(results),
        _defaults_table(results),
        _evidence_table(results),
        _means_table(channel),
    ]
    return [table for table in found if table.rows]


def _capture_table(results: list[DirectiveResult]) -> Table:
    rows: list[list[object]] = []
    for result in results:
        for capture in result.capture:
            hours = [capture.hours, capture.usable_hours, capture.excused_hours]
            percents = [cells.percent(capture.percent), cells.percent(capture.objective_percent)]
            rows.append([result.name, capture.season, *hours, *percents, "met" if capture.met else "not met"])
    return _table("Data capture", "Directive|Season|Hours|Usable|Excused|Capture|Objective|Verdict", rows)


def _loss_table(channel: Assessment) -> Table:
    rows: list[list[object]] = [[MEANINGS[code], code, hours] for code, hours in channel.lost_hours.items()]
    return _table("Hours lost", "Cause|Code|Hours", rows)


def _exceedance_table(results: list[DirectiveResult]) -> Table:
    rows: list[list[object]] = []
    for names, item in _each_limit(results):
        for year in item.years:
            allowed = str(item.limit.allowed)
            if item.limit.years > 1:
                over = (
                    series(year.rests_on_years)
                    if year.rests_on_years
                    else wording.YEARS(count=item.limit.years)
                )
                allowed = wording.MEAN_OF(allowed=allowed, years=over)
            counts = [cells.cut(year.highest), year.exceedances, allowed, year.within_u]
            rows.append([*names, year.year, "yes" if year.binding else "no", *counts, year.verdict])
    return _table("Exceedances", "Directive|Limit|Year|Binding|Highest|Above|Allowed|Within U|Verdict", rows)


def _quality_table(results: list[DirectiveResult]) -> Table:
    rows: list[list[object]] = []
    for names, item in _each_limit(results):
        limit = item.limit
        objective = wording.PERCENT(value=float(limit.objective_percent))
        if limit.objective_absolute:
            objective = wording.EITHER(percent=objective, value=float(limit.objective_absolute))
        judged = [(str(year.year), year.quality) for year in item.years if year.quality]
        if len(judged) != 1:
            judged.append(("all", item.quality))
        for year, quality in judged:
            own = None
            if quality.percent is not None and quality.expanded is not None:
                own = wording.BOTH(percent=wording.PERCENT(value=quality.percent), value=quality.expanded)
            beside = [cells.percent(quality.mean_percent), cells.percent(quality.budget_percent)]
            rows.append([*names, year, quality.values_in_window, own, *beside, objective, quality.verdict])
    header = "Directive|Limit|Year|Values|U|U of the means|Budget at limit|Objective|Verdict"
    return _table("Quality objective", header, rows)


def _defaults_table(results: list[DirectiveResult]) -> Table:
    rows: list[list[object]] = [
        [*names, year.year, figure.term, figure.source, cells.percent(figure.variance_percent), figure.remedy]
        for names, item in _each_limit(results)
        for year in item.years
        if year.quality
        for figure in year.quality.deciding_defaults
    ]
    return _table(
        'Defaults that decide a "not met"', "Directive|Limit|Year|Term|Rests on|Variance|To replace it", rows
    )


def _evidence_table(results: list[DirectiveResult]) -> Table:
    rows: list[list[object]] = []
    for result in results:
        for item in result.limits:
            marks = [item.limit.evidence, item.limit.objective_evidence, result.capture_evidence]
            if set(marks) != {NOT_STATED}:
                rows.append([result.name, cells.limit_name(item.limit), *marks])
    return _table(EVIDENCE, "Directive|Limit|Value|Objective|Capture", rows)


def _means_table(channel: Assessment) -> Table:
    rows: list[list[object]] = [
        [
            period,
            cells.moment(mean.start_s),
            _mean_text(mean),
            wording.SHARE(count=mean.n, expected=mean.n_expected),
        ]
        for period, mean in _summary_means(channel)
    ]
    return Table("Means", ["Period", "From", wording.MEAN_HEADER(unit=channel.unit), "Values"], rows)


def _table(title: str, header: str, rows: list[list[object]]) -> Table:
    return Table(title, header.split("|"), rows)


def _each_limit(results: list[DirectiveResult]) -> list[tuple[list[str], LimitResult]]:
    return [
        ([result.name, cells.limit_name(item.limit)], item) for result in results for item in result.limits
    ]


def plots(
    channel: Assessment, results: list[DirectiveResult], language: Language = ENGLISH
) -> list[charts.Svg]:
    """The hours, and each other short period that has a limit."""
    limits = [item.limit for result in results for item in result.limits]
    drawn = []
    for period, step_s in (("hour", HOUR_S), ("8h", HOUR_S), ("day", DAY_S)):
        lines = {
            limit.value / float(limit.factor_from(channel.unit) or 1): typeset(
                language.say(cells.limit_name(limit))
            )
            for limit in limits
            if limit.period == period
        }
        if period != "hour" and not lines:
            continue
        usable: dict[int, tuple[float | None, float | None]] = {
            end_s: (value, expanded)
            for series in channel.series.values()
            for end_s, value, expanded in series.printed(period)
        }
        if usable:
            first_s = channel.from_s - (channel.from_s + channel.utc_offset_s) % step_s
            ends_s = range(first_s, channel.to_s + 1, step_s)
            points = [(end_s, *usable.get(end_s, (None, None))) for end_s in ends_s]
            label = typeset(language.say(wording.PLOT(period=Term(period), unit=channel.unit)))
            drawn.append(
                charts.time_series(
                    points,
                    label,
                    list(lines.items()),
                    decimal_mark=language.decimal_mark,
                    date_format=language.date_format,
                )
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
    value = Number(format_decimal(mean.steps, mean.fmul))
    if not mean.expanded:
        return wording.MEAN_ALONE(value=value)
    return wording.MEAN(value=value, expanded=Number(format_decimal(*mean.expanded)))
