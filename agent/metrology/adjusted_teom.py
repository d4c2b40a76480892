"""A TEOM's hour, adjusted by the FDMS − TEOM difference of reference stations.

LCSQA uncertainty guide, part 5, §4 and annex D. Concentrations are in µg/m³.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import TYPE_CHECKING, NamedTuple

from agent.core import budget
from agent.metrology.particulates import OVER_A_DAY
from agent.metrology.terms import DEFAULT, OWN_TEST, SETTING, term, weakest
from agent.metrology.time_means import COVERAGE, Layout, enough
from agent.metrology.units import UG_M3_PER_MASS_UNIT

if TYPE_CHECKING:
    from agent.core.basis_types import Term

# Eq. 42: the hourly differences that end at each of the last 16 quarter-hours.
WINDOWS = 16
# Table 2, Gennevilliers, in annex D's order: for hours that are one, two and three quarters apart.
DEFAULT_COVARIANCES = (73.0, 72.0, 71.0)
MIN_LEARNT_PAIRS = 30 * 96


class Hour(NamedTuple):
    """One monitor's hourly value, with standard uncertainties: two systematic, and the rest."""

    value: float
    u_random: float
    u_k0: float
    u_reproducibility: float


# The FDMS and the TEOM of a reference station over the same hour.
Pair = tuple[Hour, Hour]


@dataclass(frozen=True)
class Covariances:
    values: Sequence[float] = DEFAULT_COVARIANCES
    source: str = DEFAULT


@dataclass(frozen=True)
class Difference:
    """A reference's smoothed difference. `level` is the mean of its hours, for the systematic terms."""

    value: float
    monitors_variance: float
    overlap_variance: float
    source: str
    level: Pair


def hour_of(value: float, u: dict[str, float], layout: Layout, unit: str = "ug/m3") -> Hour:
    """Terms that average out in a day are random. K0 stands for the rest, reproducibility apart."""
    random = [COVERAGE, *(name for name, over in layout if "day" in over)]
    others = (each for name, each in u.items() if name not in random and name != "reproducibility")
    u_random = budget.quadrature(each for name, each in u.items() if name in random)
    figures = value, u_random, budget.quadrature(others), u["reproducibility"]
    return Hour(*(figure * UG_M3_PER_MASS_UNIT[unit] for figure in figures))


def smoothed(windows: Sequence[Pair | None], covariances: Covariances) -> Difference | None:
    """Eq. 42, 45 and 48, over the hours that are present; None with fewer than three in four."""
    present = {place: pair for place, pair in enumerate(windows) if pair}
    count = len(present)
    if not enough(count, WINDOWS):
        return None
    own = sum(fdms.u_random**2 + teom.u_random**2 for fdms, teom in present.values())
    shared = sum(
        covariance * sum(place + apart in present for place in present)
        for apart, covariance in enumerate(covariances.values, 1)
    )
    fdms, teom = (Hour(*map(fmean, zip(*hours))) for hours in zip(*present.values()))
    return Difference(
        fdms.value - teom.value, own / count**2, 2 * shared / count**2, covariances.source, (fdms, teom)
    )


def learn_covariances(differences: Sequence[float | None]) -> Covariances:
    """§4.3.1, from hourly differences at every quarter-hour. Too short a history gives the defaults."""
    values = []
    for apart in (1, 2, 3):
        pairs = [(a, b) for a, b in zip(differences, differences[apart:]) if a is not None and b is not None]
        if len(pairs) < MIN_LEARNT_PAIRS:
            return Covariances()
        first, second = (fmean(column) for column in zip(*pairs))
        values.append(max(0.0, math.fsum((a - first) * (b - second) for a, b in pairs) / (len(pairs) - 1)))
    return Covariances(values, OWN_TEST)


def adjust(site: Hour, references: Sequence[Difference]) -> tuple[float, list[Term]]:
    """Eq. 44, 49 and 50, with annex D's three reproducibilities. The terms hold for this hour only.

    The monitors of several stations are independent. Their air is not, so that part does not shrink.
    """

    def fixed(name: str, u: float, note: str, is_random: bool = False, source: str = SETTING) -> Term:
        return term(name, [(float(f"{u:.6g}"), 0)], source, note) | {
            "random_over": OVER_A_DAY if is_random else []
        }

    def of_mean(parts: Sequence[float]) -> float:
        return budget.quadrature(parts) / len(references)

    monitors = of_mean([math.sqrt(each.monitors_variance) for each in references])
    overlap = fmean(math.sqrt(each.overlap_variance) for each in references)
    source = weakest(*(each.source for each in references))
    terms = [
        fixed("teom", site.u_random, "this TEOM's random terms", True),
        fixed("k0", site.u_k0, "this TEOM"),
        fixed("reproducibility", site.u_reproducibility, "this TEOM"),
        fixed("difference", monitors, "the references' random terms", True),
        fixed("difference_covariance", overlap, "overlapping hours", True, source),
    ]
    for place, name in enumerate(("fdms", "teom")):
        hours = [each.level[place] for each in references]
        note = f"reference {name.upper()}"
        terms += [
            fixed(f"reference_{name}_k0", of_mean([each.u_k0 for each in hours]), note),
            fixed(
                f"reference_{name}_reproducibility", of_mean([each.u_reproducibility for each in hours]), note
            ),
        ]
    return site.value + fmean(each.value for each in references), terms
