"""Evaluates an uncertainty budget: a table of named terms that the PC has prepared.

A term is one or more straight lines a + b·C in the record's unit, C being the value's magnitude, and
a way to combine them:

- "largest": the largest magnitude (with one line, just that line);
- "quadrature": the root sum of squares;
- "worst-sign": the larger of the sum of positive lines and the sum of negative ones.
"""

import math

from agent.core.rounding import round_up_two_digits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

COVERAGE_FACTOR = 2
COMBINATIONS = ("largest", "quadrature", "worst-sign")


def quadrature(uncertainties: "Iterable[float]") -> float:
    return math.sqrt(sum(u * u for u in uncertainties))


def expand(uncertainties: "Iterable[float]") -> tuple[int, int]:
    """U as (digits, exponent): twice the root sum of squares, rounded up to two significant digits."""
    return round_up_two_digits(COVERAGE_FACTOR * quadrature(uncertainties))


def signed_effect(term: "dict[str, Any]", level: float) -> float:
    """A term's standard uncertainty at `level`, with the sign of the effect behind it."""
    lines = term["lines"]
    if len(lines) == 1:
        effect: float = lines[0][0] + lines[0][1] * level
        return effect
    effects: list[float] = [a + b * level for a, b in lines]
    if term["combine"] == "quadrature":
        return quadrature(effects)
    if term["combine"] == "worst-sign":
        effects = [sum(e for e in effects if e > 0), sum(e for e in effects if e < 0)]
    return max(effects, key=abs)


def evaluate(terms: "list[dict[str, Any]]", value: float) -> dict[str, float]:
    """Each term's standard uncertainty at `value`."""
    return {term["name"]: abs(signed_effect(term, abs(value))) for term in terms}
