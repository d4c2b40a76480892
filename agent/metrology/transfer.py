"""The level-2 titration of a gas standard against a reference.

Clauses are those of the LCSQA's "Guide des bonnes pratiques de raccordement des résultats de mesure aux
étalons". Inputs and results are plain JSON, so a stored result holds all that is needed to redo it.
"""

from __future__ import annotations

import math
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from agent.bodies.titration import AcceptanceTest, TitrationResult
from agent.core.budget import COVERAGE_FACTOR, evaluate, expand, quadrature
from agent.core.rounding import round_to_steps
from agent.metrology.terms import OWN_TEST, SETTING, SQRT3, quantisation, term
from agent.metrology.units import POLLUTANTS, exact
from agent.times import format_time, parse_time
from userfiles.errors import InputError
from userfiles.settings import Table

if TYPE_CHECKING:
    from agent.core.basis_types import Term

Inputs = dict[str, Any]

RESULT_VERSION = 1
REPEATABILITY_FACTOR = Fraction("2.8")  # §5, from ISO 5725-6.
LINEAR_SHARE = Fraction("0.2")  # §6: the budget has no linearity term, which holds only this near.
GASES = [name for name, pollutant in POLLUTANTS.items() if pollutant.ug_m3_per_ppb]
FIGURES = {
    "reference": "Certified value of the reference",
    "reference_U": "Its expanded uncertainty (k = 2)",
    "resolution": "Step of the analyser's display",
    "s_reference": "Repeatability s of the analyser on the reference",
    "s_readings": "Repeatability s of the analyser on the standard to titrate",
    "s_zero": "Repeatability s of the analyser at zero",
    "zero_mpe": "Most that the zero gas may hold (guide: 1 nmol/mol; CO 0.1 µmol/mol)",
}
LABELS = {
    "name": "Standard titrated",
    "certificate": "Certificate number",
    "reference_certificate": "Certificate of the reference",
    "analyser": "Analyser",
    "operator": "Operator",
    "note": "Note",
}
SERIES = ("verifications", "readings")
_MAY_BE_ZERO = ("s_reference", "s_readings", "s_zero", "zero_mpe")
_SMALLEST = 1e-6
_LARGEST = 1e9


def read_inputs(table: Table, complete: bool = True) -> Inputs:
    """A titration's file. One that need not be `complete` may lack any figure or reading."""
    inputs: Inputs = {key: table.text(key) for key in LABELS if table.has(key)}
    if table.has("pollutant"):
        inputs["pollutant"] = table.text("pollutant", choices=GASES)
    if table.has("started"):
        inputs["started"] = _read_time(table, "started")
    if table.has("expires"):
        inputs["expires"] = _read_time(table, "expires")[:10]
    for key in FIGURES:
        if table.has(key) or complete:
            inputs[key] = table.number(key, low=0 if key in _MAY_BE_ZERO else _SMALLEST, high=_LARGEST)
    for key in SERIES:
        inputs[key] = table.numbers(key) if complete else table.numbers(key, [])
        if len(inputs[key]) > 2 or (complete and len(inputs[key]) < 2):
            raise table.error(key, f"must hold two readings, not {len(inputs[key])}")
    table.finish()
    return inputs


def _read_time(table: Table, key: str) -> str:
    try:
        return format_time(parse_time(str(table.data[key]), key))
    except InputError:
        raise table.error(key, f"must be a date such as 2026-01-19, not {table.data[key]!r}") from None


def unit_of(inputs: Inputs) -> str:
    return "µmol/mol" if inputs.get("pollutant") == "CO" else "nmol/mol"


def repeatability_limit(s: float, resolution: float) -> Fraction:
    """2.8 s, rounded down to the resolution (§5). Raising s as in §6.3.3 would still give no whole step."""
    return REPEATABILITY_FACTOR * exact(s) // exact(resolution) * exact(resolution)


