"""The keys of the plan that `agent.core.sequence` follows, declared for the reader and the type checker.

At run time they are plain dictionaries. Import this module only under `TYPE_CHECKING`: a board has no
`typing`. A test unit is nmol/mol, and µmol/mol for CO.
"""

from typing import NotRequired, TypedDict


class Standard(TypedDict):
    """A certified gas or generator."""

    name: str  # As in the station file.
    values: dict[str, float]  # By gas, in its test unit.
    U_percent: float  # The expanded uncertainty, with k = 2.
    certificate: str  # Its reference, or empty.
    expires: str | None  # Its last UTC day, such as "2027-03-31".


class PlanChannel(TypedDict):
    """A channel that the plan judges."""

    pollutant: str  # The gas that it measures.
    instrument: str | None  # Its instrument's name in the station file.
    model: str | None  # The analyser's model, if stated.
    serial: str | None  # The analyser's serial number, if stated.
    unit: str  # The analyser's own, in which expected and measured values are given.
    nano_per_unit: int  # How many billionths of the channel's unit make one of `unit`.
    per_test_unit: float  # How many of `unit` make one test unit.
    limits: dict[str, float]  # The acceptance limits, by name.
    applied_converter_percent: NotRequired[float]  # The efficiency set in the analyser, unless it is 100.
    elementary_s: NotRequired[int]  # In a repeatability test: the length of one elementary measurement.


class Valve(TypedDict):
    """What switches the gas."""

    instrument: str  # Its name in the station file.
    relays: list[str] | None  # All that the plan works. None if the instrument switches its own gas path.
    is_calibrator: NotRequired[bool]  # It also makes the gas.


class Setpoint(TypedDict):
    """What a calibrator is asked to make."""

    ppb: dict[str, float]  # By gas. Empty for zero gas.
    stored: str | None  # The name under which the calibrator keeps that gas, if it does.


class PlanStep(TypedDict):
    """One gas, given until its plateau has been measured."""

    gas: str  # "zero", "span" or "sample".
    role: str  # What the test uses the plateau for, such as "as-found", or empty.
    seconds: int  # The longest that the step lasts.
    measure_s: int  # The length of its end that is measured.
    min_s: int  # The least that it lasts, however stable the plateau is.
    stable_nano: dict[str, int] | None  # By channel, how far a stable plateau may move. None: no early end.
    prompt: str | None  # What the technician must do first.
    relays: list[str]  # Those that are on.
    expected: dict[str, float]  # By channel, what the analyser should read.
    setpoint: NotRequired[Setpoint]  # Only with a calibrator.
    per_ppb: NotRequired[dict[str, dict[str, float]]]  # By channel and gas, what one ppb should read as.


class Plan(TypedDict):
    """A sequence with every default filled in."""

    name: str  # As in the station file, or "front panel".
    test: str  # How its plateaus are evaluated, such as "check" or "linearity".
    at_s: int | None  # When it starts, in seconds after UTC midnight. None if only on request.
    every_days: int  # The days between scheduled starts.
    recovery_s: int  # How long samples stay coded after the return to sample air.
    prompt_s: int  # How long a prompt waits for its answer.
    valve: Valve | None  # None if a person switches the gas.
    return_prompt: str | None  # What the technician must do after the last step.
    standard: Standard | None  # The span gas's.
    channels: dict[str, PlanChannel]  # By name.
    steps: list[PlanStep]  # In order.
    also_fed: NotRequired[list[str]]  # Other channels that its gas reaches: coded, but not judged.
