"""Computes one channel's report. Nothing here formats text for a page."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

from agent.core import budget, codes, stack
from agent.evidence.measured import measured_basis
from agent.metrology.budget_notes import caveats
from agent.metrology.particulates import VOLATILE_WARNING
from agent.metrology.time_means import Mean
from agent.periods import Calendar
from agent.phrases import Term
from agent.report import compliance
from agent.report.capture import Capture, captures, hours_by_code, seasonal_captures
from agent.report.compliance import Level, Quality, Tally
from agent.report.limits import NOT_STATED, Directive, Limit, stack_directive
from agent.report.ozone import valid_summer_months
from agent.report.quality import RecordTally, deciding_defaults, tally_records
from agent.report.source import Source, year_of
from agent.report.source import year_start_s as year_start_s
from agent.report.year_means import LONG_PERIODS, REACH_BACK_S, YearMeans
from agent.store.database import Store
from agent.times import DAY_S, HOUR_S
from agent.wordings import report as wording

# Excused hours must not let a few weeks of data clear a year. Our own guard, not a directive's figure.
MAX_SHORTFALL_POINTS = 5


@dataclass(frozen=True)
class YearResult:
    year: int
    values: int
    highest: float | None
    exceedances: int
    within_u: int | None
    verdict: str
    # Whether this directive is the one under which the year is judged in law.
    binding: bool = True
    # The years behind a verdict on a mean of several years.
    rests_on_years: tuple[int, ...] = ()
    quality: Quality | None = None


@dataclass(frozen=True)
class LimitResult:
    limit: Limit
    years: list[YearResult]
    quality: Quality


@dataclass(frozen=True)
class DirectiveResult:
    name: str
    capture: list[Capture]
    limits: list[LimitResult]
    capture_evidence: str = NOT_STATED


@dataclass(frozen=True)
class _Count:
    """One year against one limit. `doubt` says why it cannot show compliance, and is empty if it can."""

    values: int
    highest: float | None
    exceedances: int
    within_u: int | None
    doubt: str
    means_near_limit: Tally


class Assessment:
    """`from_s` and `to_s` are whole hours. A year that ends after `known_until_s` is still open.

    The store is read a year at a time; `on_year` is called after each with the share that is done.
    """

    def __init__(
        self,
        store: Store,
        station: str,
        channel: str,
        from_s: int,
        to_s: int,
        known_until_s: int,
        utc_offset_s: int = 0,
        on_year: Callable[[float], object] | None = None,
    ) -> None:
        self.station = station
        self.channel = channel
        self.from_s = from_s
        self.to_s = to_s
        self.utc_offset_s = utc_offset_s
        self.years = range(year_of(from_s, utc_offset_s), year_of(to_s - 1, utc_offset_s) + 1)
        self.known_until_s = min(to_s, known_until_s)
        self._store = store
        self.notes: list[str] = []
        latest = store.records.basis_at(station, channel, to_s)
        self.pollutant, self.unit = (latest.pollutant, latest.unit) if latest else (None, "")
        self._source = Source(store, station, channel, self.pollutant, self.unit, utc_offset_s)
        self._record_tallies: dict[tuple[int, tuple[Fraction, Fraction], Fraction], RecordTally] = {}
        self._earlier_years: dict[int, YearMeans] = {}
        self.series: dict[int, YearMeans] = {}
        for done, year in enumerate(self.years, 1):
            start_s, end_s = self._bounds(year)
            self.series[year] = YearMeans(self._source, max(start_s, from_s), min(end_s, to_s))
            if on_year:
                on_year(done / len(self.years))
        self._code_by_start = {
            start_s: code for series in self.series.values() for start_s, code in series.code_by_start.items()
        }
        counts = hours_by_code(self._code_by_start, from_s, to_s)
        self.lost_hours = {code: counts[code] for code in codes.UNUSABLE if counts[code]}
        usable_starts_s = [start_s for start_s, code in self._code_by_start.items() if code in codes.USABLE]
        last_s = max(usable_starts_s) + HOUR_S if usable_starts_s else to_s
        self._basis = store.records.basis_at(station, channel, last_s)
        if utc_offset_s:
            self.notes.append(wording.MIDNIGHT(offset=Calendar(utc_offset_s).name))
        if any(series.has_other_quantity for series in self.series.values()):
            self.notes.append(wording.OTHER_QUANTITY())
        if not usable_starts_s:
            self.notes.append(wording.NO_USABLE_HOUR())
        elif any(u is None for series in self.series.values() for _, _, u in series.printed("hour")):
            self.notes.append(wording.NO_BUDGET())
        used = store.records.bases_used([(station, channel)], from_s, to_s)
        self.notes += dict.fromkeys(note for basis in used for note in caveats(basis))

    def means(self, period: str) -> list[Mean]:
        """Those wholly in the period. Running means may start before it.

        Hours and running means are computed again, with all their terms. `series` takes far less memory.
        """
        if period in LONG_PERIODS:
            return [mean for series in self.series.values() for mean in series.long_means[period]]
        earliest_s = self.from_s - (REACH_BACK_S if period == "8h" else 0)
        found = self._source.means(self.from_s, self.to_s).of(period)
        return [mean for mean in found if mean.start_s >= earliest_s and self._source.is_measured_by(mean)]

    def whole_year(self, year: int) -> YearMeans:
        """A year from its first day, even if the period starts later: for figures over several years."""
        start_s, end_s = self._bounds(year)
        if start_s >= self.from_s:
            return self.series[year]
        if year not in self._earlier_years:
            self._earlier_years[year] = YearMeans(self._source, start_s, min(end_s, self.to_s))
        return self._earlier_years[year]

    def series_between(self, from_s: int, to_s: int) -> YearMeans:
        """Read from the store, in or out of the period."""
        return YearMeans(self._source, from_s, to_s)

    @property
    def is_stack(self) -> bool:
        return self._basis is not None and "emission" in self._basis.settings

    def applicable(self, ambient: list[Directive]) -> list[Directive]:
        """A stack channel answers to its own limit alone."""
        if self._basis is None or not self.is_stack:
            return [
                each for each in ambient if not each.only_when_binding or any(map(each.binds_in, self.years))
            ]
        records = self._store.records
        outside = sum(
            stack.is_outside_rule(record.basis, record.value(), record.companion_value())
            for series in self.series.values()
            for record in records.latest(self.station, self.channel, series.from_s, series.to_s)
            if record.code in codes.USABLE
        )
        if outside:
            self._note(f"U is outside the extrapolation rule in {outside} records, and so in their means.")
        own = stack_directive(self._basis)
        self._note(f"{own.name}: {own.evidence}")
        return [own]

    def under(self, directive: Directive) -> DirectiveResult:
        results = []
        for limit in directive.limits:
            if limit.pollutant != self.pollutant:
                continue
            factor = limit.factor_from(self.unit)
            if factor is None:
                self._note(wording.NOT_COMPARED(unit=self.unit, limit_unit=limit.unit))
                continue
            if factor != 1:
                self._note(wording.CONVERTED(unit=self.unit, factor=float(factor), limit_unit=limit.unit))
            results.append(self._against(limit, factor, directive))
        capture = self._captures(self._code_by_start, self.from_s, self.to_s, directive)
        return DirectiveResult(directive.name, capture, results, directive.capture_evidence)

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _bounds(self, year: int) -> tuple[int, int]:
        return year_start_s(year, self.utc_offset_s), year_start_s(year + 1, self.utc_offset_s)

    def _captures(
        self, code_by_start: dict[int, str], from_s: int, to_s: int, directive: Directive
    ) -> list[Capture]:
        found = captures(code_by_start, from_s, to_s, directive, self.pollutant, self.utc_offset_s)
        if (
            self.pollutant == "O3"
            and directive.ozone_seasons_apart
            and not directive.ozone_winter_capture_percent
        ):
            found += seasonal_captures(code_by_start, from_s, to_s, directive, self.utc_offset_s)
        return found

    def _against(self, limit: Limit, factor: Fraction, directive: Directive) -> LimitResult:
        counts = {year: self._count(year, self.series[year], limit, factor, directive) for year in self.years}
        # A mean of several years takes the earlier ones from the store, whatever period was asked for.
        whole = dict(counts)
        if limit.years > 1:
            for year in range(self.years[0] - limit.years + 1, self.years[0] + 1):
                if self.whole_year(year) is not self.series.get(year):
                    whole[year] = self._count(year, self.whole_year(year), limit, factor, directive)
        budget_percent = self._budget_at(limit, factor)
        all_records = RecordTally()
        all_means = Tally()
        results = []
        for year, count in counts.items():
            run = {each: whole[each] for each in range(year - limit.years + 1, year)} | {year: count}
            verdict, rests_on = self._verdict(run, year, limit)
            if 0 < len(rests_on) < limit.years:
                length = Term("one year") if len(rests_on) == 1 else wording.YEARS(count=len(rests_on))
                self._note(wording.FEWER_YEARS(year=year, length=length, count=limit.years))
            records = self._records_near(year, limit, factor)
            all_records.include(records)
            all_means.add(count.means_near_limit)
            results.append(
                YearResult(
                    year,
                    count.values,
                    count.highest,
                    count.exceedances,
                    count.within_u,
                    verdict,
                    binding=directive.binds_in(year),
                    rests_on_years=rests_on if limit.years > 1 else (),
                    quality=_quality(records, count.means_near_limit, limit, directive, budget_percent),
                )
            )
        return LimitResult(limit, results, _quality(all_records, all_means, limit, directive, budget_percent))

    def _count(
        self, year: int, series: YearMeans, limit: Limit, factor: Fraction, directive: Directive
    ) -> _Count:
        levels = series.levels(limit.period, factor, directive.as_recorded)
        counted = (
            compliance.daily_maxima(levels, limit, self.utc_offset_s) if limit.period == "8h" else levels
        )
        over = compliance.exceedances(counted, limit)
        return _Count(
            values=len(counted),
            highest=max((float(level.value) for level in counted), default=None),
            exceedances=len(over),
            within_u=compliance.within_uncertainty(over, limit) if counted else None,
            doubt=self._doubt(year, series, counted, limit, directive),
            means_near_limit=compliance.tally_levels(levels, limit),
        )

    def _verdict(self, run: dict[int, _Count], year: int, limit: Limit) -> tuple[str, tuple[int, ...]]:
        """The verdict on the run of years that ends with `year`, and the years on which it rests."""
        # More data could add exceedances but remove none. It could lower an annual mean.
        spent = sum(count.exceedances for count in run.values()) > limit.allowed * limit.years
        if spent and limit.period != "year":
            return "exceeded", tuple(run)
        if run[year].doubt:
            return f"no verdict: {run[year].doubt}", ()
        valid = tuple(each for each, count in run.items() if not count.doubt)
        needed = limit.min_years or limit.years
        if len(valid) < needed:
            return wording.NEEDS_YEARS(count=needed), ()
        if sum(run[each].exceedances for each in valid) > limit.allowed * len(valid):
            return "exceeded", valid
        # Values known to be too low can show an exceedance, but not its absence.
        if VOLATILE_WARNING in self.notes:
            return "no verdict: volatile fraction missed", ()
        return "met", valid

    def _doubt(
        self, year: int, series: YearMeans, counted: list[Level], limit: Limit, directive: Directive
    ) -> str:
        """Why this year cannot show compliance; empty if it can."""
        start_s, end_s = self._bounds(year)
        if start_s < series.from_s or end_s > self.known_until_s:
            return "partial year"
        seasons = self._captures(series.code_by_start, start_s, end_s, directive)
        if not all(season.met for season in seasons):
            return "capture too low"
        if self.pollutant == "O3" and limit.period == "8h" and directive.ozone_valid_months:
            months = valid_summer_months(year, counted, series.code_by_start, self.utc_offset_s)
            if months < directive.ozone_valid_months:
                return "too few valid summer months"
        possible = {"year": 1, "hour": (end_s - start_s) // HOUR_S}.get(
            limit.period, (end_s - start_s) // DAY_S
        )
        needed_percent = min(season.objective_percent for season in seasons) - MAX_SHORTFALL_POINTS
        sparse = any(
            100 * season.usable_hours < (season.objective_percent - MAX_SHORTFALL_POINTS) * season.hours
            for season in seasons
        )
        return "too few values" if sparse or 100 * len(counted) < needed_percent * possible else ""

    def _records_near(self, year: int, limit: Limit, factor: Fraction) -> RecordTally:
        key = (year, compliance.window(limit), factor)
        if key not in self._record_tallies:
            series = self.series[year]
            self._record_tallies[key] = tally_records(self._source, series.from_s, series.to_s, limit, factor)
        return self._record_tallies[key]

    def _budget_at(self, limit: Limit, factor: Fraction) -> float | None:
        """Relative U of one record at the limit, before any averaging."""
        if self._basis is None or not self._basis.terms:
            return None
        level = limit.value / float(factor)
        # Terms that belong to one record's time or temperature say nothing of another.
        basis = measured_basis(self._basis) if self._basis.varying_terms else self._basis
        standard = budget.quadrature(basis.uncertainties(level).values())
        return round(100 * budget.COVERAGE_FACTOR * standard / level, 1)


def _quality(
    records: RecordTally, means: Tally, limit: Limit, directive: Directive, budget_percent: float | None
) -> Quality:
    on_records = directive.uncertainty_of == "records"
    judged = compliance.quality_of_tally(records if on_records else means, limit, budget_percent)
    defaults = deciding_defaults(records, limit) if on_records and judged.verdict == "not met" else ()
    return replace(judged, mean_percent=means.percent, deciding_defaults=defaults)
