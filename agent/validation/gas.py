"""The examples of the LCSQA's 2009 recommendations for SO2, NO, NO2, NOx, O3 and CO."""

import math
from functools import partial

from agent.core.exact import as_ratio, parse_decimal, to_float
from agent.core.rounding import round_to_steps
from agent.validation.example import Contradiction, Example, Omission
from agent.validation.gas_channel import gas_uncertainties

SOURCE = "LCSQA 2009, Recommandations techniques pour la mise en œuvre de la partie 2 du guide"

CONTRADICTIONS = [
    Contradiction(
        SOURCE,
        "§5",
        "16.5892 is said to give 16 (ISEO) and 17 (CEGELEC) at Fmul = -1. By the same clause's Fmul = -3 "
        "example and its formula, the step is 10^Fmul, which gives 16.6.",
        "The step is 10^Fmul. The published pair is reproduced at Fmul = 0.",
    ),
    Contradiction(
        SOURCE,
        "§4.6.2",
        "Toluene's effect is scaled by site maximum / test level, then again in the formula for u. "
        "That gives 0.37 nmol/mol, and understates a site cleaner than the test.",
        'Scaled once by default, as in ISO 14956 (0.348). site.interferent_scaling = "twice" gives 0.37.',
    ),
]
OMISSIONS = [
    Omission(SOURCE, "§7", "Example spreadsheets", "They are separate files; the guide prints no figure."),
]


def _rounded(fmul: int, rule: str) -> float:
    return to_float(round_to_steps(*as_ratio(*parse_decimal("16.5892")), fmul, rule), fmul)


def _u_toluene(ozone: float, scaling: str) -> float:
    site = {"interferent_scaling": scaling, "interferents": {"toluene": {"range": [0, 0.5]}}}
    figures = {"toluene": {"test_level": 0.47, "at_zero": 0.49, "at_test": 0.57, "ct": 125}, "m-xylene": 0}
    return gas_uncertainties("O3", ozone, site, figures=figures)["interferents"]


def _toluene_effect(ozone: float) -> float:
    """Scaled once, the term is that of an effect spread evenly from nothing to the site's maximum."""
    return math.sqrt(3) * _u_toluene(ozone, "once")


def examples() -> list[Example]:
    found = [
        Example(
            SOURCE, "§5", f"16.5892 at Fmul {fmul}{remark}, {rule}", value, 0, partial(_rounded, fmul, rule)
        )
        for fmul, remark, rule, value in (
            (-3, "", "iseo", 16.589),
            (-3, "", "cegelec", 16.589),
            (0, " (printed as -1)", "iseo", 16),
            (0, " (printed as -1)", "cegelec", 17),
        )
    ]
    for ozone, effect, tolerance in ((0, 0.52, 0.005), (125, 0.61, 0.005), (120, 0.603, 0.0005)):
        what = f"Toluene's effect on site, O3 at {ozone}"
        compute = partial(_toluene_effect, ozone)
        found.append(Example(SOURCE, "§4.6.2", what, effect, tolerance, compute, "nmol/mol"))
    compute = partial(_u_toluene, 120, "twice")
    return [*found, Example(SOURCE, "§4.6.2", "u(toluene), scaled twice", 0.37, 0.005, compute, "nmol/mol")]
