"""The particulate calculations that start from a file: one weighing, a day of hours, an adjusted day."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import ROUND_HALF_UP, Decimal
from typing import TYPE_CHECKING, Any

from agent.core import budget, codes
from agent.metrology import adjusted_teom as adjusted
from agent.metrology import particulates
from agent.metrology.particulates import Monitor, monitor_terms, read_monitor
from agent.metrology.terms import SETTING, term
from agent.metrology.time_means import MIN_CAPTURE_PERCENT, Mean, Quantity, average, layout_of
from agent.metrology.units import POLLUTANTS
from agent.times import DAY_S, HOUR_S
from userfiles.settings import Table

if TYPE_CHECKING:
    from agent.core.basis_types import Term

_UNIT = "ug/m3"
_FMUL = -6
_LOWEST_UG_M3, _HIGHEST_UG_M3 = POLLUTANTS["PM10"].valid_range
# What loggers and the BAM-1020 write for an hour that has no value.
_FAULT_VALUES = (985, 999, 999.9, 9999, 9999.9)
# Noise can make a collected mass negative, but not by this much.
_LOWEST_WEIGHED_UG_M3 = -10
_QUARTERS = 4


def assess_monitor(table: Table, method: str) -> dict[str, Any]:
    """Ready for JSON. With `hourly` values it is their daily mean (eq. 28), and otherwise one weighing."""
    monitor = read_monitor(table, method)
    if table.has("hourly"):
        terms = monitor_terms(monitor)
        result = _day([(value, terms) for value in _hours(table, "hourly")])
    else:
        weigh = particulates.weigh_by_counts if method == "beta" else particulates.weigh_by_frequency
        weighing = weigh(table, monitor)
        if not _LOWEST_WEIGHED_UG_M3 <= weighing.value <= _HIGHEST_UG_M3:
            cause = f"give {weighing.value:.4g} µg/m³, which cannot be; check their order and their digits"
            raise table.error("n1, n2" if method == "beta" else "f1, f2", cause)
        u = budget.evaluate(weighing.terms, weighing.value)
        of_mass = ("k0", "frequency", "absorption", "counts", "linearity")
        u_mass_ug = budget.quadrature(u.get(name, 0) for name in of_mass) * weighing.volume_m3
        result = _result(weighing.value, u, weighing.terms) | {
            "mass_ug": weighing.mass_ug,
            "u_mass_ug": u_mass_ug,
        }
    return result | {"method": method, "not_evaluated": monitor.not_evaluated}


def assess_adjusted(table: Table) -> dict[str, Any]:
    """Ready for JSON: the adjusted day, and under `hours` each hour's steps."""
    teom = read_monitor(table.table("teom_figures"), "teom")
    fdms = read_monitor(table.table("fdms_figures"), "fdms")
    site = _series(table, "teom", _hours(table, "teom"), teom)
    references = [_reference(each, len(site), fdms, teom) for each in table.table_list("references")]
    if not references:
        raise table.error("references", "at least one [[references]] table is required")
    hours = []
    rows = []
    for hour, differences in zip(site, zip(*references)):
        value, terms = adjusted.adjust(hour, differences)
        hours.append((value, terms))
        u = budget.evaluate(terms, value)
        variance = u["difference"] ** 2 + u["difference_covariance"] ** 2
        steps = {"teom": hour.value, "difference": value - hour.value, "difference_variance": variance}
        rows.append(steps | {"value": value, "u_random": math.sqrt(variance + u["teom"] ** 2)})
    not_evaluated = [*teom.not_evaluated, "representativeness"]
    return _day(hours) | {"method": "adjusted", "hours": rows, "not_evaluated": not_evaluated}


def _hours(table: Table, key: str) -> list[float]:
    values = _concentrations(table, key)
    fewest = 24 * MIN_CAPTURE_PERCENT // 100
    if not fewest <= len(values) <= 24:
        raise table.error(key, f"a day needs {fewest} to 24 hourly values, not {len(values)}")
    return values


