"""The values that the interface returns. Times are in UTC, and uncertainties are in the value's unit."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class Record:
    """One of a station's own periods, or a mean of them. Read `code` before using `value`."""

    station: str
    channel: str
    start: datetime
    end: datetime
    value: float | None  # None if nothing was measured.
    unit: str
    code: str
    n: int
    n_expected: int
    U: float | None  # The expanded uncertainty, k = 2; None without a value or a budget.
    u: dict[str, float]  # The standard uncertainty of each term.
    revision: int | None  # None for a mean, which is computed when it is asked for.


@dataclass(frozen=True)
class Sample:
    """One reading, converted to the channel's unit and not rounded to its step."""

    station: str
    channel: str
    time: datetime
    value: float | None
    unit: str
    code: str
    u_acquisition: float | None
    u_drift: float | None
    cause: str  # Why the code is not A.


@dataclass(frozen=True)
class Budget:
    """A channel's uncertainty at one value."""

    value: float
    unit: str
    U: float  # The expanded uncertainty, k = 2, rounded up to two significant digits.
    U_percent: float | None  # From U before its rounding; None at zero.
    u: dict[str, float]  # The standard uncertainty of each term.
