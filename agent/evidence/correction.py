"""Corrections that a person has asked for: by the checks around each record, or by a gain and an offset.

Both start from the measured record's rounded value, so that station and post agree.
"""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING

from agent.calibration.history import CONVERTER, SPAN, ZERO, Result
from agent.core import codes
from agent.core.basis import Basis
from agent.core.budget import term_at
from agent.core.direction import wrap_steps
from agent.core.exact import NANO, as_ratio
from agent.core.record import Record
from agent.core.rounding import round_to_steps
from agent.evidence.checks import Check, History, Interval
from agent.evidence.drift import (
    SPAN_TERM,
    ZERO_TERM,
    emptied_beside,
    lines_between,
    no2_share_of,
    of_the_reading,
    rounded_share,
)
from agent.evidence.terms import Budget, unit_per_test_unit
from agent.metrology.terms import OWN_TEST, SETTING, SQRT3, Line, term
from agent.metrology.units import exact
from agent.store.decisions import Decision

if TYPE_CHECKING:
    from agent.core.basis_types import Term

# An analyser that reads less than this share of the span gas is broken or had no gas: it has not drifted.
LOWEST_RESPONSE = 0.5
NO_CHECKS = "without a zero and span check on both sides"
OTHER_GAS = "across a change of gas"
NO_RESPONSE = "beside a check that read under half of its gas"
NO_CONVERTER = "with a failed converter that cannot be allowed for"
TWO_ZEROS = "where the zero of NO2 disagrees with those of NOx and NO"
WITHDRAWN = "beside a check that was withdrawn"
CORRECTED_BEFORE = "corrected before they were replayed"


def corrected_value(value: float, zero: float, span_deviation: float) -> float:
    """Cs × (x − z)/(s − z), with s − z written as Cs × (1 + the span deviation)."""
    return (value - zero) / (1 + span_deviation)


def interpolated(first: float, last: float, fraction: float) -> float:
    return first + (last - first) * fraction


@dataclass(frozen=True)
class ByFigures:
    """value × gain + offset."""

    decision: Decision

    def lifts(self, run: Result) -> bool:
        return self.decision.came_after(run.time_s, run.number, run.is_from_board)

    def steps(self, measured: Record) -> int:
        figures = self.decision.figures
        value = Fraction(*as_ratio(measured.steps or 0, measured.basis.fmul))
        return _rounded(value * exact(figures.gain) + exact(figures.offset), measured.basis)

    def budget(self, budget: Budget) -> Budget:
        figures = self.decision.figures
        note = f"correction {self.decision.digest}"
        added = []
        if figures.gain_U_percent is not None:
            # The gain acts on the value before the offset is added.
            u = figures.gain_U_percent / 200
            added.append(term("correction_gain", [(-u * figures.offset, u)], SETTING, note))
        if figures.offset_U is not None:
            added.append(term("correction_offset", [(figures.offset_U / 2, 0)], SETTING, note))
        # Where there is no budget, the correction's own terms would pass for the whole of U.
        return (
            replace(budget, terms=[*map(self._of_the_reading, budget.terms), *added])
            if budget.terms
            else budget
        )

    def _of_the_reading(self, old: Term) -> Term:
        """The errors of what was read stay: a gain enlarges them, and taking off an offset removes none."""
        gain = max(self.decision.figures.gain, 1)
        taken_off = max(-self.decision.figures.offset, 0)
        if old["name"] == "rounding" or old.get("of_oxygen") or (gain, taken_off) == (1, 0):
            return old
        lines = [(gain * a + b * taken_off, b) for a, b in old["lines"]]
        return old | {"lines": term("", lines, "", "")["lines"]}


