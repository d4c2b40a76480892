"""The annual report's figures as the table ComplianceAssessmentMethod of the EEA's Reportnet 3."""

import math
import time
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import TextIO

from agent.exchange.hours import Kind, hours, kinds, rounded
from agent.exchange.reportnet import POLLUTANT_IDS, SamplingPoint, sampling_points
from agent.exchange.source import Channel, Source
from agent.exchange.table import Cell, write_table
from agent.metrology.units import exact
from agent.report.assessment import Assessment, LimitResult, YearResult
from agent.report.limits import Directive, Limit, load_limits
from agent.report.source import year_of, year_start_s
from agent.times import DAY_S, HOUR_S

COLUMNS = (
    *("CountryCode", "ReportingYear", "AssessmentRegimeId", "DataAggregationProcessId", "AssessmentMethodId"),
    *("PollutantId", "AssessmentType", "IsExceedance", "DataCoverage", "PollutionLevel"),
    *("PollutionLevelAdjusted", "RelativeUncertaintyValue", "AssessmentMQI", "CorrectionFlag"),
    *("AttainmentId", "SRSId", "PreliminaryReason", "Deletion"),
)
# From this year, the values for 2030 are reported beside those in force.
FIRST_YEAR_WITH_LATER_LIMITS = 2026
_IS_EXCEEDANCE = {"exceeded": "Y", "met": "N"}
_NOT_KNOWN = "X"


def write_yearly(source: Source, output: TextIO) -> int:
    """A row for each sampling point, past year and statistic that has a limit. Returns their number."""
    directives = load_limits()
    points = sampling_points(source, {limit.pollutant for each in directives for limit in each.limits})
    rows = (
        row
        for point in points
        for year in _years(point.channel)
        for row in _rows(source, point, year, directives)
    )
    return write_table(output, COLUMNS, rows, source.settings.reportnet_separator)


def statistic_id(limit: Limit) -> str:
    """The EEA's DataAggregationProcessId."""
    if limit.period == "year":
        return "P1Y"
    counted = {"hour": "hrs", "day": "days", "8h": "dmax" if limit.pollutant == "O3" else "8hdmx"}
    return f"P{limit.years}Y-{counted[limit.period]}Above{limit.value:g}"


def _years(channel: Channel) -> list[int]:
    """Those that have ended within the selection, from the channel's first record to its last."""
    offset_s = channel.utc_offset_s
    first_s, last_s = channel.store.records.span(channel.station, channel.name) or (1, 1)
    until_s = min(channel.to_s, max(last_s, int(time.time())))
    stored = range(year_of(first_s - 1, offset_s), year_of(last_s - 1, offset_s) + 1)
    return [year for year in stored if channel.from_s < year_start_s(year + 1, offset_s) <= until_s]


def _rows(
    source: Source, point: SamplingPoint, year: int, directives: list[Directive]
) -> Iterator[list[Cell]]:
    channel = point.channel
    details = channel.details
    from_s, to_s = (year_start_s(each, channel.utc_offset_s) for each in (year, year + 1))
    results = _results_by_limit(channel, year, directives)
    if len(kinds(channel.store, channel.station, channel.name, from_s, to_s)) > 1:
        source.note(f"{point.id}, {year}: values in an earlier unit or pollutant count as absent")
    if missing := [statistic for statistic in results if statistic not in details.attainment]:
        source.note(
            f"{point.id}, {year}: AttainmentId is left empty for {', '.join(missing)}; set attainment"
        )
    for statistic, result in results.items():
        judged = result.years[-1]
        yield [
            point.country,
            year,
            details.assessment_regime.get(statistic),
            statistic,
            point.id,
            POLLUTANT_IDS[result.limit.pollutant],
            details.assessment,
            _IS_EXCEEDANCE.get(judged.verdict, _NOT_KNOWN),
            _coverage_percent(channel, result.limit, judged, from_s, to_s),
            _level(result),
            None,
            _relative_uncertainty(judged, source.settings.reportnet_uncertainty),
            None,
            _correction_flag(channel, result.limit.pollutant, from_s, to_s),
            details.attainment.get(statistic),
            *(None, None, None),
        ]


