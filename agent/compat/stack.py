"""The released way to evaluate a stack channel's budget."""

from agent.core import stack_budget
from agent.core.basis import Basis


def uncertainties(basis: Basis, value: float, measured_oxygen: float | None) -> dict[str, float]:
    return stack_budget.evaluate(basis.terms, basis.companion, value, measured_oxygen)