@dataclass(frozen=True)
class _Line:
    """A deviation that is taken to change steadily from one check to the next."""

    from_s: int
    to_s: int
    first: float
    last: float

    @classmethod
    def of(cls, interval: Interval, factor: float) -> _Line:
        """An interval that has no closing check keeps its opening deviation."""
        opening = interval.opening
        closing = interval.closing
        first = opening.left[0].value * factor if opening and opening.left else 0.0
        if opening is None or closing is None or not interval.is_closed:
            return cls(0, 1, first, first)
        return cls(opening.run.time_s, closing.run.time_s, first, closing.found[0].value * factor)

    def at(self, time_s: int) -> float:
        return interpolated(self.first, self.last, (time_s - self.from_s) / (self.to_s - self.from_s))

    @property
    def change_of_reading(self) -> float:
        return of_the_reading(self.last) - of_the_reading(self.first)

    def residual(self, name: str, change: Line, note: str) -> Term:
        """The drift may have been one step, at any time: that leaves max(f, 1 − f) × D/√3, which never
        averages out.
        """
        made = term(name, [(change[0] / SQRT3, change[1] / SQRT3)], OWN_TEST, note)
        return made | {"between": [self.from_s, self.to_s], "random_over": []}


@dataclass(frozen=True)
class ByChecks:
    """`converter` is what is corrected for, and `converter_now` what the converter tests say today."""

    decision: Decision
    zero: _Line
    span: _Line
    converter: _Line
    converter_now: Interval | None
    runs: tuple[Result, ...]
    gas_U_percent: float | None
    is_nox: bool

    def lifts(self, run: Result) -> bool:
        return run.digest in self.decision.checks

    def steps(self, measured: Record) -> int:
        value = measured.value() or 0.0
        zero, span, converter = (each.at(measured.end_s) for each in (self.zero, self.span, self.converter))
        if self.is_nox:
            value -= (no2_beside(measured) or 0.0) * converter / (1 + converter)
            converter = 0.0
        # Through nine decimals, so that a tie is a tie whatever the floats made of it.
        return _rounded(
            Fraction(round(corrected_value(value, zero, span + converter) * NANO), NANO), measured.basis
        )

    def variant(self, measured: Record) -> tuple[str, float]:
        """(the term that holds what is left of zero and span, NO2's share of the value)."""
        value = measured.value() or 0.0
        is_zero_larger = abs(self.zero.last - self.zero.first) > abs(self.span.change_of_reading * value)
        needs_share = self.is_nox and self.converter_now is not None
        share = rounded_share(no2_share_of(value, no2_beside(measured))) if needs_share else 1.0
        return ZERO_TERM if is_zero_larger else SPAN_TERM, share

    def budget(self, budget: Budget, plain: Budget, holder: str, no2_share: float) -> Budget:
        """`plain` is the station file's, whose span gas a check used unless it named a standard."""
        note = (
            f"what correction {self.decision.digest} leaves ({'; '.join(run.reference for run in self.runs)})"
        )
        zero_change = self.zero.last - self.zero.first
        span_change = self.span.change_of_reading
        if (self.zero.from_s, self.zero.to_s) == (self.span.from_s, self.span.to_s):
            left = [self.span.residual(holder, (zero_change, span_change), note), emptied_beside(holder)]
        else:
            left = [
                self.zero.residual(ZERO_TERM, (zero_change, 0), note),
                self.span.residual(SPAN_TERM, (0, span_change), note),
            ]
        budget = budget.with_terms(left + self._span_gas(budget, plain))
        return replace(budget, terms=budget.terms + self._converter_terms(no2_share, note))

    def _span_gas(self, budget: Budget, plain: Budget) -> list[Term]:
        in_force = budget.term("span_gas")
        of_the_checks = plain.term("span_gas")
        if self.gas_U_percent is not None:
            note = f"the checks' gas, U {self.gas_U_percent:.4g} %"
            of_the_checks = term("span_gas", [(0, self.gas_U_percent / 200)], OWN_TEST, note, "quadrature")
        if in_force is None or of_the_checks is None or term_at(of_the_checks, 1) <= term_at(in_force, 1):
            return []
        return [of_the_checks]

    def _converter_terms(self, no2_share: float, note: str) -> list[Term]:
        if self.converter_now is None:
            return []
        if self.converter.first != self.converter.last:
            change = 0.0, no2_share * self.converter.change_of_reading
            return [self.converter.residual("correction_converter", change, note)]
        # A constant was corrected for, or nothing. What the tests show beyond that is measured drift.
        first, last = (
            (0.0, no2_share * (of_the_reading(percent / 100) - of_the_reading(self.converter.first)))
            for percent in self.converter_now.ends
        )
        return [term("correction_converter", lines_between(first, last), OWN_TEST, note, "quadrature")]


