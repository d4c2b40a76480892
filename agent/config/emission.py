"""A channel's `emission` table, and what it adds to the basis."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from agent.core.exact import NANO
from agent.metrology.emission import GASES, NO2_ALLOWANCE_PERCENT, Emission, read_emission
from agent.metrology.terms import PERIODS
from agent.metrology.units import PPB_PER_MOLE_UNIT, Pollutant, exact, unit_factors
from userfiles.settings import Table

if TYPE_CHECKING:
    from agent.core.basis_types import BasisSettings, StackSettings, Term

# Molar mass over 22.414 l/mol (273 K, 101.3 kPa); NOx counts as NO2.
# TOC has none: its ppm may be of carbon, methane or propane.
_MG_M3_PER_PPM = {"CO": "1.250", "NOx": "2.053", "SO2": "2.858", "HCl": "1.627", "HF": "0.8926"}


@dataclass(frozen=True)
class Stack:
    budget: Emission
    capture_percent: float
    oxygen_channel: str | None = None
    oxygen_reference: float = 0
    oxygen_highest: float = 0


def stack_pollutant(name: str, table: Table) -> Pollutant:
    emission = table.table("emission")
    outer = table.text("pollutant", name if name in GASES else None, choices=GASES)
    gas = emission.text("pollutant", outer, choices=[outer] if outer else GASES)
    if gas is None:
        raise emission.error("pollutant", f"is required: one of {', '.join(GASES)}")
    if gas == "O2":
        return Pollutant(gas, "%", "%", None, -2, 0.01, (-1, 25))
    highest = max(20_000, 10 * emission.positive("test_concentration"))
    return Pollutant(gas, "mg/m3", "mg/m3", _MG_M3_PER_PPM.get(gas), -2, 0.01, (-50, highest))


def read_stack(table: Table, gas: Pollutant, unit: str) -> Stack:
    if unit != gas.unit:
        raise table.error("unit", f"must be {gas.unit!r}, the unit of the emission figures")
    emission = table.table("emission")
    budget = read_emission(emission, gas.name)
    capture_percent = emission.positive("capture_percent", 90, high=100)
    if gas.name == "O2" or not emission.has("reference_oxygen"):
        return Stack(budget, capture_percent)
    oxygen = emission.table("reference_oxygen")
    highest = oxygen.positive("highest_percent", 19, high=20)
    reference = oxygen.number("percent", low=0, high=highest)
    return Stack(budget, capture_percent, oxygen.text("channel"), reference, highest)


def stack_factors(stack: Stack, gas: Pollutant) -> dict[str, Fraction]:
    factors = unit_factors(gas.unit, exact(gas.ug_m3_per_ppb) if gas.ug_m3_per_ppb else None)
    if stack.budget.nox_method != "no-alone":
        return factors
    # NO by mass is not NOx as NO2, so only mole fractions are taken.
    return {
        unit: factors[unit] * Fraction(100 + NO2_ALLOWANCE_PERCENT, 100) for unit in PPB_PER_MOLE_UNIT
    } | {gas.unit: Fraction(1)}


def with_randomness(terms: list[Term]) -> list[Term]:
    """E2 has no rule for means, so only what is surely random shrinks in them."""
    random = ("repeatability", "rounding")
    return [each | {"random_over": list(PERIODS) if each["name"].endswith(random) else []} for each in terms]


def stack_settings(stack: Stack, terms: list[Term], oxygen: BasisSettings | None) -> StackSettings:
    """The keys that a stack channel lays over its basis. `oxygen` is the O2 channel's basis.

    The pollutant's name keeps these values from ambient limits, and from means of any other quantity.
    """
    budget = stack.budget
    referred = f" at {stack.oxygen_reference:g} % O2" if oxygen else ""
    settings: StackSettings = {
        "pollutant": f"stack {budget.pollutant}{referred}",
        "terms": with_randomness(terms),
        "emission": {
            "limit": budget.limit,
            "required_percent": budget.required_percent,
            "capture_percent": stack.capture_percent,
            "ceiling": budget.ceiling,
        },
    }
    if oxygen:
        settings["terms"] += [t | {"name": f"o2_{t['name']}", "of_oxygen": True} for t in oxygen["terms"]]
        settings["companion"] = {
            "channel": oxygen["channel"],
            "unit": oxygen["unit"],
            "fmul": oxygen["fmul"],
            "reference_nano": round(exact(stack.oxygen_reference) * NANO),
            "highest_nano": round(exact(stack.oxygen_highest) * NANO),
            "ceiling": oxygen["emission"]["ceiling"],
        }
    return settings
