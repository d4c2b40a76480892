"""The budget of a stack analyser (NF Instrumentation pour l'environnement, fiche technique Emission E2)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from agent.core import budget
from agent.metrology.terms import DEFAULT, SETTING, SQRT3, TYPE_APPROVAL, term
from userfiles.settings import Table

if TYPE_CHECKING:
    from agent.core.basis_types import Term

GASES = ("CO", "NOx", "SO2", "TOC", "HCl", "HF", "O2")
NOX_METHODS = ("converter", "separate", "no-alone")
# §2.2, as multiples of the test concentration.
LOWEST_RATIO = 0.5
HIGHEST_RATIO = 3
# §5.1 and §5.2.
CONVERTER_DRIFT_PERCENT = 5
CONVERTER_REPEATABILITY_PERCENT = 3
NO2_ALLOWANCE_PERCENT = 5


@dataclass(frozen=True)
class Emission:
    """`ceiling` is the highest value that the extrapolation rule covers. For O2, `limit` is the reference."""

    pollutant: str
    limit: float
    required_percent: float | None
    terms: list[Term]
    ceiling: float
    nox_method: str | None

    @property
    def unit(self) -> str:
        return "%" if self.pollutant == "O2" else "mg/m3"

    def u_combined(self, value: float) -> float:
        return budget.quadrature(budget.evaluate(self.terms, value).values())

    def percent_at(self, value: float) -> float:
        return 100 * budget.COVERAGE_FACTOR * self.u_combined(value) / value

    def meets_requirement(self, value: float) -> bool | None:
        return None if self.required_percent is None else self.percent_at(value) < self.required_percent

    def limit_range(self) -> tuple[float, float] | None:
        """The limit values that meet the requirement (§2.2). Relative U never rises with the value."""
        if not self.meets_requirement(self.ceiling):
            return None
        low = 0.0
        high = self.ceiling
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (low, middle) if self.meets_requirement(middle) else (middle, high)
        return high, self.ceiling


def extrapolated(name: str, u_at_test: float, test_concentration: float, note: str) -> Term:
    """§2.2: in proportion to the value, but never less than half."""
    lines = [(LOWEST_RATIO * abs(u_at_test), 0.0), (0.0, abs(u_at_test) / test_concentration)]
    return term(name, lines, TYPE_APPROVAL, f"{note}, tested at {test_concentration:g}")


def converter_u_percent(
    drift_percent: float = CONVERTER_DRIFT_PERCENT, repeatability: float = CONVERTER_REPEATABILITY_PERCENT
) -> float:
    """Equation 10."""
    return math.hypot(drift_percent / SQRT3, repeatability)


def read_emission(table: Table, pollutant: str) -> Emission:
    limit = table.positive("limit")
    method = table.text("nox_method", choices=NOX_METHODS) if pollutant == "NOx" else None
    terms, ceiling = _analyser(table, pollutant)
    if method == "converter":
        terms, ceiling = _by_converter(table, terms, ceiling)
    elif method == "separate":
        terms, ceiling = _by_separate_channels(table, terms, ceiling)
    elif method == "no-alone":
        line = (0, NO2_ALLOWANCE_PERCENT / 100 / SQRT3)
        terms.append(term("no2_allowance", [line], DEFAULT, f"NO2 below {NO2_ALLOWANCE_PERCENT} % of NOx"))
    ceiling = float(f"{ceiling:.12g}")
    if limit > ceiling:
        cause = f"{limit:g} is above {ceiling:g}: figures extrapolate to three times the test concentration"
        raise table.error("limit", f"{cause} only; test the analyser at a higher one")
    required = None if pollutant == "O2" else table.positive("required_percent", high=100)
    return Emission(pollutant, limit, required, terms, ceiling, method)


def _analyser(table: Table, pollutant: str) -> tuple[list[Term], float]:
    """Equations 1 to 9, and the ceiling."""
    test = table.number("test_concentration", low=1e-6)
    linearity = table.number("linearity")
    per_k = table.number("temperature_coefficient")
    low_k, high_k = table.interval("temperature_range", (-15, 15))
    zero = table.number("zero_drift")
    span = table.number("span_drift")
    at_test = {
        "ambient_temperature": (per_k * _spread(low_k, high_k), f"{per_k:g}/K, {low_k:g} to {high_k:g} K"),
        "drift_zero": (zero / SQRT3, f"{zero:g}"),
        "drift_span": (span / SQRT3, f"{span:g}"),
    }
    if not table.has("interferents"):
        raise table.error("interferents", "is required; write [] if the tests found none")
    effects = [(each.text("name"), _influence(each)) for each in table.table_list("interferents")]
    worst = max(sum(u for _, u in effects if u > 0), -sum(u for _, u in effects if u < 0))
    at_test["interferents"] = worst, "the larger signed sum of " + (", ".join(dict(effects)) or "none")
    if pollutant == "TOC":
        at_test["oxygen"] = _influence(table.table("oxygen", required=True)), "oxygen as an interferent"
    if pollutant != "TOC" or table.has("repeatability_zero"):
        repeatability = table.number("repeatability_zero", low=0)
        at_test["repeatability"] = repeatability, f"{repeatability:g} at zero"
    gas_percent = table.positive("gas_U_percent", 2, high=100)
    gas_source = SETTING if table.has("gas_U_percent") else DEFAULT
    terms = [
        term("linearity", [(abs(linearity) / SQRT3, 0)], TYPE_APPROVAL, f"largest residual {linearity:g}"),
        *(extrapolated(name, u, test, note) for name, (u, note) in at_test.items()),
        term("calibration_gas", [(0, gas_percent / 100 / 2)], gas_source, f"U = {gas_percent:g} %"),
    ]
    return terms, HIGHEST_RATIO * test


def _spread(low: float, high: float) -> float:
    """The root mean square of a rectangular law between two departures from the adjustment."""
    return math.sqrt((low * low + low * high + high * high) / 3)


def _influence(table: Table) -> float:
    """Equation 4, with the effect's sign."""
    low = table.number("min", low=0)
    high = table.number("max", low=low)
    in_gas = table.number("calibration", 0, low=0)
    return table.number("effect") / table.number("test", low=1e-6) * _spread(low - in_gas, high - in_gas)


