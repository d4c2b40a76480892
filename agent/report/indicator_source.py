"""Gives the indicators a channel's unrounded means, in µg/m³."""

from collections.abc import Iterator
from fractions import Fraction

from agent.metrology.units import POLLUTANTS, exact, unit_factors
from agent.periods import Calendar
from agent.report import compliance, indicators, percentiles
from agent.report.assessment import Assessment, DirectiveResult
from agent.report.indicators import IndicatorRules, Indicators, PercentileResult, Scope
from agent.times import DAY_S, HOUR_S


def indicators_of(channel: Assessment, results: list[DirectiveResult], rules: IndicatorRules) -> Indicators:
    """Empty for a stack, and for a unit that does not convert."""
    pollutant = POLLUTANTS.get(channel.pollutant or "")
    if pollutant is None or channel.is_stack:
        return Indicators()
    per_ppb = exact(pollutant.ug_m3_per_ppb) if pollutant.ug_m3_per_ppb else None
    factor = unit_factors("ug/m3", per_ppb).get(channel.unit)
    if factor is None:
        return Indicators()
    calendar = Calendar(channel.utc_offset_s)

    def read(period: str, from_s: int, to_s: int) -> dict[int, Fraction]:
        parts = [
            series for series in channel.series.values() if series.from_s < to_s and series.to_s > from_s
        ]
        if (first_day_s := calendar.day_start_s(from_s)) < channel.from_s:
            # Whole days, so that the day in which the period starts has its mean.
            until_s = min(to_s, calendar.day_start_s(channel.from_s - 1) + DAY_S)
            parts.insert(0, channel.series_between(first_day_s, until_s))
        levels = (level for series in parts for level in series.levels(period, factor))
        return {level.end_s: level.value for level in levels if from_s < level.end_s <= to_s}

    scope = Scope(pollutant.name, read, channel.from_s, channel.to_s, channel.known_until_s, calendar, rules)
    return Indicators(
        aot40=indicators.aot40_results(scope),
        critical_levels=indicators.critical_results(scope),
        percentiles=list(_percentiles(channel, results, calendar)),
        thresholds=indicators.threshold_results(scope),
    )


def _percentiles(
    channel: Assessment, results: list[DirectiveResult], calendar: Calendar
) -> Iterator[PercentileResult]:
    """One a year for each allowance, whichever directives share it."""
    limits = {(item.limit.period, item.limit.allowed): item.limit for each in results for item in each.limits}
    for (period, allowed), limit in limits.items():
        percent = percentiles.matching_percent(period, allowed)
        if percent is None:
            continue
        for year, series in channel.series.items():
            levels = series.levels(period, limit.factor_from(channel.unit) or Fraction(1))
            if period == "8h":
                levels = compliance.daily_maxima(levels, limit, channel.utc_offset_s)
            value = percentiles.percentile((level.value for level in levels), percent)
            if value is None:
                continue
            year_s = calendar.year_start_s(year + 1) - calendar.year_start_s(year)
            yield PercentileResult(
                period=period,
                percent=float(percent),
                year=year,
                values=len(levels),
                possible=year_s // (HOUR_S if period == "hour" else DAY_S),
                rank=percentiles.rank(percent, len(levels)),
                value=float(value),
                unit=limit.unit,
                evidence=percentiles.EVIDENCE,
            )
