"""What figures and failed checks do to the terms of a budget."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING

from agent.calibration.history import SPAN, ZERO, Result
from agent.core.basis import Basis
from agent.core.budget import term_at
from agent.evidence.checks import Finding, Interval
from agent.metrology.gas_budget import Figures, recipe_terms
from agent.metrology.gas_settings import Recipe
from agent.metrology.particulates import CHECKS
from agent.metrology.terms import OWN_TEST, SQRT3, spread_between, term
from agent.metrology.units import POLLUTANTS, unit_factors

if TYPE_CHECKING:
    from agent.core.basis_types import CompanionLink, Term

_TERM_OF_PART = {ZERO: "drift_zero", SPAN: "drift_span"} | {part: name for part, (name, _) in CHECKS.items()}


@dataclass(frozen=True)
class Budget:
    """The part of a basis that evidence can change."""

    terms: list[Term]
    companion: CompanionLink | None

    @classmethod
    def of(cls, basis: Basis) -> Budget:
        return cls(basis.terms, basis.companion)

    def term(self, name: str) -> Term | None:
        return next((each for each in self.terms if each["name"] == name), None)

    def with_terms(self, terms: list[Term]) -> Budget:
        """Each takes the place of its namesake. What it does not say, such as how it averages, is kept."""
        by_name = {each["name"]: each for each in terms}
        return replace(self, terms=[old | by_name.get(old["name"], {}) for old in self.terms])


@lru_cache(maxsize=256)
def recipe_of(basis: Basis) -> Recipe | None:
    """None unless it is a gas channel's, and of a later format than 1."""
    return Recipe.from_settings(basis.settings["recipe"]) if "recipe" in basis.settings else None


def with_figures(budget: Budget, recipe: Recipe, figures: Figures) -> Budget:
    if not figures:
        return budget
    budget = budget.with_terms(recipe_terms(recipe, figures))
    efficiency = figures.get("converter_efficiency_percent")
    if efficiency and budget.companion:
        return replace(budget, companion=budget.companion | {"efficiency": efficiency.value / 100})
    return budget


def widened(budget: Budget, basis: Basis, failure: Finding) -> Budget:
    """The budget with the failed part's term no smaller than deviation/√3."""
    u = abs(failure.value) / SQRT3
    line = (u * unit_per_test_unit(basis), 0.0) if failure.part == ZERO else (0.0, u / 100)
    note = f"failed check: {failure.describe()} ({failure.run.reference})"
    new = term(_TERM_OF_PART[failure.part], [line], OWN_TEST, note)
    if failure.part in CHECKS:
        new["random_over"] = []  # A deviation that was measured does not average out.
    old = budget.term(new["name"])
    is_wider = old is not None and sum(new["lines"][0]) > sum(map(abs, old["lines"][0]))
    return budget.with_terms([new]) if is_wider else budget


def with_monitor_drift(budget: Budget, interval: Interval) -> Budget:
    """The budget with the checked term no smaller than what the two checks measured, as for a gas."""
    first, last = interval.ends
    note = f"measured: {first:+.3g} % then {last:+.3g} % ({interval.last_run.reference})"
    new = term(_TERM_OF_PART[interval.part], [(0, spread_between(first, last) / 100)], OWN_TEST, note)
    old = budget.term(new["name"])
    is_wider = old is not None and term_at(new, 1) > term_at(old, 1)
    return budget.with_terms([new | {"random_over": []}]) if is_wider else budget


def with_measured_shelter(budget: Budget, basis: Basis, adjustment: Result) -> Budget:
    """`ambient_temperature` from each record's departure from that adjustment's temperature, if known."""
    celsius = adjustment.shelter_celsius.get(basis.channel)
    assumed = budget.term("ambient_temperature")
    if celsius is None or assumed is None or "shelter" not in basis.settings:
        return budget
    note = f"the shelter's measured departure from {celsius:g} °C, as it was at {adjustment.reference}"
    measured = term(assumed["name"], [(0, basis.settings["shelter"]["per_kelvin"])], assumed["source"], note)
    # A shelter that is warmer all summer does not average out, unless the station file says so.
    measured["random_over"] = assumed.get("random_over", [])
    return budget.with_terms([measured | {"adjusted_at": celsius, "default_range": False}])


def unit_per_test_unit(basis: Basis) -> float:
    """The factor from nmol/mol (CO µmol/mol) to a gas record's unit. Format 1 gets the usual one."""
    if recipe := recipe_of(basis):
        return recipe.unit_per_test_unit
    gas = POLLUTANTS.get(basis.pollutant or "")
    if gas is None or gas.ug_m3_per_ppb is None:
        return 1.0
    return float(unit_factors(basis.unit, Fraction(gas.ug_m3_per_ppb)).get(gas.test_unit, 1))
