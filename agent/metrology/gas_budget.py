"""A gas channel's drift terms (LCSQA 2009 recommendations, §4.2)."""

from dataclasses import dataclass

from agent.metrology.terms import EN_CRITERION, SETTING, SQRT3, TYPE_APPROVAL, Term, term
from userfiles.settings import Table

# Long-term drift at zero (nmol/mol; CO µmol/mol) and at span (% of full scale): tables 5 to 8.
TYPE_APPROVAL_DRIFT = {
    "thermo-42i": (1.0, 0.2),
    "thermo-43i": (0.4, 0.2),
    "thermo-48i": (1.64, 0.52),
    "thermo-49i": (1.1, 1.0),
    "envea-af22m": (0.69, 1.97),
}
TESTED_SHARE_OF_RANGE = 0.75


@dataclass(frozen=True)
class Drift:
    zero: float
    span_percent: float
    source: str


def read_drift(table: Table, model: str | None, pollutant: str) -> Drift:
    if table.text("method", "auto", choices=("auto", "threshold", "type-approval")) == "threshold":
        return Drift(table.number("zero", low=0), table.number("span_percent", low=0, high=100), SETTING)
    source = TYPE_APPROVAL if model in TYPE_APPROVAL_DRIFT else EN_CRITERION
    zero, span_percent = TYPE_APPROVAL_DRIFT.get(model or "", (0.5 if pollutant == "CO" else 5, 5))
    return Drift(zero, span_percent / TESTED_SHARE_OF_RANGE, source)


def drift_terms(drift: Drift, unit_per_test_unit: float) -> list[Term]:
    return [
        term("drift_zero", [(drift.zero * unit_per_test_unit / SQRT3, 0)], drift.source, f"{drift.zero:g}"),
        term(
            "drift_span", [(0, drift.span_percent / 100 / SQRT3)], drift.source, f"{drift.span_percent:g} %"
        ),
    ]
