"""Makes the terms that `agent.core.budget` evaluates."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from agent.core.basis_types import Term

Line = tuple[float, float]

SQRT3 = math.sqrt(3)
# The means over which a term can be random, shortest first.
PERIODS = ("hour", "8h", "day", "month", "year")

# Where a figure comes from, best first.
OWN_TEST = "own test"
SETTING = "station setting"
TYPE_APPROVAL = "type approval"
EN_CRITERION = "EN criterion"
DEFAULT = "default"
EXACT = "exact"
_BEST_FIRST = (EXACT, OWN_TEST, SETTING, TYPE_APPROVAL, EN_CRITERION, DEFAULT)


def weakest(*sources: str) -> str:
    """The source of a term made of several figures."""
    return max(sources, key=_BEST_FIRST.index)


def term(name: str, lines: list[Line], source: str, note: str, combine: str = "largest") -> Term:
    """Each line is (a, b) of a + b·C. Twelve digits make the basis's digest the same on every platform."""
    rounded = [[float(f"{a:.12g}"), float(f"{b:.12g}")] for a, b in lines]
    return {"name": name, "combine": combine, "lines": rounded, "source": source, "note": note}


def quantisation(step: float) -> float:
    """The standard uncertainty of rounding to `step`."""
    return step / (2 * SQRT3)


def spread_between(first: float, last: float) -> float:
    """The root mean square of an error that lies anywhere between these two (ISO 14956)."""
    return math.sqrt((first * first + first * last + last * last) / 3)


def rounding_term(fmul: int) -> Term:
    # LCSQA 2009 recommendations, §5.
    return term("rounding", [(quantisation(10.0**fmul), 0)], EXACT, f"Fmul {fmul}")
