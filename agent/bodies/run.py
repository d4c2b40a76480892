"""The body of a "calibration" document: what a run measured, and its evaluation.

Concentrations are in the channel's `unit`, unless they are in the test unit: nmol/mol, or µmol/mol for CO.
"""

from typing import NotRequired, TypedDict


class RunChannel(TypedDict):
    """A channel as it was set up when the run began."""

    pollutant: str | None  # Such as "NO2".
    model: str | None  # The analyser's, if it is stated.
    instrument: NotRequired[str | None]  # Its name in the station file.
    serial: NotRequired[str | None]  # The analyser's, if it is stated.
    unit: str  # Of the run's concentrations.
    nano_per_unit: NotRequired[int]  # A sample's `value_nano` for one `unit`.
    per_test_unit: float  # How many of `unit` make one test unit.
    limits: dict[str, float]  # By name, such as "span_percent".
    elementary_s: NotRequired[int]  # In a repeatability test, the length of one measurement.
    applied_converter_percent: NotRequired[float]  # The efficiency that the analyser applies, if not 100.
    shelter_celsius: NotRequired[float]  # The mean during the run.


class RunStandard(TypedDict):
    """The standard that supplied the span gas."""

    name: str  # Its name in the station file.
    values: dict[str, float]  # Certified, by pollutant, in the test unit.
    U_percent: float  # Their expanded uncertainty (k = 2).
    certificate: str  # Its number, or "".
    expires: str | None  # The last valid UTC day, such as "2027-03-31".


class LoggedPlateau(TypedDict):
    """One step of a run, and the samples of its measuring window."""

    gas: str  # Such as "zero" or "span".
    role: str  # What the step is for in its test, or "".
    expected: dict[str, float]  # The concentration supplied, by channel.
    start_s: int  # When the step began.
    measure_from_s: int  # When its window began.
    end_s: int  # When both ended.
    stable: bool | None  # None if the step did not wait for stability.
    n_expected: int  # How many samples a full window holds.
    values: dict[str, list[float]]  # The window's samples, by channel.
    target_ppb: NotRequired[dict[str, float]]  # What a calibrator was asked for, by gas.
    delivered_ppb: NotRequired[dict[str, float]]  # What it said that it delivered.
    void: NotRequired[str]  # Why the step does not count.


class StepResult(TypedDict):
    """One channel on one plateau. A figure is None where it cannot be worked out."""

    gas: str  # The plateau's.
    role: str  # The plateau's.
    channel: str  # Its name.
    expected: float | None  # The concentration supplied.
    measured: float | None  # The mean of the samples.
    deviation: float | None  # Measured less expected.
    deviation_percent: float | None  # On span gas only. In a check it is net of the zero's deviation.
    s: float | None  # The samples' standard deviation.
    n: int  # Their number.
    unit: str  # The channel's.


class Criterion(TypedDict):
    """One figure held against its limit."""

    channel: str  # Its name.
    name: str  # In English, such as "zero deviation".
    value: float | None  # None if it could not be measured.
    limit: float  # The most that is allowed, or for a converter the least.
    unit: str  # Of both: "%", "s" or the test unit.
    passed: bool | None  # None without a value.
    confirmed: bool  # Whether the limit is the published one for this figure.


class ZeroAndSpan(TypedDict):
    """One channel's check. Without an adjustment, the figures as left are those as found."""

    zero: float | None  # The worst deviation at zero as found, in the test unit.
    span_percent: float | None  # The worst deviation at span as found.
    passed: bool | None  # None if nothing failed but something is missing.
    left_zero: float | None  # As `zero`, after the adjustment.
    left_span_percent: float | None  # As `span_percent`, after it.
    left_passed: bool | None  # As `passed`, after it.
    adjusted: bool  # Whether the analyser was adjusted during the run.
    zero_limit: float  # The action limit, in the test unit.
    span_limit_percent: float  # The action limit.


class Evaluation(TypedDict):
    """What a run showed. A void run has no figures and no checks."""

    passed: bool  # True if the run is sound and met every criterion.
    steps: list[StepResult]  # By plateau, then by channel.
    criteria: list[Criterion]  # In the order in which they were applied.
    notes: list[str]  # English sentences.
    figures: dict[str, dict[str, float]]  # By channel and name. Those named "..._passed" are booleans.
    checks: dict[str, ZeroAndSpan]  # By channel.


class RunResult(TypedDict):
    """A run from its start to its end, complete or not."""

    sequence: str  # The name of the sequence, monitor check or file.
    test: str  # Which evaluation applies, such as "check" or "linearity".
    start_s: int  # When the run began.
    end_s: int  # When it ended, which is the document's time.
    failure: str  # Why it did not complete, or "".
    standard: RunStandard | None  # None if it names none.
    channels: dict[str, RunChannel]  # By name.
    plateaus: list[LoggedPlateau]  # Oldest first.
    trace: dict[str, list[list[float]]]  # Thinned pairs of time and value, by channel.
    trigger: NotRequired[str]  # What started it, such as "schedule" or "front panel".
    run_id: NotRequired[str]  # By which a command or a page follows the run.
    operator: NotRequired[str]  # Who started it, or "".
    note: NotRequired[str]  # The operator's own words.
    standard_name: NotRequired[str]  # The filter, foil or flow meter of a monitor check.
    evaluation: NotRequired[Evaluation]  # A board sends none.
    number: NotRequired[int]  # Orders the entries of one second. A board and store format 1 give none.
