"""A result in words and tables, the same for the terminal and the page."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from agent.metrology.equivalence_types import Agreement, AtLimit, Comparison

Table = tuple[Sequence[str], Sequence[Sequence[str]]]


def judged_alone(result: Comparison) -> list[tuple[str, Comparison]]:
    """Each candidate's own result, after the label that tells it from the other's. One needs no label."""
    named = zip(result["columns"]["candidate"], result.get("candidates", ()))
    return [(f"{name}: ", each) for name, each in named] or [("", result)]


def notes(result: Comparison) -> list[str]:
    own = [label + note for label, each in judged_alone(result) if label for note in each["notes"]]
    return [*own, *result["notes"]]


def summary(result: Comparison) -> list[str]:
    sides = "; ".join(f"{side}: {', '.join(names)}" for side, names in result["columns"].items())
    return [
        f"{result['pollutant']}, in µg/m³; {sides}",
        *(
            f"{label}{each['n']} pairs, {each['n_high']} above {each['high_above']:g} µg/m³; "
            f"R² = {each['fit']['r_squared']:.4f}; "
            f"u(x) = {each['u_reference']:.3f} µg/m³ ({each['u_reference_from']})"
            for label, each in judged_alone(result)
        ),
    ]


def verdict(result: Comparison) -> str:
    alone = judged_alone(result)
    outcome = "Passed" if result["passed"] else "FAILED"
    if result["passed"] is None:
        outcome = "Objective met, but on too little data to show equivalence"
    figures = "; ".join(_judged_text(label, each) for label, each in alone)
    text = f"{outcome}: {figures}; the objective is {result['objective_percent']:g} %."
    if result["passed"] is not False and any(each["correction_judged"] != "none" for _, each in alone):
        text += " The correction must be applied to the candidate's data."
    for side, between in result["between"].items():
        if between and not between["passed"]:
            text += f" The two {side} instruments disagree too much."
    return text


def _judged_text(label: str, result: Comparison) -> str:
    name = result["correction_judged"]
    judged = result["corrections"][name]
    how = "uncorrected" if name == "none" else f"after the correction {formula(name, judged)}"
    text = f"U = {judged['U_percent']:.2f} % at {result['limit']:g} µg/m³"
    text += f" for {label.removesuffix(': ')}, {how}" if label else f", {how}"
    if high := result.get("high_days"):
        text += f" ({high['U_percent']:.2f} % on the {high['n']} days from {high['from']:g} µg/m³ upward)"
    return text


def formula(name: str, correction: AtLimit) -> str:
    shifted = f"y {signed(-correction['subtract'])}"
    divided = f"/{correction['divide_by']:.4f}"
    return {"none": "y", "intercept": shifted, "slope": f"y{divided}", "both": f"({shifted}){divided}"}[name]


def signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {abs(value):.3f}"


def _between_text(between: Agreement) -> str:
    corrected = f", {between['u_judged']:.3f} once corrected" if between["u_judged"] > between["u"] else ""
    return f"{between['u']:.3f}{corrected}"


def tables(result: Comparison) -> dict[str, Table]:
    between = [
        (side, str(each["n"]), _between_text(each), f"{each['max']:g} (unconfirmed)", _met(each))
        if each
        else (side, "-", "-", "-", "one instrument")
        for side, each in result["between"].items()
    ]
    found: dict[str, Table] = {
        "Between instruments": (("pair", "days", "u", "at most", "criterion"), between)
    }
    for label, each in judged_alone(result):
        found |= {label + heading: table for heading, table in _fit_tables(each).items()}
    return found


def _fit_tables(result: Comparison) -> dict[str, Table]:
    fit = result["fit"]
    line = [
        ("slope b", f"{fit['b']:z.4f}", f"{fit['u_b']:.4f}", _significance(fit["b_significant"], 1)),
        ("intercept a", f"{fit['a']:z.4f}", f"{fit['u_a']:.4f}", _significance(fit["a_significant"], 0)),
    ]
    corrections = [
        (
            name + (" (called for)" if name == result["correction_called_for"] else ""),
            formula(name, each),
            *(f"{each[key]:z.2f}" for key in ("u_random", "bias", "u_correction", "U", "U_percent")),
            _met(each),
        )
        for name, each in result["corrections"].items()
    ]
    return {
        "Orthogonal regression, y = a + b x": (("term", "value", "u", "test at 2 u"), line),
        f"Uncertainty at {result['limit']:g} µg/m³ (k = 2)": (
            ("correction", "value", "random", "bias", "u(correction)", "U", "U, %", "objective"),
            corrections,
        ),
    }


def _significance(differs: bool, ideal: int) -> str:
    return f"differs from {ideal}" if differs else f"does not differ from {ideal}"


def _met(row: AtLimit | Agreement) -> str:
    return "met" if row["passed"] else "not met"