def _concentrations(table: Table, key: str) -> list[float]:
    values = table.numbers(key)
    for value in values:
        if not _LOWEST_UG_M3 <= value <= _HIGHEST_UG_M3 or value in _FAULT_VALUES:
            raise table.error(
                key, f"{value:g} is not a possible concentration in µg/m³, or is a fault marker"
            )
    return values


def _series(table: Table, key: str, values: list[float], monitor: Monitor) -> list[adjusted.Hour]:
    """Variances that the file gives replace the budget's random terms."""
    terms = monitor_terms(monitor)
    layout = layout_of(terms)
    hours = [adjusted.hour_of(value, budget.evaluate(terms, value), layout) for value in values]
    variances = table.numbers(f"{key}_variance", None)
    if variances is None:
        return hours
    if len(variances) != len(values) or min(variances) < 0:
        raise table.error(f"{key}_variance", f"needs one variance, not negative, for each value of {key}")
    return [hour._replace(u_random=math.sqrt(variance)) for hour, variance in zip(hours, variances)]


def _reference(table: Table, n_hours: int, fdms: Monitor, teom: Monitor) -> list[adjusted.Difference]:
    needed = adjusted.WINDOWS + _QUARTERS * (n_hours - 1)
    series = []
    for key, monitor in (("fdms", fdms), ("teom", teom)):
        values = _concentrations(table, key)
        if len(values) != needed:
            cause = f"{n_hours} hours need {needed} hourly means, one every quarter-hour, not {len(values)}"
            raise table.error(key, cause)
        series.append(_series(table, key, values, monitor))
    pairs = list(zip(*series))
    covariances = read_covariances(table) or adjusted.Covariances()
    windows = (pairs[first : first + adjusted.WINDOWS] for first in range(0, _QUARTERS * n_hours, _QUARTERS))
    # Eq. 50 takes the day's systematic terms at the mean of its own hours, not of the smoothed ones.
    smoothed = [
        replace(found, level=each[-1]) for each in windows if (found := adjusted.smoothed(each, covariances))
    ]
    if not table.has("difference"):
        return smoothed
    stated = table.numbers("difference")
    if len(stated) != n_hours or max(map(abs, stated)) > _HIGHEST_UG_M3:
        raise table.error(
            "difference", f"needs one smoothed difference in µg/m³ for each of the {n_hours} hours"
        )
    return [replace(each, value=value) for each, value in zip(smoothed, stated)]


def read_covariances(table: Table) -> adjusted.Covariances | None:
    values = table.numbers("covariances", None)
    if values is not None and (len(values) != 3 or min(values) < 0 or max(values) > 1e6):
        raise table.error("covariances", "must be three figures from 0 to 1e6, such as [73, 72, 71]")
    return None if values is None else adjusted.Covariances(values, SETTING)


def _day(hours: Sequence[tuple[float, list[Term]]]) -> dict[str, Any]:
    """Through the same means as a channel's, so the hours are not rounded but to the micro-unit."""
    quantity = Quantity("PM", _UNIT, False)
    parts = []
    for number, (value, terms) in enumerate(hours):
        steps = int(Decimal(value).scaleb(-_FMUL).to_integral_value(ROUND_HALF_UP))
        part = Mean("hour", number * HOUR_S, (number + 1) * HOUR_S, quantity, _FMUL, steps, codes.VALID, 1, 1)
        part.layout = layout_of(terms)
        part.terms = tuple(budget.evaluate(terms, value).values())
        parts.append(part)
    day = average("day", 0, DAY_S, parts, lambda *_: None)
    coverage = term("coverage", [], "ISO 11222", f"{day.n} hours of 24")
    return _result(day.value() or 0.0, day.u, [*hours[0][1], coverage])


def _result(value: float, u: dict[str, float], terms: list[Term]) -> dict[str, Any]:
    combined = budget.quadrature(u.values())
    expanded = budget.COVERAGE_FACTOR * combined
    return {
        "value": value,
        "unit": _UNIT,
        "u_combined": combined,
        "U": expanded,
        "U_percent": 100 * expanded / abs(value) if value else None,
        "u": u,
        "terms": [
            {key: each[key] for key in ("name", "source", "note")} | {"u": u[each["name"]]} for each in terms
        ],
    }