def _results_by_limit(channel: Channel, year: int, directives: list[Directive]) -> dict[str, LimitResult]:
    """By statistic. Where the limit in force and a later one share a statistic, the one in force stands."""
    reported = [each for each in directives if each.binds_in(year)]
    if year >= FIRST_YEAR_WITH_LATER_LIMITS:
        reported += [each for each in directives if (each.first_year or year) > year]
    pollutants = {kind.pollutant for kind in channel.kinds()}
    limits = [limit for each in reported for limit in each.limits if limit.pollutant in pollutants]
    first_year = year + 1 - max((limit.years for limit in limits), default=1)
    from_s, to_s = (year_start_s(each, channel.utc_offset_s) for each in (first_year, year + 1))
    assessed = Assessment(
        channel.store, channel.station, channel.name, from_s, to_s, to_s, channel.utc_offset_s
    )
    # A stack channel would answer to a limit of its own, which the EEA does not collect here.
    ambient = assessed.applicable(reported)
    results: dict[str, LimitResult] = {}
    for directive in reported:
        for result in assessed.under(directive).limits if directive in ambient else ():
            results.setdefault(statistic_id(result.limit), result)
    return results


def _level(result: LimitResult) -> Decimal | None:
    """The annual mean, or the exceedances a year over the years on which the verdict rests."""
    judged = result.years[-1]
    if result.limit.period == "year":
        return None if judged.highest is None else rounded(exact(judged.highest), 3)
    if result.limit.years == 1:
        return rounded(Fraction(judged.exceedances), 3) if judged.values else None
    counts = [each.exceedances for each in result.years if each.year in judged.rests_on_years]
    return rounded(Fraction(sum(counts), len(counts)), 3) if counts else None


def _coverage_percent(channel: Channel, limit: Limit, judged: YearResult, from_s: int, to_s: int) -> Decimal:
    """The year's usable days for a statistic that counts days, and otherwise its usable hours."""
    if limit.period in ("day", "8h"):
        return rounded(Fraction(100 * judged.values * DAY_S, to_s - from_s), 2)
    year = hours(channel.store, channel.station, channel.name, from_s, to_s)
    # The statistic rests only on the hours kept in the year's last unit, so no others may cover it.
    last = channel.store.records.basis_at(channel.station, channel.name, to_s)
    judged_kind = Kind.of(last) if last else None
    usable = sum(hour.value is not None and hour.kind == judged_kind for hour in year)
    return rounded(Fraction(100 * usable * HOUR_S, to_s - from_s), 2)


def _relative_uncertainty(judged: YearResult, form: str) -> Decimal | None:
    """The report's quality figure, rounded up so that a missed objective never looks met."""
    quality = judged.quality
    if quality is None or not judged.values:
        return None
    percent = quality.percent if quality.values_in_window else quality.budget_percent
    if percent is None:
        return None
    hundredths = math.ceil(exact(percent) * (100 if form == "percent" else 1))
    return rounded(Fraction(hundredths, 100), 2)


def _correction_flag(channel: Channel, pollutant: str, from_s: int, to_s: int) -> str:
    """Whether any of the year is on the new ozone cross-section, or corrected by an equivalence campaign."""
    if pollutant == "O3":
        changed_s = channel.details.new_scale_from_s(channel.utc_offset_s)
        return "Y" if changed_s is not None and changed_s < to_s else "N"
    if pollutant.startswith("PM"):
        bases = list(channel.store.records.bases_used([(channel.station, channel.name)], from_s, to_s))
        return "Y" if any("equivalence" in basis.settings for basis in bases) else "N"
    return _NOT_KNOWN
