"""What a validation module declares about a guide."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Example:
    """A published figure and the call to production code that must give it again."""

    source: str
    clause: str
    what: str
    published: float
    tolerance: float
    compute: Callable[[], float]
    unit: str = ""


@dataclass(frozen=True)
class Contradiction:
    """A place where a guide disagrees with itself, and what the product does there."""

    source: str
    clause: str
    problem: str
    choice: str


@dataclass(frozen=True)
class Omission:
    """A published figure that is not recomputed. A module lists any that it has as `OMISSIONS`."""

    source: str
    clause: str
    what: str
    reason: str
