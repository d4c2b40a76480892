"""The figures of the LCSQA's 2011 report, which also sets out the uncertainty of time means."""

from functools import partial

from agent.core.budget import COVERAGE_FACTOR, quadrature
from agent.metrology.site import water_umol_mol
from agent.validation.example import Contradiction, Example, Omission
from agent.validation.gas_channel import gas_uncertainties, no2_uncertainties

SOURCE = "LCSQA 2011, Assistance aux AASQA pour les calculs d'incertitude"

# The networks do not publish their inputs, so their results can only be approached.
SURVEY_SHARE = 0.2
_DRIFT = {"method": "threshold", "zero": 4, "span_percent": 5}
# U in %, by gas and level in nmol/mol, as one network reports it for each model.
_SURVEY = {
    ("NO", 505): {"teledyne-m200e": 9.2, "envea-ac32m": 19.6, "envea-ac31m": 24.5, "seres-no2000g": 47.9},
    ("NOx", 610): {"teledyne-m200e": 9.6, "envea-ac32m": 19.9, "envea-ac31m": 26.9, "seres-no2000g": 48.0},
}
# The survey does not say how much NO lay beside its NO2, so we take the level of its NO figures.
_NO2_UG_M3 = 200
_NO_BESIDE_NMOL_MOL = 505
_NO2_SURVEY = {"teledyne-m200e": 10.9, "envea-ac32m": 21.0, "seres-no2000g": 48.8}
_NO2_SHARE = 0.1

CONTRADICTIONS = [
    Contradiction(
        SOURCE,
        "annex 2",
        "The enhancement factor of water vapour is stated at 10325 Pa, and then used at 101325 Pa.",
        "101325 Pa, which gives the three published concentrations.",
    ),
]
OMISSIONS = [
    Omission(
        SOURCE,
        "§4.3",
        "Share of true means inside the interval (83 to 85 % by ISO 11222), and the stations' charts",
        "They come from station histories that are not published. The guide works no time mean in figures.",
    ),
    Omission(
        SOURCE,
        "annex 2",
        "The survey's U for NO2 on the AC31M",
        "Its inputs are not given, and our defaults come out well below the 38.3 % reported.",
    ),
    Omission(
        SOURCE,
        "annex 2",
        "The survey's U for SO2",
        "Its inputs are not given, and our defaults come out lower: about 14, 11 and 21 % for the M100E, "
        "AF22M and AF21M, against 15.5, 14.8 and 22.0 %. The AF22M is off by more than a fifth.",
    ),
    Omission(
        SOURCE,
        "annex 2",
        "The rest of the survey",
        "Orders of magnitude without inputs, mostly for mixed fleets. Benzene has no budget in this product.",
    ),
]


def _expanded_percent(gas: str, level: float, model: str) -> float:
    terms = gas_uncertainties(gas, level, {}, model=model, drift=dict(_DRIFT))
    return 100 * COVERAGE_FACTOR * quadrature(terms.values()) / level


def _no2_expanded_percent(model: str) -> float:
    terms = no2_uncertainties(_NO2_UG_M3, _NO_BESIDE_NMOL_MOL, model=model, drift=dict(_DRIFT))
    return 100 * COVERAGE_FACTOR * quadrature(terms.values()) / _NO2_UG_M3


def examples() -> list[Example]:
    found = []
    for humidity, water in ((30, 6986), (80, 18629), (90, 20957)):
        what = f"Water at {humidity} % humidity"
        compute = partial(water_umol_mol, humidity)
        found.append(Example(SOURCE, "annex 2", what, water, 0.5, compute, "µmol/mol"))
    for (gas, level), models in _SURVEY.items():
        for model, percent in models.items():
            what = f"Survey, our default inputs: U of {gas} at {level} nmol/mol, {model}"
            compute = partial(_expanded_percent, gas, level, model)
            found.append(Example(SOURCE, "annex 2", what, percent, SURVEY_SHARE * percent, compute, "%"))
    for model, percent in _NO2_SURVEY.items():
        levels = f"{_NO2_UG_M3} µg/m³ with NO at {_NO_BESIDE_NMOL_MOL} nmol/mol"
        what = f"Survey, our default inputs: U of NO2 at {levels}, {model}"
        compute = partial(_no2_expanded_percent, model)
        found.append(Example(SOURCE, "annex 2", what, percent, _NO2_SHARE * percent, compute, "%"))
    return found