def by_checks(
    decision: Decision, named: History, today: History, withdrawn: Container[str], measured: Record
) -> ByChecks | str:
    """The correction of this record's period, or why it is left alone.

    `named` holds the entry's own checks.
    """
    if measured.code == codes.CORRECTED:
        return CORRECTED_BEFORE
    span_s = measured.end_s - measured.basis.period_s, measured.end_s
    around = named.intervals(*span_s, measured.replayed)
    by_part = {each.part: each for each in around}
    zero, span, converter = (by_part.get(part) for part in (ZERO, SPAN, CONVERTER))
    if len(by_part) < len(around) or not (zero and span and _is_whole(zero) and _is_whole(span)):
        return NO_CHECKS
    span_checks = [check for check in (span.opening, span.closing) if check]
    # Without a zero in the same run, a span deviation includes the offset, which would then count twice.
    zeroed = {check.run.digest for check in named.checks[ZERO]}
    if any(check.run.digest not in zeroed for check in span_checks):
        return NO_CHECKS
    runs = {check.run.digest: check.run for each in around for check in (each.opening, each.closing) if check}
    if any(digest in withdrawn for digest in runs):
        return WITHDRAWN
    if _gas(span_checks[0]) != _gas(span_checks[1]):
        return OTHER_GAS
    is_nox = measured.basis.pollutant == "NOx"
    if measured.basis.pollutant == "NO2":
        if _zeros_disagree(zero):
            return TWO_ZEROS
        # A span gas of NO2 has passed the converter. Failing that, NO2 goes by the reading that it is part
        # of.
        own = span.read_on("NO2")
        converter = None if own else converter
        span = own or span.read_on("NOx", "NO") or span
    can_allow_for_converter = converter and converter.opening and not (is_nox and measured.companion is None)
    if converter and not can_allow_for_converter and any(each.code for each in converter.findings):
        return NO_CONVERTER
    converter_line = _Line.of(converter, 0.01) if converter and can_allow_for_converter else _Line(0, 1, 0, 0)
    span_line = _Line.of(span, 0.01)
    lowest = min(span_line.first, span_line.last) + min(converter_line.first, converter_line.last, 0)
    if 1 + lowest < LOWEST_RESPONSE:
        return NO_RESPONSE
    standards = [check.run.standard["U_percent"] for check in span_checks if check.run.standard]
    return ByChecks(
        decision=decision,
        zero=_Line.of(zero, unit_per_test_unit(measured.basis)),
        span=span_line,
        converter=converter_line,
        converter_now=None
        if span.read_on("NO2")
        else next(
            (each for each in today.intervals(*span_s, measured.replayed) if each.part == CONVERTER), None
        ),
        runs=tuple(runs.values()),
        gas_U_percent=max(standards, default=None),
        is_nox=is_nox,
    )


def no2_beside(record: Record) -> float | None:
    """For a NOx record, the same analyser's NO2 in the NOx's unit."""
    link = record.basis.companion
    no2 = record.companion_value()
    return None if link is None or no2 is None else float(no2 * link["gain"])


def _is_whole(interval: Interval) -> bool:
    return bool(interval.opening and interval.opening.left and interval.is_closed)


def _zeros_disagree(zero: Interval) -> bool:
    """Whether NO2's own zero is further than half its limit from NOx's less NO's."""
    ends = [zero.opening.left if zero.opening else (), zero.closing.found if zero.closing else ()]
    return any(abs(each.value - end[0].value) > (each.source.limit or 0) / 2 for end in ends for each in end)


def _gas(check: Check) -> tuple[object, ...]:
    """The standard and the level of a span check."""
    source = (check.found + check.left)[0].source.channel
    standard = check.run.standard
    return standard and standard["name"], check.run.span_levels.get(source)


def _rounded(value: Fraction, basis: Basis) -> int:
    if basis.is_direction:
        value %= 360
    steps = round_to_steps(value.numerator, value.denominator, basis.fmul, basis.rounding)
    return wrap_steps(steps, basis.fmul) if basis.is_direction else steps
