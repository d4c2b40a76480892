"""Drift that was measured: what the two checks around a record say of its error.

See docs/method/checks-and-drift.md.

At a check the signed error at the value C is d = z + s·C. Between a check as left (d₁) and the next as found
(d₂), the two drift terms together are at least √((d₁² + d₁d₂ + d₂²)/3). The guides have no such rule.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from agent.calibration.history import CONVERTER, SPAN, ZERO, Result
from agent.core.basis import Basis
from agent.core.budget import evaluate, quadrature, term_at
from agent.evidence.checks import Interval, Subject
from agent.evidence.terms import Budget, unit_per_test_unit
from agent.metrology.terms import OWN_TEST, SQRT3, Line, spread_between, term

if TYPE_CHECKING:
    from agent.core.basis_types import Term

GAS_PARTS = (ZERO, SPAN, CONVERTER)
ZERO_TERM = "drift_zero"
SPAN_TERM = "drift_span"
# Two readings agree within 2.8 s (LCSQA guide to the calibration chain, §5).
_AGREEMENT = 2.8
# A change of the variance by this share moves U by 5 %, which its two digits hardly show.
_NEGLIGIBLE_VARIANCE = 0.1
# An analyser that reads next to nothing says nothing of the true value. This keeps U finite.
_LOWEST_RESPONSE = 0.01
# NO2's share of NOx is rounded up to one of these, so that an interval needs few bases.
_NO2_SHARES = (0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1)
_MISMATCH_STEP = 0.005

Ends = tuple[float, float]


@dataclass(frozen=True)
class Drift:
    """Each part's deviation at the opening and at the closing check: zero in the record's unit, else
    fractions.
    """

    zero: Ends
    span: Ends
    converter: Ends
    is_nox: bool
    is_closed: bool
    runs: tuple[Result, ...]

    @classmethod
    def of(cls, intervals: dict[str, Interval], basis: Basis) -> Drift:
        """`intervals` holds, by part, the one in which the record lies."""

        def ends(part: str, factor: float) -> Ends:
            first, last = intervals[part].ends if part in intervals else (0.0, 0.0)
            return first * factor, last * factor

        span = ends(SPAN, 0.01)
        converter = ends(CONVERTER, 0.01)
        if Subject.of(basis).is_nox_less_no and SPAN in intervals and (own := intervals[SPAN].read_on("NO2")):
            # A span gas of NO2 has passed the converter, whose loss must not count twice.
            shared = intervals[SPAN].read_on("NOx", "NO")
            span = (shared.ends[0] / 100, shared.ends[1] / 100) if shared else (0.0, 0.0)
            first, last = (max(own.ends[end] / 100 - span[end], converter[end], key=abs) for end in (0, 1))
            converter = first, last
        checks = [check for each in intervals.values() for check in (each.opening, each.closing) if check]
        return cls(
            zero=ends(ZERO, unit_per_test_unit(basis)),
            span=span,
            converter=converter,
            is_nox=basis.pollutant == "NOx",
            is_closed=all(part in intervals and intervals[part].is_closed for part in (ZERO, SPAN)),
            runs=tuple({check.run.digest: check.run for check in checks}.values()),
        )

    @cached_property
    def before_closing(self) -> Drift:
        """What stood while only the opening checks were known."""
        zero, span, converter = ((ends[0], ends[0]) for ends in (self.zero, self.span, self.converter))
        return replace(self, zero=zero, span=span, converter=converter)

    def slope(self, end: int, no2_share: float) -> float:
        """s at the opening (0) or closing (1) check. NOx takes NO2's converter error in absolute terms."""
        if self.is_nox:
            return of_the_reading(self.span[end]) + no2_share * of_the_reading(self.converter[end])
        return of_the_reading(self.span[end] + self.converter[end])

    def at(self, level: float, no2_share: float) -> Ends:
        """(d₁, d₂) at a value of this magnitude."""
        return self.zero[0] + self.slope(0, no2_share) * level, self.zero[1] + self.slope(
            1, no2_share
        ) * level

    def u(self, level: float, no2_share: float) -> float:
        return spread_between(*self.at(level, no2_share))

    def holder(self, level: float, no2_share: float) -> str:
        """The term of the larger part. Zero and span errors add before squaring, so one term holds both."""
        of_span = level * spread_between(self.slope(0, no2_share), self.slope(1, no2_share))
        return ZERO_TERM if spread_between(*self.zero) > of_span else SPAN_TERM


@dataclass(frozen=True)
class Measured:
    """How measured drift enters one record's budget. Records that share it share a basis."""

    place: int
    is_before_closing: bool
    no2_share: float
    holder: str


def of_the_reading(deviation: float) -> float:
    """A span deviation as the factor of the value that was read: s/(1 + s) for an analyser that reads low."""
    return deviation if deviation >= 0 else deviation / max(1 + deviation, _LOWEST_RESPONSE)


def no2_share_of(value: float, no2: float | None) -> float:
    """NO2 over NOx, both in one unit. All of it where NO2 is unknown."""
    return 1.0 if no2 is None or not value else min(1.0, abs(no2 / value))


def rounded_share(no2_share: float) -> float:
    return next(share for share in _NO2_SHARES if share >= no2_share)