def _part(terms: list[Term], prefix: str, share: float, sensitivity: float = 1) -> list[Term]:
    """The terms of a reading that is `share` of the value."""
    return [
        term(
            prefix + each["name"],
            [(sensitivity * a, sensitivity * b * share) for a, b in each["lines"]],
            each["source"],
            each["note"],
        )
        for each in terms
    ]


def _by_converter(table: Table, terms: list[Term], ceiling: float) -> tuple[list[Term], float]:
    """§5.1: NOx = NO + (NOx reading − NO)/η."""
    no2_share = table.number("no2_percent", low=0, high=100) / 100
    converter = table.table("converter", required=True)
    efficiency = converter.number("efficiency_percent", low=95, high=100) / 100
    u_percent = converter_u_percent(
        converter.number("drift_percent", CONVERTER_DRIFT_PERCENT, low=0, high=100),
        converter.number("repeatability_percent", CONVERTER_REPEATABILITY_PERCENT, low=0, high=100),
    )
    stated = converter.has("drift_percent") and converter.has("repeatability_percent")
    read_share = 1 - no2_share + efficiency * no2_share
    note = f"u = {u_percent:.2g} %, NO2 at {100 * no2_share:g} % of NOx"
    return [
        *_part(terms, "", read_share, 1 / efficiency),
        *_part(terms if efficiency < 1 else [], "no_", 1 - no2_share, (1 - efficiency) / efficiency),
        term(
            "converter", [(0, no2_share / efficiency * u_percent / 100)], SETTING if stated else DEFAULT, note
        ),
    ], ceiling / read_share


def _by_separate_channels(table: Table, terms: list[Term], ceiling: float) -> tuple[list[Term], float]:
    """§5.2: NOx = NO + NO2, each with its own figures."""
    share = table.number("no2_percent", low=0.1, high=99.9) / 100
    no2_terms, no2_ceiling = _analyser(table.table("no2", required=True), "NO2")
    both = [*_part(terms, "no_", 1 - share), *_part(no2_terms, "no2_", share)]
    return both, min(ceiling / (1 - share), no2_ceiling / share)


def assess(emission: Emission) -> dict[str, Any]:
    """The budget at the limit value, ready for JSON."""
    u = budget.evaluate(emission.terms, emission.limit)
    combined = emission.u_combined(emission.limit)
    return {
        "pollutant": emission.pollutant,
        "value": emission.limit,
        "unit": emission.unit,
        "u_combined": combined,
        "U": budget.COVERAGE_FACTOR * combined,
        "U_percent": emission.percent_at(emission.limit),
        "required_percent": emission.required_percent,
        "passed": emission.meets_requirement(emission.limit),
        "limit_range": emission.limit_range(),
        "u": u,
        "terms": [
            {"name": each["name"], "u": u[each["name"]], "source": each["source"], "note": each["note"]}
            for each in emission.terms
        ],
    }
