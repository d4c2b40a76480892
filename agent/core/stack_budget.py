"""Evaluates the budget of a stack channel, whose value may be referred to oxygen. Not for a board."""

from agent.core.budget import term_at
from agent.core.exact import NANO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from agent.core.basis_types import CompanionLink, Term

AIR_O2_PERCENT = 21


def oxygen_and_factor(link: "CompanionLink | None", measured: float | None) -> tuple[float, float]:
    """(O2, the factor to the reference). O2 is taken at the reference unless measured."""
    if link is None:
        return 0, 1
    reference = link["reference_nano"] / NANO
    oxygen = reference if measured is None else min(measured, link["highest_nano"] / NANO)
    return oxygen, (AIR_O2_PERCENT - reference) / (AIR_O2_PERCENT - oxygen)


def evaluate(
    terms: "list[Term]", link: "CompanionLink | None", value: float, measured_oxygen: float | None
) -> dict[str, float]:
    """Each term's standard uncertainty at the referred `value`."""
    oxygen, factor = oxygen_and_factor(link, measured_oxygen)
    found = {}
    for term in terms:
        if term.get("of_oxygen"):
            u = term_at(term, abs(oxygen)) * abs(value) / (AIR_O2_PERCENT - oxygen)
        elif term["name"].startswith("correction_"):
            u = term_at(term, abs(value))  # A correction acts on the referred value.
        else:
            u = term_at(term, abs(value) / factor) * (1 if term["name"] == "rounding" else factor)
        found[term["name"]] = u
    return found
