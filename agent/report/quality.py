"""The quality objective, judged on the records near a limit.

LCSQA, Assistance aux AASQA pour les calculs d'incertitude, 2011, time means §2: the objective is about
individual measurements, so nothing is averaged down and missing data add nothing.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction

from agent.core import budget, codes
from agent.core.basis import Basis
from agent.core.exact import NANO
from agent.core.record import Record
from agent.metrology.budget_notes import assumption_remedy
from agent.report.compliance import DefaultFigure, Tally, allowed_expanded, window
from agent.report.limits import Limit
from agent.report.source import Source


@dataclass
class RecordTally(Tally):
    """Also sums each term's variance. `assumed` has the source and remedy of terms that rest on defaults."""

    variances: dict[str, float] = field(default_factory=dict)
    assumed: dict[str, tuple[str, str]] = field(default_factory=dict)

    def include(self, later: "RecordTally") -> None:
        self.add(later)
        for name, variance in later.variances.items():
            self.variances[name] = self.variances.get(name, 0.0) + variance
        if later.variances:
            self.assumed = later.assumed


def tally_records(source: Source, from_s: int, to_s: int, limit: Limit, factor: Fraction) -> RecordTally:
    """The usable records within limit ± objective, in the limit's unit."""
    low, high = window(limit)
    low_nano = math.ceil(low / factor * NANO)
    high_nano = math.floor(high / factor * NANO)
    # Records that differ only in their time share one budget, which is worked out once.
    alike: Counter[tuple[Basis, int, int | None, int, int | None]] = Counter()
    latest = None
    for basis, (end_s, _, steps, code, companion, shelter, _) in source.parts(from_s, to_s):
        if steps is None or code not in codes.USABLE:
            continue
        if low_nano <= steps * 10 ** (basis.fmul + 9) <= high_nano:
            varying = (end_s, shelter) if basis.varying_terms else (0, None)
            alike[basis, steps, companion, *varying] += 1
            latest = basis
    tally = RecordTally(assumed=_assumed_terms(latest) if latest else {})
    total_nano = 0
    expanded_nano = 0
    for (basis, steps, companion, end_s, shelter), count in alike.items():
        record = Record(basis, end_s, steps, codes.VALID, 0, 0, companion=companion)
        record.shelter = shelter
        terms = record.uncertainties()
        tally.values += count
        tally.without_budget += 0 if terms else count
        total_nano += count * steps * 10 ** (basis.fmul + 9)
        expanded_nano += count * round(NANO * budget.COVERAGE_FACTOR * math.hypot(*terms.values()))
        for name, u in terms.items():
            tally.variances[name] = tally.variances.get(name, 0.0) + count * u * u
    tally.total = factor * Fraction(total_nano, NANO)
    tally.total_expanded = factor * Fraction(expanded_nano, NANO)
    return tally


def deciding_defaults(tally: RecordTally, limit: Limit) -> tuple[DefaultFigure, ...]:
    """The fewest assumed terms without which the objective would be met; none if it would still not be."""
    if not tally.total_expanded or tally.without_budget:
        return ()
    whole = sum(tally.variances.values())
    excess = whole * (1 - float(allowed_expanded(tally, limit) / tally.total_expanded) ** 2)
    named = []
    for name in sorted(tally.assumed, key=lambda name: -tally.variances.get(name, 0.0)):
        if excess <= 0:
            break
        variance = tally.variances.get(name, 0.0)
        source, remedy = tally.assumed[name]
        named.append(DefaultFigure(name, source, round(100 * variance / whole, 1), remedy))
        excess -= variance
    return tuple(named) if excess <= 0 else ()


def _assumed_terms(basis: Basis) -> dict[str, tuple[str, str]]:
    return {term["name"]: found for term in basis.terms if (found := assumption_remedy(basis, term))}
