"""The figures of the particulate guide's chapter 6. It prints results, but none of the paired values."""

from functools import partial

from agent.metrology.equivalence import relative_percent
from agent.validation.example import Contradiction, Example, Omission
from agent.validation.particulates import SOURCE


def examples() -> list[Example]:
    cases = (
        ("Bobigny, PM10", 9.0, 50, 17.9),
        ("Marseille, PM10", 6.8, 50, 13.6),
        ("Bobigny, PM2.5", 4.2, 25, 16.7),
        ("Marseille, PM2.5", 4.8, 25, 19.0),
    )
    return [
        Example(
            SOURCE,
            "§6.4.2.1, table 7",
            f"{campaign}: the printed U of {expanded} µg/m3 as a share of {limit} µg/m3",
            percent,
            0.05 + 100 * 0.05 / limit,  # Both figures are printed to one decimal.
            partial(relative_percent, expanded, limit),
            "%",
        )
        for campaign, expanded, limit, percent in cases
    ]


CONTRADICTIONS = [
    Contradiction(
        SOURCE,
        "§6.3.1, equation 73",
        "Its legend makes x the automatic monitor's value; equations 71, 72 and 74 make it the reference's.",
        "x is the reference, set to the limit value.",
    ),
    Contradiction(
        SOURCE,
        "§6.3.2, equation 76",
        "It divides U by the monitor's value, but tables 4, 5 and 7 divide by the limit value.",
        "By the limit value.",
    ),
    Contradiction(
        SOURCE,
        "§6.4.1.1, tables 4 and 5",
        "Some of Bobigny's percentages are further from their U than rounding allows: "
        "13.8 µg/m3 of 50 is 27.6 %, printed as 27.2 %.",
        "The percentage comes from the unrounded U.",
    ),
]

OMISSIONS = [
    Omission(
        SOURCE,
        "§6.4, tables 4 to 10",
        "The campaigns' regressions and expanded uncertainties",
        "Neither the paired daily values nor the fitted lines are printed. The test suite compares the "
        "regression with an independent orthogonal fit.",
    )
]
