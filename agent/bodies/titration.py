"""The body of a "transfer" document: the titration of a standard, in nmol/mol (CO µmol/mol)."""

from typing import Any, TypedDict


class AcceptanceTest(TypedDict):
    name: str  # In English.
    difference: float  # Its size, without a sign.
    limit: float  # The largest that is accepted.
    passed: bool  # Decided in exact arithmetic.


class TitrationTerm(TypedDict):
    name: str  # In English.
    u: float  # Its standard uncertainty.
    note: str  # The figure that it comes from.


class TitrationResult(TypedDict):
    """The value and its uncertainties are None unless the titration was accepted."""

    version: int  # Of this body.
    accepted: bool  # True if all four readings are there and every test passed.
    unit: str  # Of the concentrations.
    value: float | None  # Rounded as on the certificate.
    u_combined: float | None  # The combined standard uncertainty.
    U: float | None  # The expanded uncertainty (k = 2), rounded up.
    U_percent: float | None  # The same, relative to the value.
    statement: str | None  # The value ± U, with the certificate's digits.
    terms: list[TitrationTerm]  # The budget.
    tests: list[AcceptanceTest]  # Those that the readings so far allow.
    inputs: dict[str, Any]  # The titration's file, from which the result can be worked out again.
