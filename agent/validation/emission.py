"""The figures of the E2 sheet. It has no complete worked budget."""

from functools import partial

from agent.core.budget import term_at
from agent.metrology.emission import converter_u_percent, extrapolated
from agent.validation.example import Contradiction, Example

SOURCE = "NF fiche technique Emission E2"


def _factor(limit: float) -> float:
    return term_at(extrapolated("figure", 1, 200, ""), limit)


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
