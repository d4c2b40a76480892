"""The numerical applications of the particulate guide: annexes B to E."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from agent.metrology.particulate_files import assess_adjusted, assess_monitor
from agent.validation.example import Contradiction, Example, Omission
from userfiles.settings import Table, load_toml

SOURCE = "LCSQA, Guide pratique d'utilisation pour l'estimation des incertitudes, partie 5"
_ANNEX_D = Path(__file__).with_name("annex_d.toml")
_UG_M3 = "µg/m3"

# The tolerances and reproducibilities are left to the product's defaults, so that those are checked too.
_MICROBALANCE = {"k0": 13396, "f1": 223.88736, "f2": 223.884372, "flow_l_min": 3, "minutes": 60}
_GAUGE = {"n1": 5093.13, "n2": 1782.295, "u_n1": 147.03, "u_n2": 51.96, "k": 0.000883}
_INPUTS = {"teom": _MICROBALANCE, "fdms": _MICROBALANCE, "beta": _GAUGE | {"flow_m3_h": 1, "hours": 23.9}}
_TABLE_19_VARIANCES = (
    *(23.930, 23.932, 23.922, 23.907, 23.886, 23.875, 23.900, 23.962, 24.058, 24.156, 24.234, 24.259),
    *(24.231, 24.174, 24.096, 24.045, 24.017, 24.002, 24.021, 24.041, 24.044, 24.034, 23.990, 23.927),
)


def _monitor(method: str, key: str, power: int = 1) -> Callable[[], float]:
    return lambda: assess_monitor(Table(_INPUTS[method], Path(SOURCE)), method)[key] ** power


@cache
def _adjusted(with_table_19: bool = True) -> dict[str, Any]:
    table = load_toml(_ANNEX_D)
    if not with_table_19:
        del table.data["references"][0]["difference"]
    return assess_adjusted(table)


def _of_day(*path: str | int) -> float:
    found: Any = _adjusted()
    for key in path:
        found = found[key]
    return float(found)


def examples() -> list[Example]:
    row = partial(Example, SOURCE)
    found = []
    for method, first, variance, u, expanded, percent in (
        ("teom", "annex B, table 1", 10.59, 3.25, 6.5, 16.4),
        ("fdms", "annex C, table 1", 10.82, 3.29, 6.6, 16.6),
    ):
        name = method.upper()
        of = partial(_monitor, method)
        mass, result = (first + digit for digit in ("23" if method == "teom" else "56"))
        found += [
            row(mass, f"{name}: collected mass", 7.13, 0.005, of("mass_ug"), "µg"),
            row(mass, f"{name}: variance of the mass", 0.0261, 0.00005, of("u_mass_ug", 2), "µg²"),
            row(result, f"{name}: hourly concentration", 39.6, 0.05, of("value"), _UG_M3),
            row(result, f"{name}: variance", variance, 0.005, of("u_combined", 2)),
            row(result, f"{name}: u", u, 0.005, of("u_combined"), _UG_M3),
            row(result, f"{name}: U", expanded, 0.05, of("U"), _UG_M3),
            row(result, f"{name}: relative U", percent, 0.05, of("U_percent"), "%"),
        ]
    return [*found, *_adjusted_examples(), *_beta_examples()]


def _adjusted_examples() -> list[Example]:
    row = partial(Example, SOURCE)
    day = "annex D.2"
    terms = (
        ("reference_fdms_k0", 0.794),
        ("reference_teom_k0", 0.482),
        ("k0", 0.432),
        ("reference_fdms_reproducibility", 4.015),
        ("reference_teom_reproducibility", 2.400),
        ("reproducibility", 2.151),
    )
    return [
        *(
            row(
                "annex D, table 19",
                f"Variance of the smoothed difference at {(hour + 1) % 24:02}:00",
                variance,
                0.001,
                partial(_of_day, "hours", hour, "difference_variance"),
            )
            for hour, variance in enumerate(_TABLE_19_VARIANCES)
        ),
        row(
            "annex D, table 20",
            "u of the adjusted hour at 01:00",
            4.982,
            0.001,
            partial(_of_day, "hours", 0, "u_random"),
            _UG_M3,
        ),
        *(row(day, f"Term {name}", u, 0.001, partial(_of_day, "u", name), _UG_M3) for name, u in terms),
        row(day, "Adjusted day, with table 19's differences", 51.4, 0.05, partial(_of_day, "value"), _UG_M3),
        # Table 17 prints whole numbers, and table 19 does not follow equation 42.
        row(
            day,
            "Adjusted day, smoothing table 17 ourselves",
            51.4,
            0.1,
            lambda: _adjusted(False)["value"],
            _UG_M3,
        ),
        row(day, "Adjusted day: u", 5.35, 0.005, partial(_of_day, "u_combined"), _UG_M3),
        row(day, "Adjusted day: U", 10.7, 0.05, partial(_of_day, "U"), _UG_M3),
        row(day, "Adjusted day: relative U", 20.8, 0.05, partial(_of_day, "U_percent"), "%"),
    ]


def _beta_examples() -> list[Example]:
    row = partial(Example, SOURCE)
    of = partial(_monitor, "beta")
    mass = "annex E, table 22"
    result = "annex E, table 23"
    return [
        row(mass, "Beta gauge: collected mass", 1189.12, 0.005, of("mass_ug"), "µg"),
        # The table's K has a tolerance of 0.044, which is its 5 % rounded.
        row(mass, "Beta gauge: u of the mass", 67.64, 0.07, of("u_mass_ug"), "µg"),
        row(result, "Beta gauge: daily concentration", 49.8, 0.05, of("value"), _UG_M3),
        row(result, "Beta gauge: variance", 25.49, 0.02, of("u_combined", 2)),
        row(result, "Beta gauge: u", 5.05, 0.005, of("u_combined"), _UG_M3),
        row(result, "Beta gauge: U", 10.1, 0.05, of("U"), _UG_M3),
        row(result, "Beta gauge: relative U", 20.3, 0.05, of("U_percent"), "%"),
    ]


CONTRADICTIONS = [
    Contradiction(SOURCE, *words)
    for words in (
        (
            "§2.6.2 and §5.6.2",
            "Tables 12 and 22 subtract a covariance that they do not explain. Without it, u of the TEOM's "
            "mass would be 756 µg, not 0.16.",
            "The two frequencies are fully correlated, and so are the two counts.",
        ),
        (
            "§2.7.4, equation 28",
            "The hourly variances are divided by 24² however many hours are present, and still hold K0, "
            "which is then added again.",
            "They are divided by the square of the hours present, and K0 counts once, as systematic.",
        ),
        (
            "§4.3.1, table 2",
            "Its rows give 73 to hours with one quarter in common; annex D gives 73 to those with three.",
            "Annex D's order, since nearer hours vary together the more.",
        ),
        (
            "§4.3.2, equation 50",
            "It has no reproducibility, but annex D adds that of all three monitors.",
            "As annex D.",
        ),
        (
            "annex D.1",
            "The sum of 16 variances is printed as divided by 16; table 19 and equation 48 divide by 256.",
            "By 256.",
        ),
        (
            "annex D, table 19",
            "Its differences are up to 0.9 µg/m3 from the mean of table 18's sixteen, which equation 42 "
            "asks for. They are nearer to the four of equation 38.",
            "Equation 42. The day then comes to 51.47, against 51.43 with table 19.",
        ),
        (
            "annex E, table 22",
            "K is given as 0.883 per µg, but the mass of 1189.12 µg needs 0.883 per mg.",
            "0.000883 per µg.",
        ),
    )
]
OMISSIONS = [
    Omission(
        SOURCE,
        "annex A, and tables 2, 11, 14 and 21",
        "The drift of reference filters, the covariances and the reproducibilities",
        "They come from series that are not published. They serve as defaults.",
    )
]
