"""The keys of a basis's settings and of a budget term, declared for the reader and the type checker.

At run time they are plain dictionaries, stored as JSON, in which a tuple comes back as a list. Import this
module only under `TYPE_CHECKING`: a board has no `typing`, and a station has no use for the classes.
A name that ends in `_nano` counts billionths of its unit.
"""

from typing import Any, NotRequired, TypedDict


class Term(TypedDict):
    """One source of uncertainty. `agent.core.budget` evaluates it."""

    name: str  # Unique in its budget.
    lines: list[list[float]]  # Each [a, b] is worth a + b·C, C being the value's magnitude.
    combine: str  # How several lines make one figure: one of `budget.COMBINATIONS`.
    source: str  # Where its weakest figure comes from, such as "type approval".
    note: str  # Its figures, in words.
    random_over: NotRequired[list[str]]  # The means in which it shrinks. Absent: as the guide classes it.
    default_range: NotRequired[bool]  # It rests on a range of site conditions that nobody stated.
    both: NotRequired[bool]  # It strikes each of the two readings of a difference by itself.
    of_oxygen: NotRequired[bool]  # It is the O2 channel's, and is evaluated at that O2.
    between: NotRequired[list[int]]  # The times of two checks: it grows with the distance from the further.
    adjusted_at: NotRequired[float]  # °C: it is multiplied by the shelter's departure from this.


class CompanionLink(TypedDict):
    """The other channel that a budget depends on: another nitrogen oxide, or a stack's oxygen."""

    channel: str | None  # None if its level is only assumed.
    unit: str  # Its unit.
    fmul: int  # The power of ten of its steps.
    gain: NotRequired[float]  # Nitrogen oxides: counts it, mole for mole, in this channel's unit.
    assumed_ratio: NotRequired[float]  # Nitrogen oxides: its ratio to this value, where it is unknown.
    efficiency: NotRequired[float]  # Nitrogen oxides: the converter's, as a share. 1 without a converter.
    reference_nano: NotRequired[int]  # Oxygen: the percentage to which values are referred.
    highest_nano: NotRequired[int]  # Oxygen: the percentage above which none is.
    ceiling: NotRequired[float]  # Oxygen: the percentage above which its own budget does not hold.


class ShelterLink(TypedDict):
    """The channel that measures the temperature around the analyser."""

    channel: str  # Its name.
    unit: str  # A spelling of °C.
    fmul: int  # The power of ten of its steps.
    per_kelvin: float  # The share of the value that each kelvin of departure adds to `ambient_temperature`.


class AnalyserIdentity(TypedDict):
    """Which analyser stood behind the channel."""

    instrument: str | None  # Its name in the station file. None if it is not polled.
    serial: str | None  # Its serial number, if stated.


class DriftSettings(TypedDict):
    """How the drift terms are chosen."""

    method: str  # As the station file names it.
    threshold: tuple[float, float] | None  # The action thresholds, at zero and in percent of the span.
    min_checks: int  # The fewest checks whose history is used.
    tested_percent: float  # The percentage of the certified range at which span drift was tested.


class RecipeSettings(TypedDict):
    """What is needed to make again the terms of a gas channel that the station's own runs can change."""

    pollutant: str  # The gas.
    figures: dict[str, list[Any]]  # By key: [value, source, reference, doubt].
    drift: DriftSettings  # How the drift terms are chosen.
    resolution: float  # In the test unit: nmol/mol, and µmol/mol for CO.
    unit_per_test_unit: float  # The factor from the test unit to the channel's.
    standard: str | None  # The name of the span gas's standard.
    direct_no2: NotRequired[bool]  # The analyser reads NO2 without a converter.


class EmissionSettings(TypedDict):
    """What a stack channel is held to."""

    limit: float  # The emission limit value. For O2, the reference.
    required_percent: float | None  # The largest U allowed, in percent of the limit.
    capture_percent: float  # The data capture required.
    ceiling: float  # The concentration above which the budget does not hold.


class StackSettings(TypedDict):
    """The keys of a basis that a stack channel sets."""

    pollutant: str  # Such as "stack CO at 11 % O2".
    terms: list[Term]  # Its own, then the O2 channel's.
    emission: EmissionSettings  # What it is held to.
    companion: NotRequired[CompanionLink]  # The O2 channel, if values are referred to one.


class EquivalenceSettings(TypedDict):
    """The campaign whose correction is part of `conversions`."""

    result: str  # The name of its result file.
    sufficient: bool  # Whether it was as long as the guide asks.


class WayBack(TypedDict):
    """All that evidence replaced, from which the measured basis is made again."""

    code: str  # The record's code as measured.
    terms: list[Term]  # The terms that were replaced.
    term_count: int  # How many terms there were: added ones come last.
    recoded_by: list[str]  # The ids of the entries that decide the record's code or value.
    companion: NotRequired[CompanionLink]  # The link that was replaced, if it was.


class ScreeningSettings(TypedDict, total=False):
    """The keys of a basis that `agent.core.screening` reads."""

    frozen: list[Any]  # [seconds, code]: a reading that stays the same for so long gets that code.
    alarm_nano: list[int]  # [low, high]: a value outside gets a warning.


class BasisSettings(ScreeningSettings):
    """Every setting that turns one channel's readings into records."""

    version: int  # Of this format: `BASIS_VERSION`.
    channel: str  # The channel's name.
    pollutant: str | None  # None for another quantity, such as a temperature.
    model: str | None  # The analyser's model, if stated.
    unit: str  # Of values and terms.
    fmul: int  # A record's value is its steps × 10^Fmul.
    rounding: str  # The rule by which a mean becomes steps.
    period_s: int  # The length of a record's period.
    sample_s: int  # The time between samples.
    min_usable_percent: int  # Of the expected samples, for a usable record.
    input_unit: str  # Of a reading that states none.
    conversions: dict[str, list[int]]  # By unit, [gain, offset, divisor]: (reading·gain + offset)/divisor.
    sentinels_nano: list[int]  # Readings that stand for "no value".
    limits: list[tuple[int, int, str, str]]  # (low_nano, high_nano, code, cause) of a value outside.
    terms: list[Term]  # The budget. Empty if the channel has none.
    analyser: NotRequired[AnalyserIdentity]  # Absent from the first release's bases and adjusted hours.
    paced: NotRequired[bool]  # A sample is one of the instrument's own slots of `sample_s`.
    mean: NotRequired[str]  # "vector" for a direction.
    moving_mean: NotRequired[list[int]]  # Seconds: [the monitor's memory, the longest harmless silence].
    recovered: NotRequired[str]  # The kind of instrument log that the readings were recovered from.
    recipe: NotRequired[RecipeSettings]  # For a gas.
    companion: NotRequired[CompanionLink]  # For nitrogen oxides, and a stack with reference oxygen.
    shelter: NotRequired[ShelterLink]  # For a gas whose shelter's temperature is measured.
    emission: NotRequired[EmissionSettings]  # For a stack channel.
    particulate: NotRequired[str]  # The method: "teom", "fdms", "beta" or "adjusted".
    equivalence: NotRequired[EquivalenceSettings]  # In the place of `particulate`.
    not_evaluated: NotRequired[list[str]]  # The terms that U lacks.
    origin: NotRequired[str]  # What an adjusted hour was made from, or why it has no value.
    measured: NotRequired[WayBack]  # Only where evidence changed the record.
    marked: NotRequired[str]  # Only from the first release: the code that a failed check gave.
