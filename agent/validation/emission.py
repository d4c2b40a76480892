"""The figures of the E2 sheet. It has no complete worked budget."""

from functools import partial
from pathlib import Path

from agent.core.budget import evaluate, term_at
from agent.metrology.emission import Emission, converter_u_percent, extrapolated, read_emission
from agent.validation.example import Contradiction, Example, Omission
from userfiles.settings import Table

SOURCE = "NF fiche technique Emission E2"
# The sheet's paper mill, with made-up performance figures.
_FIGURES = {
    "limit": 300,
    "required_percent": 20,
    "test_concentration": 200,
    "linearity": 2,
    "temperature_coefficient": 0.1,
    "repeatability_zero": 0.5,
    "zero_drift": 1.5,
    "span_drift": 3,
    "interferents": [
        {"name": "CO2", "effect": 1.2, "test": 15, "min": 8, "max": 12},
        {"name": "NO", "effect": 0.6, "test": 300, "min": 100, "max": 200},
        {"name": "H2O", "effect": -1.5, "test": 30, "min": 5, "max": 20},
    ],
}


def _factor(limit: float) -> float:
    return term_at(extrapolated("figure", 1, 200, ""), limit)


def _analyser(gas: str, **more: object) -> Emission:
    return read_emission(Table(_FIGURES | more, Path(SOURCE)), gas)


def _oxygen_spread(in_calibration_gas: float) -> float:
    oxygen = {"effect": 1, "test": 1, "min": 3, "max": 21, "calibration": in_calibration_gas}
    return evaluate(_analyser("TOC", oxygen=oxygen).terms, 200)["oxygen"]


def examples() -> list[Example]:
    cases = (("biomass", 200, 1.0), ("paper mill", 300, 1.5), ("incinerator", 50, 0.5))
    return [
        *(
            Example(
                SOURCE,
                "§2.2",
                f"{site}: factor from 200 to {limit} mg/m3",
                factor,
                1e-9,
                partial(_factor, limit),
            )
            for site, limit, factor in cases
        ),
        Example(SOURCE, "§5.1", "default uncertainty of the converter", 4.2, 0.05, converter_u_percent, "%"),
        Example(
            SOURCE,
            "§2.2",
            "highest limit for a test at 200 mg/m3",
            600,
            0,
            lambda: _analyser("SO2").ceiling,
            "mg/m3",
        ),
        Example(
            SOURCE,
            "§4.3",
            "oxygen, propane in nitrogen: √((21² + 21 × 3 + 3²)/3)",
            13.077,
            0.0005,
            partial(_oxygen_spread, 0),
        ),
        Example(
            SOURCE,
            "§4.3",
            "oxygen, propane in air: √((3 − 21)²/3)",
            10.392,
            0.0005,
            partial(_oxygen_spread, 21),
        ),
        Example(
            SOURCE,
            "§4",
            "Our own case, worked apart from the product: u of SO2 at 300 mg/m3",
            4.878,
            0.0005,
            lambda: _analyser("SO2").u_combined(300),
            "mg/m3",
        ),
    ]


CONTRADICTIONS = [
    Contradiction(
        SOURCE,
        "§4.3, equation 4",
        "It divides by 3 twice under the root; its own simplifications divide once.",
        "Once, as a rectangular law gives.",
    ),
    Contradiction(
        SOURCE,
        "§4.2, equation 3",
        "The range is ± 15 K, but the whole 30 K is divided by √3.",
        "15/√3. `temperature_range = [0, 30]` gives the literal reading.",
    ),
    Contradiction(
        SOURCE,
        "§5.1, equation 11",
        "The NOx reading is taken as limit × η, which the clause's own model gives only without NO.",
        "The reading is NO + η × NO2. `no2_percent = 100` gives the sheet's.",
    ),
]
OMISSIONS = [
    Omission(
        SOURCE,
        "§5",
        "The NOx budgets, and the referral to a reference oxygen content",
        "The sheet works none in figures. The test suite compares them with an independent library.",
    )
]
