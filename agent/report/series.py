"""What the legal statistics share: their input, their one rounding, and the marks of evidence."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Literal

from agent.periods import month_start_s

# Valid means of one period, in µg/m³ and not rounded, by the time at which each ends. A gap has no key.
Series = Mapping[int, Fraction]
# "confirmed" is the official text or two independent sources.
Evidence = Literal["confirmed", "single-source", "unconfirmed"]


def is_above(value: Fraction, level: int) -> bool:
    """Above a whole, positive level once rounded to units: 200.4 is not above 200, and 200.5 is."""
    return 2 * value.numerator >= (2 * level + 1) * value.denominator


def whole(value: Fraction) -> int:
    """Rounded to units, with ties away from zero."""
    size = math.floor(abs(value) + Fraction(1, 2))
    return size if value >= 0 else -size


def capture_percent(valid: int, possible: int) -> float:
    """Rounded down, so that a miss never prints as the objective."""
    return 1000 * valid // possible / 10


def first_of_month_s(year: int, month: int) -> int:
    return month_start_s(12 * year + month - 1)
