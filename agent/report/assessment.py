"""Computes one channel's report. Nothing here formats text for a page."""

import math
import time
from dataclasses import dataclass
from fractions import Fraction

from agent.core import budget, codes, stack
from agent.core.exact import as_ratio
from agent.evidence.measured import measured_basis
from agent.export.means import ChannelMeans
from agent.export.periods import month_start_s
from agent.metrology.budget_notes import caveats
from agent.metrology.particulates import VOLATILE_WARNING
from agent.metrology.time_means import Mean
from agent.report import compliance
from agent.report.capture import Capture, captures, hours_by_code
from agent.report.compliance import Level, Quality
from agent.report.limits import Directive, Limit, stack_directive
from agent.store.database import Store
from agent.times import DAY_S, HOUR_S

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


def year_start_s(year: int) -> int:
    return month_start_s(12 * year)


class Assessment:
    """`from_s` and `to_s` are whole hours. A year that ends after `known_until_s` is still open."""

    def __init__(
        self, store: Store, station: str, channel: str, from_s: int, to_s: int, known_until_s: int
    ) -> None:
        self.station, self.channel, self.from_s, self.to_s = station, channel, from_s, to_s
        self._known_until_s = min(to_s, known_until_s)
        self._store = store
        self.notes: list[str] = []
        self._source = ChannelMeans(store, station, channel, from_s, to_s)
        self._levels: dict[tuple[str, Fraction], list[Level]] = {}
        self._means: dict[str, list[Mean]] = {}
        self.pollutant, self.unit = self._source.pollutant, self._source.unit
        self._code_by_start = {mean.start_s: mean.code for mean in self.means("hour")}
        counts = hours_by_code(self._code_by_start, from_s, to_s)
        self.lost_hours = {code: counts[code] for code in codes.UNUSABLE if counts[code]}
        last_s = max((mean.end_s for mean in self.means("hour") if mean.usable), default=to_s)
        self._basis = store.records.basis_at(station, channel, last_s)
        if not any(mean.usable for mean in self.means("hour")):
            self.notes.append("No usable hour in this period.")
        elif any(mean.usable and not mean.u for mean in self.means("hour")):
            self.notes.append("This channel has no uncertainty budget for some or all of the period.")
        used = store.records.bases_used([(station, channel)], from_s, to_s)
        self.notes += dict.fromkeys(note for basis in used for note in caveats(basis))

    def means(self, period: str) -> list[Mean]:
        """Those wholly in the period. Running means may start before it."""
        if period not in self._means:
            earliest_s = self.from_s - (7 * HOUR_S if period == "8h" else 0)
            found = [mean for mean in self._source.of(period) if mean.start_s >= earliest_s]
            alike = [m for m in found if (m.quantity.pollutant, m.unit) == (self.pollutant, self.unit)]
            if len(alike) < len(found):
                self._note("Values in an earlier unit or pollutant count as absent; report them apart.")
            self._means[period] = alike
        return self._means[period]

    def applicable(self, ambient: list[Directive]) -> list[Directive]:
        """A stack channel answers to its own limit alone."""
        if self._basis is None or "emission" not in self._basis.settings:
            return ambient
        records = self._store.records
        outside = sum(
            stack.is_outside_rule(record.basis, record.value(), record.companion_value())
            for record in records.latest(self.station, self.channel, self.from_s, self.to_s)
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
                self._note(f"Not compared with limits: {self.unit} does not convert to {limit.unit}.")
                continue
            if factor != 1:
                self._note(f"Compared after conversion: 1 {self.unit} = {float(factor):g} {limit.unit}.")
            results.append(self._against(limit, factor, directive))
        capture = captures(self._code_by_start, self.from_s, self.to_s, directive, self.pollutant)
        return DirectiveResult(directive.name, capture, results)

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _against(self, limit: Limit, factor: Fraction, directive: Directive) -> LimitResult:
        key = (limit.period, factor)
        if key not in self._levels:
            self._levels[key] = [_level(mean, factor) for mean in self.means(limit.period) if mean.usable]
        levels = self._levels[key]
        counted = compliance.daily_maxima(levels, limit) if limit.period == "8h" else levels
        years = range(time.gmtime(self.from_s).tm_year, time.gmtime(self.to_s - 1).tm_year + 1)
        by_year = {year: _in_year(counted, year) for year in years}
        over = {year: compliance.exceedances(by_year[year], limit) for year in years}
        doubts = {year: self._doubt(year, len(by_year[year]), limit, directive) for year in years}
        results = []
        for year in years:
            window = range(year - limit.years + 1, year + 1)
            if sum(len(over.get(each, [])) for each in window) > limit.allowed * limit.years:
                # More data could add exceedances but remove none. It could lower an annual mean.
                doubt, verdict = doubts[year] if limit.period == "year" else "", "exceeded"
            else:
                missing = f"needs {limit.years} calendar years"
                doubt = next(filter(None, (doubts.get(each, missing) for each in window)), "")
                # Values known to be too low can show an exceedance, but not its absence.
                doubt = doubt or ("volatile fraction missed" if VOLATILE_WARNING in self.notes else "")
                verdict = "met"
            highest = max((float(level.value) for level in by_year[year]), default=None)
            near = compliance.within_uncertainty(over[year], limit) if by_year[year] else None
            verdict = f"no verdict: {doubt}" if doubt else verdict
            results.append(YearResult(year, len(by_year[year]), highest, len(over[year]), near, verdict))
        return LimitResult(limit, results, compliance.quality(levels, limit, self._budget_at(limit, factor)))

    def _doubt(self, year: int, values: int, limit: Limit, directive: Directive) -> str:
        """Why this year cannot show compliance; empty if it can."""
        start_s, end_s = year_start_s(year), year_start_s(year + 1)
        if start_s < self.from_s or end_s > self._known_until_s:
            return "partial year"
        seasons = captures(self._code_by_start, start_s, end_s, directive, self.pollutant)
        if not all(season.met for season in seasons):
            return "capture too low"
        possible = {"year": 1, "hour": (end_s - start_s) // HOUR_S}.get(
            limit.period, (end_s - start_s) // DAY_S
        )
        needed_percent = min(season.objective_percent for season in seasons) - MAX_SHORTFALL_POINTS
        sparse = any(
            100 * season.usable_hours < (season.objective_percent - MAX_SHORTFALL_POINTS) * season.hours
            for season in seasons
        )
        return "too few values" if sparse or 100 * values < needed_percent * possible else ""

    def _budget_at(self, limit: Limit, factor: Fraction) -> float | None:
        """Relative U of one record at the limit, before any averaging."""
        if self._basis is None or not self._basis.terms:
            return None
        level = limit.value / float(factor)
        # Terms that belong to one record's time or temperature say nothing of another.
        basis = measured_basis(self._basis) if self._basis.varying_terms else self._basis
        standard = budget.quadrature(basis.uncertainties(level).values())
        return round(100 * budget.COVERAGE_FACTOR * standard / level, 1)


def _level(mean: Mean, factor: Fraction) -> Level:
    expanded = budget.COVERAGE_FACTOR * math.hypot(*mean.u.values()) if mean.terms else None
    return Level(
        mean.end_s,
        _scaled(mean.steps or 0, mean.fmul, factor),
        None if expanded is None else _scaled(round(expanded * 1e9), -9, factor),
    )


def _scaled(digits: int, exponent: int, factor: Fraction) -> Fraction:
    numerator, denominator = as_ratio(digits, exponent)
    return Fraction(numerator * factor.numerator, denominator * factor.denominator)


def _in_year(levels: list[Level], year: int) -> list[Level]:
    start_s, end_s = year_start_s(year), year_start_s(year + 1)
    return [level for level in levels if start_s < level.end_s <= end_s]
