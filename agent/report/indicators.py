"""A channel's AOT40, critical levels, percentiles and threshold episodes over a report's period.

A winter, a five-year mean or a run may begin before the period. Those earlier means are read too.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from agent.periods import UTC_CALENDAR, Calendar
from agent.report import aot40, critical_levels, thresholds
from agent.report.aot40 import Aot40, Aot40Rules, Season
from agent.report.series import Evidence, Series, capture_percent, is_above, whole
from agent.report.thresholds import Episode, Threshold
from agent.times import format_time

# (period, from_s, to_s) gives the valid means with from_s < end <= to_s.
ReadMeans = Callable[[str, int, int], Series]
PARTIAL = "no verdict: partial season"
LOW_CAPTURE = "no verdict: capture too low"
FEW_YEARS = "no verdict: too few valid years"


@dataclass(frozen=True)
class IndicatorRules:
    """What the sources leave unconfirmed."""

    aot40: Aot40Rules = Aot40Rules()
    critical_capture_percent: int = critical_levels.DEFAULT_CAPTURE_PERCENT
    pm_alert_days: int = thresholds.DEFAULT_PM_ALERT_DAYS


@dataclass(frozen=True)
class Aot40Result:
    """In µg/m³·h. The objective judges `estimate`, and the target judges `mean_of_years`."""

    season: str
    year: int
    valid_hours: int
    possible_hours: int
    capture_percent: float
    measured: int
    estimate: int | None
    objective: int | None
    objective_verdict: str | None
    mean_of_years: int | None
    valid_years: int
    target: int | None
    target_verdict: str | None
    evidence: Evidence


@dataclass(frozen=True)
class CriticalResult:
    season: str
    year: int
    capture_percent: float
    mean: float | None
    level: int
    verdict: str
    evidence: Evidence


@dataclass(frozen=True)
class EpisodeResult:
    start: str
    reached: str
    end: str
    length: int
    highest: float


@dataclass(frozen=True)
class ThresholdResult:
    """`values` counts the valid means that the threshold could judge: with none, no episode says nothing."""

    law: str
    kind: str
    period: str
    value: int
    run: int
    values: int
    episodes: list[EpisodeResult]
    evidence: Evidence


@dataclass(frozen=True)
class PercentileResult:
    period: str
    percent: float
    year: int
    values: int
    possible: int
    rank: int
    value: float
    unit: str
    evidence: Evidence


@dataclass(frozen=True)
class Indicators:
    aot40: list[Aot40Result] = field(default_factory=list)
    critical_levels: list[CriticalResult] = field(default_factory=list)
    percentiles: list[PercentileResult] = field(default_factory=list)
    thresholds: list[ThresholdResult] = field(default_factory=list)


@dataclass(frozen=True)
class Scope:
    """One channel over one period. A season that ends after `known_until_s` is still open."""

    pollutant: str | None
    read: ReadMeans
    from_s: int
    to_s: int
    known_until_s: int
    calendar: Calendar = UTC_CALENDAR
    rules: IndicatorRules = IndicatorRules()

    @property
    def years(self) -> range:
        return range(self.calendar.year_of(self.from_s), self.calendar.year_of(self.to_s - 1) + 1)

    def overlaps(self, start_s: int, end_s: int) -> bool:
        return start_s < self.to_s and end_s > self.from_s

    def has_ended(self, end_s: int) -> bool:
        return end_s <= min(self.to_s, self.known_until_s)


def aot40_results(scope: Scope) -> list[Aot40Result]:
    if scope.pollutant != "O3":
        return []
    results = []
    for season in (aot40.CROPS, aot40.FORESTS):
        sums: dict[int, Aot40] = {}
        for year in (year for year in scope.years if scope.overlaps(*season.span_s(year))):
            window = range(year - aot40.TARGET_YEARS + 1 if season.target else year, year + 1)
            sums |= {each: _season_sum(scope, season, each) for each in window if each not in sums}
            results.append(_aot40_result(scope, season, year, [sums[each] for each in window]))
    return results


def _season_sum(scope: Scope, season: Season, year: int) -> Aot40:
    start_s, end_s = season.span_s(year)
    found = aot40.aot40(scope.read("hour", start_s, min(end_s, scope.to_s)), year, season, scope.rules.aot40)
    if scope.has_ended(end_s):
        return found
    # Hours still to come are not missing, so nothing is scaled.
    return Aot40(found.possible_hours, found.valid_hours, found.measured, None)


def _aot40_result(scope: Scope, season: Season, year: int, sums: list[Aot40]) -> Aot40Result:
    last = sums[-1]
    has_ended = scope.has_ended(season.span_s(year)[1])
    mean, valid_years = aot40.mean_of_years(sums, scope.rules.aot40)
    if not has_ended or season.target is None:
        mean = None
    objective_verdict = target_verdict = None
    if season.objective is not None:
        objective_verdict = _verdict(last.exceeds(season.objective), LOW_CAPTURE if has_ended else PARTIAL)
    if season.target is not None:
        is_exceeded = None if mean is None else is_above(mean, season.target)
        target_verdict = _verdict(is_exceeded, FEW_YEARS if has_ended else PARTIAL)
    return Aot40Result(
        season=season.name,
        year=year,
        valid_hours=last.valid_hours,
        possible_hours=last.possible_hours,
        capture_percent=capture_percent(last.valid_hours, last.possible_hours),
        measured=whole(last.measured),
        estimate=None if last.estimate is None else whole(last.estimate),
        objective=season.objective,
        objective_verdict=objective_verdict,
        mean_of_years=None if mean is None else whole(mean),
        valid_years=valid_years,
        target=season.target,
        target_verdict=target_verdict,
        evidence=season.evidence,
    )


def critical_results(scope: Scope) -> list[CriticalResult]:
    results = []
    offset_s = scope.calendar.offset_s
    for level in (each for each in critical_levels.CRITICAL_LEVELS if each.pollutant == scope.pollutant):
        for year in scope.years:
            start_s, end_s = (time_s - offset_s for time_s in level.span_s(year))
            if not scope.overlaps(start_s, end_s):
                continue
            hours = scope.read("hour", start_s, min(end_s, scope.to_s))
            found = critical_levels.season_mean(
                hours, year, level, scope.rules.critical_capture_percent, offset_s
            )
            verdict = _verdict(found.is_exceeded, LOW_CAPTURE) if scope.has_ended(end_s) else PARTIAL
            capture = capture_percent(found.valid_hours, found.possible_hours)
            mean = None if found.mean is None else float(found.mean)
            results.append(
                CriticalResult(level.season, year, capture, mean, level.value, verdict, level.evidence)
            )
    return results


def threshold_results(scope: Scope) -> list[ThresholdResult]:
    known = thresholds.thresholds_for(scope.pollutant, scope.rules.pm_alert_days)
    binding = [each for each in known if each.law.binds_within(scope.from_s, scope.to_s)]
    if not binding:
        return []
    earliest_s = scope.from_s - max((each.run - 1) * each.period_s for each in binding)
    means = {period: scope.read(period, earliest_s, scope.to_s) for period in {t.period for t in binding}}
    return [_threshold_result(each, means[each.period], scope.from_s) for each in binding]


def _threshold_result(threshold: Threshold, means: Series, from_s: int) -> ThresholdResult:
    # Only as far back as a run that reaches into the period needs.
    earliest_s = from_s - (threshold.run - 1) * threshold.period_s
    found = thresholds.episodes(threshold, {s: value for s, value in means.items() if s > earliest_s})
    return ThresholdResult(
        law=threshold.law.name,
        kind=threshold.kind,
        period=threshold.period,
        value=threshold.value,
        run=threshold.run,
        values=sum(end_s > from_s and threshold.law.binds(end_s) for end_s in means),
        episodes=[_episode_result(each) for each in found],
        evidence=threshold.law.evidence,
    )


def _episode_result(episode: Episode) -> EpisodeResult:
    start, reached, end = map(format_time, (episode.start_s, episode.reached_s, episode.end_s))
    return EpisodeResult(start, reached, end, episode.length, float(episode.highest))


def _verdict(is_exceeded: bool | None, doubt: str) -> str:
    return doubt if is_exceeded is None else "exceeded" if is_exceeded else "met"