def lines_between(first: Line, last: Line) -> list[Line]:
    """√((d₁² + d₁d₂ + d₂²)/3) is the quadrature of (d₁ + d₂)/2 and (d₂ − d₁)/2√3."""
    middle = (first[0] + last[0]) / 2, (first[1] + last[1]) / 2
    change = (last[0] - first[0]) / (2 * SQRT3), (last[1] - first[1]) / (2 * SQRT3)
    return [middle, change]


class DriftChooser:
    """Says for each value whether the measured drift or the method's figures make its drift terms.

    `drifts` has two members for a period that holds a check.
    """

    def __init__(self, drifts: list[Drift], budget: Budget, is_bracketed: bool) -> None:
        self.drifts = drifts
        self._terms = budget.terms
        self._of_the_method = [each for name in (ZERO_TERM, SPAN_TERM) if (each := budget.term(name))]
        self._stands_alone = is_bracketed and all(each.is_closed for each in drifts)
        self._agree = [_checks_agree(each, budget) for each in drifts]
        self._needs_share = any(each.is_nox and any(each.converter) for each in drifts)

    def choose(self, value: float, no2_share: float) -> Measured | None:
        """None where the method's figures are the larger."""
        if not self.drifts or len(self._of_the_method) < 2:
            return None
        level = abs(value)
        share = rounded_share(no2_share) if self._needs_share else 0
        largest = (
            -1.0 if self._stands_alone else quadrature(term_at(each, level) for each in self._of_the_method)
        )
        of_the_method = largest
        chosen = None
        for place, drift in enumerate(self.drifts):
            is_before_closing = self._shows_nothing_new(place, level, share, of_the_method)
            counted = drift.before_closing if is_before_closing else drift
            if (u := counted.u(level, share)) > largest:
                largest = u
                chosen = Measured(place, is_before_closing, share, counted.holder(level, share))
        return chosen

    def _shows_nothing_new(self, place: int, level: float, share: float, of_the_method: float) -> bool:
        """Whether the closing check agrees with the opening one, and would move U by less than 5 %."""
        if self._stands_alone or not self._agree[place]:
            return False
        drift = self.drifts[place]
        before = max(of_the_method, drift.before_closing.u(level, share))
        after = max(of_the_method, drift.u(level, share))
        if before == after:
            return True
        variance = quadrature(evaluate(self._terms, level).values()) ** 2 - of_the_method**2 + before**2
        return abs(after**2 - before**2) <= _NEGLIGIBLE_VARIANCE * variance


def with_measured_drift(budget: Budget, drifts: list[Drift], measured: Measured) -> Budget:
    drift = drifts[measured.place]
    runs = "; ".join(run.reference for run in drift.runs)
    if measured.is_before_closing:
        drift = drift.before_closing
    first, last = ((drift.zero[end], drift.slope(end, measured.no2_share)) for end in (0, 1))
    note = (
        f"measured: zero {first[0]:+.3g} then {last[0]:+.3g}, "
        f"span {100 * first[1]:+.3g} % then {100 * last[1]:+.3g} % of the value ({runs})"
    )
    whole = term(measured.holder, lines_between(first, last), OWN_TEST, note, "quadrature")
    return budget.with_terms([whole, emptied_beside(measured.holder)])


def with_span_mismatch(budget: Budget, spans: list[Interval]) -> Budget:
    """NO2 is NOx less NO, so where their spans differ by more than two readings may, NO shows in it."""
    s_span = budget.term("span_reading")
    pairs = [(each.read_on("NOx"), each.read_on("NO")) for each in spans]
    gaps = [
        (spread_between(nox.ends[0] - no.ends[0], nox.ends[1] - no.ends[1]) / 100, nox.last_run)
        for nox, no in pairs
        if nox and no
    ]
    gap, run = max(gaps, key=lambda each: each[0], default=(0.0, None))
    if run is None or s_span is None or gap <= max(_AGREEMENT * term_at(s_span, 1), _MISMATCH_STEP):
        return budget
    # In steps, so that a difference which lasts does not make a revision every night.
    gap = math.ceil(round(gap / _MISMATCH_STEP, 6)) * _MISMATCH_STEP
    note = f"the spans of NOx and NO differ by up to {100 * gap:g} % ({run.reference})"
    # A term of both readings is taken at NOx and at NO, which gives √2 times the effect of the NO.
    mismatch = term("span_mismatch", [(0, gap / math.sqrt(2))], OWN_TEST, note) | {"both": True}
    return replace(budget, terms=[*budget.terms, mismatch])


def emptied_beside(holder: str) -> Term:
    other = SPAN_TERM if holder == ZERO_TERM else ZERO_TERM
    return term(other, [(0, 0)], OWN_TEST, f"counted in {holder}")


def _checks_agree(drift: Drift, budget: Budget) -> bool:
    """Whether the two checks differ by no more than two readings of one gas may."""
    s_zero, s_span = (budget.term(name) for name in ("repeatability", "span_reading"))
    if s_zero is None or s_span is None:
        return False
    changes = [abs(last - first) for first, last in (drift.zero, drift.span, drift.converter)]
    zero_agrees = changes[0] <= _AGREEMENT * term_at(s_zero, 0) * (math.sqrt(2) if s_zero.get("both") else 1)
    return zero_agrees and changes[1] + changes[2] <= _AGREEMENT * term_at(s_span, 1)
