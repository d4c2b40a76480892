"""The keys of an equivalence test's result, which is written as JSON. Concentrations are in µg/m³."""

from typing import NotRequired, TypedDict


class Agreement(TypedDict):
    """How well the two instruments of one side agree."""

    n: int  # The days on which both ran.
    u: float  # The between-instrument uncertainty.
    u_judged: float  # The larger of `u` and what the correction makes of it.
    max: float  # The most that is allowed.
    passed: bool  # Whether `u_judged` is within it.


class Regression(TypedDict):
    """The orthogonal regression of the candidate on the reference."""

    n: int  # The pairs.
    a: float  # The intercept.
    b: float  # The slope.
    u_a: float  # The intercept's standard uncertainty.
    u_b: float  # The slope's.
    rss: float  # The residual sum of squares.
    r_squared: float  # The square of the correlation coefficient.
    a_significant: bool  # The intercept is more than 2·u_a from 0.
    b_significant: bool  # The slope is more than 2·u_b from 1.


# Declared by a call, since one key is a word of Python's.
_Selection = TypedDict("_Selection", {"from": float, "n": int}, total=False)


class AtLimit(_Selection):
    """The uncertainty at the limit value under one correction. High days add their lowest value and count."""

    subtract: float  # The correction takes this from a reading,
    divide_by: float  # and then divides by this.
    a: float  # The intercept of the corrected values.
    b: float  # Their slope.
    u_a: float  # The standard uncertainty of `a`.
    u_b: float  # That of `b`.
    u_random: float  # The scatter about the line, less the reference's own.
    bias: float  # The line's distance from the reference at the limit.
    u_correction: float  # The uncertainty of the correction itself.
    U: float  # The expanded uncertainty, with k = 2.
    U_percent: float  # In percent of the limit.
    passed: bool  # Whether that meets the objective.


class Comparison(TypedDict):
    """One candidate, or the mean of two, against the reference."""

    pollutant: str  # "PM10" or "PM2.5".
    unit: str  # Always "ug/m3".
    limit: float  # The level at which U is judged.
    objective_percent: float  # The largest U allowed.
    n: int  # The pairs of daily values.
    n_high: int  # Those whose reference is above `high_above`.
    high_above: float  # Enough of the days must be above this.
    between: dict[str, Agreement | None]  # For "reference" and "candidate". None with one instrument.
    u_reference: float  # The reference's standard uncertainty, u(x).
    u_reference_from: str  # "given", "measured" or "default".
    fit: Regression  # Of the uncorrected values.
    corrections: dict[str, AtLimit]  # By name, each of the four.
    correction_called_for: str  # The one that removes what is significant.
    correction_judged: str  # "none" if the uncorrected values pass, else the one called for.
    high_days: AtLimit | None  # The days of high concentration alone. None if they are too few.
    U: float  # Under the judged correction.
    U_percent: float  # In percent of the limit.
    passed: bool | None  # None if every criterion is met but the campaign falls short.
    shortfalls: list[str]  # How it falls short, in sentences.
    notes: list[str]  # What else the reader should know.
    candidates: NotRequired[list["Comparison"]]  # On the whole test's result: each of two candidates alone.
    file: NotRequired[str]  # Added by the command: the campaign's file,
    columns: NotRequired[dict[str, list[str]]]  # and its columns for "reference" and "candidate".