def acceptance_tests(inputs: Inputs) -> list[AcceptanceTest]:
    """The tests of §5.2.2 and §5.2.3 that the readings so far allow, in the order in which they are made."""
    reference = exact(inputs["reference"])
    readings = [exact(each) for each in inputs["readings"]]
    limit = repeatability_limit(inputs["s_reference"], inputs["resolution"])
    verifications = [
        _test(name, exact(reading) - reference, limit)
        for name, reading in zip(("adjustment verified", "adjustment held"), inputs["verifications"])
    ]
    if len(readings) < 2:
        return verifications
    limit = repeatability_limit(inputs["s_readings"], inputs["resolution"])
    return [
        *verifications[:1],
        _test("readings agree", readings[0] - readings[1], limit),
        _test("within 20 % of the reference", _mean(inputs) - reference, LINEAR_SHARE * reference),
        *verifications[1:],
    ]


def _test(name: str, difference: Fraction, limit: Fraction) -> AcceptanceTest:
    size = abs(difference)
    return {"name": name, "difference": float(size), "limit": float(limit), "passed": size <= limit}


def _mean(inputs: Inputs) -> Fraction:
    return sum(map(exact, inputs["readings"]), Fraction(0)) / len(inputs["readings"])


def transfer_terms(inputs: Inputs) -> list[Term]:
    """Tables 5 and 6. An error at the reference weighs C/reference, and one at zero the rest."""
    reference = inputs["reference"]
    floor = quantisation(inputs["resolution"])  # §6.3.3
    s_reference, s_readings, s_zero = (max(inputs[k], floor) for k in ("s_reference", "s_readings", "s_zero"))
    u_reference = inputs["reference_U"] / COVERAGE_FACTOR
    u_zero = inputs["zero_mpe"] / SQRT3
    return [
        term("reference", [(0, u_reference / reference)], SETTING, f"U {inputs['reference_U']:g}, k = 2"),
        term("zero gas", [(u_zero, -u_zero / reference)], SETTING, f"±{inputs['zero_mpe']:g}, uniform"),
        term("reading of the reference", [(0, s_reference / reference)], OWN_TEST, f"s {s_reference:.3g}"),
        term("reading at zero", [(s_zero, -s_zero / reference)], OWN_TEST, f"s {s_zero:.3g}"),
        term("mean of the readings", [(s_readings / math.sqrt(2), 0)], OWN_TEST, f"s {s_readings:.3g}, n 2"),
    ]


def certificate_digits(value: Fraction, uncertainties: list[float]) -> tuple[str, str]:
    """§6.1-6.2: U up to two significant digits, and the value half up to the same place."""
    digits, exponent = expand(uncertainties)
    steps = round_to_steps(value.numerator, value.denominator, exponent, "cegelec")
    return format(Decimal(steps).scaleb(exponent), "f"), format(Decimal(digits).scaleb(exponent), "f")


def titrate(inputs: Inputs) -> TitrationResult:
    """The result. It has no value unless all four readings are there and every test has passed."""
    tests = acceptance_tests(inputs)
    accepted = all(len(inputs[key]) == 2 for key in SERIES) and all(test["passed"] for test in tests)
    result: TitrationResult = {
        "version": RESULT_VERSION,
        "accepted": accepted,
        "unit": unit_of(inputs),
        "value": None,
        "u_combined": None,
        "U": None,
        "U_percent": None,
        "statement": None,
        "terms": [],
        "tests": tests,
        "inputs": inputs,
    }
    if not accepted:
        return result
    terms = transfer_terms(inputs)
    uncertainties = evaluate(terms, float(_mean(inputs)))
    value, expanded = certificate_digits(_mean(inputs), list(uncertainties.values()))
    return result | {
        "value": float(value),
        "u_combined": quadrature(uncertainties.values()),
        "U": float(expanded),
        "U_percent": math.ceil(10000 * exact(expanded) / (exact(value) or _mean(inputs))) / 100,
        "statement": f"{value} ± {expanded}",
        "terms": [{"name": t["name"], "u": uncertainties[t["name"]], "note": t["note"]} for t in terms],
    }
