"""The numerical applications of the LCSQA's guide to the calibration chain."""

from collections.abc import Mapping
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from agent.core.budget import COVERAGE_FACTOR, evaluate
from agent.metrology import transfer
from agent.metrology.terms import quantisation
from agent.validation.example import Contradiction, Example, Omission
from userfiles.settings import Table

SOURCE = "LCSQA, Guide des bonnes pratiques de raccordement des résultats de mesure aux étalons"
UNIT = "nmol/mol"

_ANALYSER = {"s_zero": 0.5, "zero_mpe": 1, "resolution": 1}
_FIRST_LINK = _ANALYSER | {
    "reference": 194,
    "reference_U": 1.7,
    "verifications": [196, 192],
    "readings": [188, 190],
    "s_reference": 0.95,
    "s_readings": 1.45,
}
_SECOND_LINK = _ANALYSER | {
    "reference": 189,
    "reference_U": 3.3,
    "verifications": [191, 187],
    "readings": [181, 179],
    "s_reference": 1.45,
    "s_readings": 0.995,
}

CONTRADICTIONS = [
    Contradiction(
        SOURCE,
        "§5.2.3.3",
        "The repeatability is given as 1.45, restated as 2.9, then used as 1.45.",
        "1.45, as in every other clause.",
    ),
    Contradiction(
        SOURCE,
        "§7.3.4",
        "The reference's variance is listed as 2.62, which gives U = 4.4. The published 4.5 needs its "
        "certified U of 3.3, a variance of 2.72.",
        "Each link starts from the certificate of the one before, which gives 4.5.",
    ),
]
OMISSIONS = [
    Omission(
        SOURCE,
        "§6.2",
        "101.2 ± 1.3 rounded to the analyser's resolution, 101 ± 2",
        "Not implemented: a standard's certified value and U are used as entered.",
    ),
]


def _titrated(link: dict[str, Any]) -> Mapping[str, Any]:
    return transfer.titrate(transfer.read_inputs(Table(dict(link), Path("worked example"))))


def _result(link: dict[str, Any], key: str) -> float:
    return float(_titrated(link)[key])


def _test(link: dict[str, Any], name: str, key: str) -> float:
    return float({test["name"]: test for test in _titrated(link)["tests"]}[name][key])


def _variance(name: str, level: float) -> float:
    """Where a term of the first link has its full weight: at zero, or at the reference."""
    return evaluate(transfer.transfer_terms(_FIRST_LINK), level)[name] ** 2


def _certified(value: str, expanded: float, part: int) -> float:
    return float(transfer.certificate_digits(Fraction(value), [expanded / COVERAGE_FACTOR])[part])


def _acceptance() -> list[Example]:
    return [
        Example(SOURCE, clause, f"{words}: {name}", value, 0, partial(_test, link, name, key), UNIT)
        for clause, link, name, limit in (
            ("§5.2.2.3", _FIRST_LINK, "adjustment verified", 2),
            ("§5.2.2.5", _FIRST_LINK, "readings agree", 4),
            ("§5.2.2.7", _FIRST_LINK, "adjustment held", 2),
            ("§5.2.3.3", _SECOND_LINK, "adjustment verified", 4),
            ("§5.2.3.5", _SECOND_LINK, "readings agree", 2),
            ("§5.2.3.6", _SECOND_LINK, "adjustment held", 4),
        )
        for words, key, value in (("Difference", "difference", 2), ("Limit of 2.8 s", "limit", limit))
    ]


def _rounding() -> list[Example]:
    values = [
        Example(SOURCE, "§6.1.1", f"Value {text} rounded", value, 0, partial(_certified, text, 1.4, 0))
        for text, value in (("101.25", 101.3), ("101.28", 101.3), ("101.24", 101.2), ("101.21", 101.2))
    ]
    return values + [
        Example(SOURCE, "§6.1.2", f"U {expanded} rounded", 1.1, 0, partial(_certified, "101.2", expanded, 1))
        for expanded in (1.02, 1.09)
    ]


def _budgets() -> list[Example]:
    found = [
        Example(SOURCE, "§7.2.4", f"Variance: {name}", value, tolerance, partial(_variance, name, level))
        for name, level, value, tolerance in (
            ("reading of the reference", 194, 0.90, 0.005),
            ("reading at zero", 0, 0.25, 0.005),
            ("reference", 194, 0.73, 0.01),  # The guide rounds 0.7225 up.
            ("zero gas", 0, 0.33, 0.005),
        )
    ]
    for clause, name, link, value, expanded in (
        ("§7.2.4", "Reference standard", _FIRST_LINK, 189.0, 3.3),
        ("§7.3.4", "Transfer standard", _SECOND_LINK, 180.0, 4.5),
    ):
        for key, published in (("value", value), ("U", expanded)):
            found.append(
                Example(SOURCE, clause, f"{name}: {key}", published, 0, partial(_result, link, key), UNIT)
            )
    # The guide carries 2.62, the square of a u rounded up to 1.62.
    what = "Reference standard: u, the root of 2.62"
    compute = partial(_result, _FIRST_LINK, "u_combined")
    return [*found, Example(SOURCE, "§7.3.4", what, 1.62, 0.01, compute, UNIT)]


def examples() -> list[Example]:
    step = Example(
        SOURCE, "§5.2.2.3", "u of a display step of 1", 0.29, 0.005, partial(quantisation, 1), UNIT
    )
    return [step, *_acceptance(), *_rounding(), *_budgets()]
