"""The budget of a TEOM, a TEOM-FDMS or a beta gauge (LCSQA uncertainty guide, part 5, §2, §3 and §5)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from agent.metrology.terms import DEFAULT, PERIODS, SETTING, SQRT3, term
from userfiles.settings import Table

if TYPE_CHECKING:
    from agent.core.basis_types import Term

METHODS = ("teom", "fdms", "beta")
METHOD_OF_MODEL = {
    "thermo-teom1400": "teom",
    "thermo-teom1400-fdms": "fdms",
    "thermo-teom1405f": "fdms",
    "thermo-teom1405df": "fdms",
    "metone-bam1020": "beta",
}
# §2.5.8 and §5.5.8: there is no generator of known particle concentrations to measure them with.
NOT_EVALUATED = ("averaging", "sampling_device", "environment", "matrix")
VOLATILE_WARNING = (
    "A TEOM without FDMS misses the volatile fraction, so these values are too low, by an amount that U "
    "does not cover. They cannot show compliance unless adjusted."
)
# Eq. 24: a microbalance's budget is hourly, and all but K0 and reproducibility average out in a day.
OVER_A_DAY = list(PERIODS[2:])

# Annexes B, C and E.
_MICROBALANCE = {
    "k0_mpe_percent": 2.5,
    "frequency_repeatability_percent": 0.1,
    "linearity_percent": 3.0,
    "flow_mpe_percent": 5.0,
    "time_mpe_seconds": 2.0,
    "acquisition_mpe": 1.0,
}
_DEFAULTS = {
    "teom": _MICROBALANCE | {"reproducibility_percent": 7.2},
    "fdms": _MICROBALANCE | {"reproducibility_percent": 7.3},
    "beta": {
        "k_mpe_percent": 5.0,
        "linearity_percent": 8.5,
        "flow_mpe_percent": 5.0,
        "time_mpe_seconds": 2.0,
        "acquisition_mpe": 1.0,
        "reproducibility_percent": 7.8,
    },
}
# For each check, the term that it vouches for and the figure that is its limit.
CHECKS = {
    "k0": ("k0", "k0_mpe_percent"),
    "foil": ("absorption", "k_mpe_percent"),
    "flow": ("flow", "flow_mpe_percent"),
}
# §2.5.1, §2.5.5 and §5.5.1.
GUIDE_LIMITS_PERCENT = {check: (_MICROBALANCE | _DEFAULTS["beta"])[key] for check, (_, key) in CHECKS.items()}


@dataclass(frozen=True)
class Monitor:
    """Concentrations among the `figures` are in µg/m³. `stated` names those that are not defaults."""

    method: str
    figures: dict[str, float]
    stated: frozenset[str]

    @property
    def not_evaluated(self) -> list[str]:
        return [*NOT_EVALUATED, *(() if "zero_noise" in self.figures else ("zero_noise",))]

    @property
    def check_limits(self) -> dict[str, float]:
        """In percent, for the checks that this method has."""
        return {check: self.figures[key] for check, (_, key) in CHECKS.items() if key in self.figures}


def read_monitor(table: Table, method: str) -> Monitor:
    figures = {
        key: table.positive(key, default, high=100)
        if "mpe_percent" in key
        else table.number(key, default, low=0, high=100)
        for key, default in _DEFAULTS[method].items()
    }
    if table.has("zero_noise"):
        figures["zero_noise"] = table.number("zero_noise", low=0, high=100)
    return Monitor(method, figures, frozenset(key for key in figures if table.has(key)))


def monitor_terms(monitor: Monitor, sampling_s: float = 3600, unit_per_ug_m3: float = 1) -> list[Term]:
    """Eq. 18 to 20 and 66. A beta gauge's budget is a daily one, so none of it shrinks in a mean."""
    is_beta = monitor.method == "beta"
    usually = [] if is_beta else OVER_A_DAY

    def made(name: str, key: str, fixed: float, share: float, note: str, random_over: list[str]) -> Term:
        figure = monitor.figures[key]
        source = SETTING if key in monitor.stated else DEFAULT
        line = (figure * fixed * unit_per_ug_m3, figure * share)
        return term(name, [line], source, note.format(f"{figure:g}")) | {"random_over": random_over}

    uniform = 1 / 100 / SQRT3
    if is_beta:
        terms = [made("absorption", "k_mpe_percent", 0, uniform, "coefficient within {} %", [])]
    else:
        # Table 12's covariance: the same relative error on both frequencies is twice that on the mass.
        note = "{} % on two fully correlated frequencies"
        terms = [
            made("k0", "k0_mpe_percent", 0, uniform, "K0 within {} %", []),
            made("frequency", "frequency_repeatability_percent", 0, 2 / 100, note, usually),
        ]
    terms += [
        made("linearity", "linearity_percent", 0, uniform, "within {} %", usually),
        made("flow", "flow_mpe_percent", 0, uniform, "within {} %", usually),
        made("sampling_time", "time_mpe_seconds", 0, 1 / sampling_s / SQRT3, "within {} s", usually),
        made("acquisition", "acquisition_mpe", 1 / SQRT3, 0, "within {} ug/m3", usually),
        made("reproducibility", "reproducibility_percent", 0, 1 / 100, "{} % between two monitors", []),
    ]
    if "zero_noise" in monitor.figures:
        note = "s = {} ug/m3 for an hour of filtered air"
        terms.append(made("zero_noise", "zero_noise", 1, 0, note, list(PERIODS[1:])))
    return terms


@dataclass(frozen=True)
class Weighing:
    """One collected mass, the air that it came from, and the terms of their ratio."""

    mass_ug: float
    volume_m3: float
    terms: list[Term]

    @property
    def value(self) -> float:
        return self.mass_ug / self.volume_m3


def weigh_by_frequency(table: Table, monitor: Monitor) -> Weighing:
    """Eq. 1 and 3. K0 is in g·Hz²."""
    before, after = (table.number(key, low=1, high=1e5) for key in ("f1", "f2"))
    mass_ug = 1e6 * table.positive("k0", high=1e7) * (1 / after**2 - 1 / before**2)
    minutes = table.number("minutes", low=0.01, high=1e5)
    volume_m3 = table.number("flow_l_min", low=0.01, high=1e4) * minutes / 1000
    return Weighing(mass_ug, volume_m3, monitor_terms(monitor, 60 * minutes))


def weigh_by_counts(table: Table, monitor: Monitor) -> Weighing:
    """Eq. 51 and 53. The two counts are fully correlated (table 22), so only unequal errors remain."""
    clean, loaded = (table.number(key, low=1e-3) for key in ("n1", "n2"))
    per_ug = table.number("k", low=1e-7)
    if per_ug > 0.1:
        raise table.error("k", f"is per µg; {per_ug:g} looks like a figure per mg, so give {per_ug / 1000:g}")
    hours = table.number("hours", low=0.01, high=1e4)
    volume_m3 = table.number("flow_m3_h", low=0.001, high=1e3) * hours
    u_mass_ug = abs(table.number("u_n1", low=0) / clean - table.number("u_n2", low=0) / loaded) / per_ug
    counts = term("counts", [(u_mass_ug / volume_m3, 0)], SETTING, "two fully correlated counts")
    terms = [counts, *monitor_terms(monitor, 3600 * hours)]
    return Weighing(math.log(clean / loaded) / per_ug, volume_m3, terms)
