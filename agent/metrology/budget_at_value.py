"""A channel's uncertainty budget, worked out at one value."""

from typing import Any

from agent.core import stack
from agent.core.basis import Basis
from agent.core.budget import COVERAGE_FACTOR, expand, quadrature
from agent.core.exact import to_float
from agent.metrology.budget_notes import advice, term_rows


def budget_at(basis: Basis, value: float, no: float | None) -> dict[str, Any]:
    """The terms and U, as `budget --json` gives them. For NO2, `no` is the NO beside it, if known."""
    uncertainties = basis.uncertainties(value, no)
    expanded = to_float(*expand(uncertainties.values()))
    unrounded = COVERAGE_FACTOR * quadrature(uncertainties.values())
    result = {
        "value": value,
        "unit": basis.unit,
        "U": expanded,
        "U_percent": round(100 * unrounded / abs(value), 2) if value else None,
        "u": uncertainties,
        "terms": term_rows(basis, uncertainties),
        "not_evaluated": basis.settings.get("not_evaluated", []),
        "advice": advice(basis, uncertainties),
    }
    if "emission" in basis.settings:
        result["outside_rule"] = stack.is_outside_rule(basis, value)
    elif (link := basis.companion) and basis.pollutant == "NO2":
        level = abs(value) * link["assumed_ratio"] / link["gain"] if no is None else no
        result["no"] = {"value": level, "unit": link["unit"], "assumed": no is None}
    elif link and basis.pollutant == "NO":
        result["no2"] = {"value": abs(value) / link["gain"], "unit": link["unit"], "assumed": True}
    return result
