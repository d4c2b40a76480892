"""Evaluates an uncertainty budget: a table of named terms that the PC has prepared.

A term is one or more straight lines a + b·C in the record's unit, C being the value's magnitude, and
a way to combine them:

- "largest": the largest magnitude (with one line, just that line);
- "quadrature": the root sum of squares;
- "worst-sign": the larger of the sum of positive lines and the sum of negative ones.

NO2 is (NOx − NO)/η. An error that the two readings share subtracts, which the PC has already done. A term
marked "both" strikes each reading by itself, so it is evaluated at NOx and at NO and added in quadrature.
"""

import math

from agent.core.rounding import round_up_two_digits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from agent.core.basis_types import Term

COVERAGE_FACTOR = 2
COMBINATIONS = ("largest", "quadrature", "worst-sign")


def quadrature(uncertainties: "Iterable[float]") -> float:
    return math.sqrt(sum([u * u for u in uncertainties]))


def expand(uncertainties: "Iterable[float]") -> tuple[int, int]:
    """U as (digits, exponent): twice the root sum of squares, rounded up to two significant digits."""
    return round_up_two_digits(COVERAGE_FACTOR * quadrature(uncertainties))


def term_at(term: "Term", level: float) -> float:
    lines = term["lines"]
    if len(lines) == 1:
        a, b = lines[0]
        return abs(a + b * level)
    effects = [a + b * level for a, b in lines]
    if term["combine"] == "quadrature":
        return quadrature(effects)
    if term["combine"] == "worst-sign":
        return max(sum([e for e in effects if e > 0]), -sum([e for e in effects if e < 0]))
    return max(map(abs, effects))


def evaluate(
    terms: "list[Term]", value: float, no_level: float = 0, efficiency: float = 1
) -> dict[str, float]:
    """Each term's standard uncertainty at `value`. For NO2, `no_level` is the NO counted as NO2."""
    level = abs(value)
    nox_level = abs(no_level + efficiency * value)
    no_level = abs(no_level)
    uncertainties = {}
    for term in terms:
        if term.get("both"):
            at_nox = term_at(term, nox_level)
            at_no = term_at(term, no_level)
            uncertainties[term["name"]] = math.sqrt(at_nox * at_nox + at_no * at_no) / efficiency
        else:
            uncertainties[term["name"]] = term_at(term, level)
    return uncertainties
