"""A particulate channel's correction and budget, from what `calc equivalence --save` wrote.

Equations are those of the LCSQA uncertainty guide, part 5. Concentrations are in µg/m³.
"""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from agent.metrology.terms import OWN_TEST, Line, term
from userfiles.errors import InputError
from userfiles.settings import Table
from userfiles.text import read_text

if TYPE_CHECKING:
    from agent.core.basis_types import Term

NOT_EVALUATED = ("scatter_within_a_day",)
DAILY_CAVEAT = (
    "U comes from an equivalence campaign and holds for daily means. It is a lower bound for shorter "
    "periods, and is not reduced for longer ones."
)
SHORT_CAMPAIGN_CAVEAT = "The campaign had too few days, or too few high ones, to show equivalence."
_CORRECTIONS = ("none", "intercept", "slope", "both")
_HOW_TO_WRITE = "write it with `aqstation calc equivalence FILE --save RESULT`"
_DECIMALS = 6
_LARGEST = 1e4


@dataclass(frozen=True)
class CampaignResult:
    """The correction is (y − subtract)/divide_by. `a` and `b` are the line through the corrected values."""

    name: str
    n_days: int
    is_sufficient: bool
    subtract: float
    divide_by: float
    a: float
    b: float
    u_random: float
    u_subtract: float
    u_divide_by: float
    is_already_applied: bool

    def correction(self, unit_per_ug_m3: Fraction) -> tuple[Fraction, Fraction]:
        """(gain, offset) that the agent applies to a value in the channel's unit."""
        if self.is_already_applied:
            return Fraction(1), Fraction(0)
        gain = 1 / Fraction(f"{self.divide_by:.{_DECIMALS}f}")
        return gain, -Fraction(f"{self.subtract:.{_DECIMALS}f}") * unit_per_ug_m3 * gain

    def terms(self, unit_per_ug_m3: float = 1) -> list[Term]:
        """Equations 73 and 75, at the value in place of the limit value.

        None shrinks in a mean: the scatter is that of whole days, and follows the season's aerosol.
        """

        def made(name: str, lines: list[Line], note: str) -> Term:
            scaled = [(a * unit_per_ug_m3, b) for a, b in lines]
            return term(name, scaled, OWN_TEST, note, "quadrature") | {"random_over": []}

        sign = "+" if self.subtract < 0 else "-"
        formula = f"(y {sign} {abs(self.subtract):.3f} ug/m3)/{self.divide_by:.4f}"
        by_whom = "before the station reads it" if self.is_already_applied else "by the station"
        is_corrected = (self.subtract, self.divide_by) != (0, 1)
        return [
            made("equivalence_scatter", [(self.u_random, 0)], f"{self.n_days} daily means in {self.name}"),
            made("equivalence_bias", [(self.a, self.b - 1)], f"intercept {self.a:z.3f}, slope {self.b:.4f}"),
            made(
                "equivalence_correction",
                [(self.u_subtract, 0), (0, self.u_divide_by)],
                f"{formula}, applied {by_whom}" if is_corrected else "none is needed",
            ),
        ]


def read_campaign_result(table: Table, pollutant: str) -> CampaignResult:
    """`table` is a channel's `equivalence`."""
    path = table.path("result")
    found = _load(path)
    if (tested := found.text("pollutant")) != pollutant:
        raise table.error("result", f"{path.name} is a campaign for {tested}, but the channel is {pollutant}")
    passed = found.data.get("passed", False)
    if passed is not True and passed is not None:
        raise table.error("result", f"the monitor did not pass in {path.name}, so that gives no correction")
    found = _of_candidate(table, found)
    name = found.text("correction_judged", choices=_CORRECTIONS)
    judged = found.table("corrections", required=True).table(name, required=True)
    fit = found.table("fit", required=True)
    result = CampaignResult(
        name="".join(filter(str.isprintable, path.name)),
        n_days=found.integer("n", low=3),
        is_sufficient=bool(passed),
        subtract=judged.number("subtract", low=-_LARGEST, high=_LARGEST),
        divide_by=judged.number("divide_by", low=0.1, high=10),
        a=judged.number("a", low=-_LARGEST, high=_LARGEST),
        b=judged.number("b", low=0, high=_LARGEST),
        u_random=judged.number("u_random", low=0, high=_LARGEST),
        u_subtract=fit.number("u_a", low=0, high=_LARGEST) if name in ("intercept", "both") else 0,
        u_divide_by=fit.number("u_b", low=0, high=_LARGEST) if name in ("slope", "both") else 0,
        is_already_applied=table.flag("already_applied", False),
    )
    _check_agreement(result, name, found, fit)
    return result


def _of_candidate(table: Table, found: Table) -> Table:
    """Each of two candidates has its own correction and U, so the channel must say which it is."""
    alone = found.table_list("candidates") if found.data.get("candidates") else []
    if not alone and not table.has("candidate"):
        return found
    names = found.table("columns", required=True).data.get("candidate")
    is_named = isinstance(names, list) and all(isinstance(name, str) for name in names)
    if not isinstance(names, list) or not is_named or len(names) != max(1, len(alone)):
        raise InputError(found.file, "", f"does not name its candidates; {_HOW_TO_WRITE}")
    if not table.has("candidate"):
        raise table.error("candidate", f"the campaign had two monitors; name this one: {' or '.join(names)}")
    return (alone or [found])[names.index(table.text("candidate", choices=names))]


def _load(path: Path) -> Table:
    text = read_text(path)
    try:
        data = json.loads(text)
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict) or "correction_judged" not in data:
        raise InputError(path, "", f"is not the result of an equivalence test; {_HOW_TO_WRITE}")
    return Table(data, path)


def _check_agreement(result: CampaignResult, name: str, found: Table, fit: Table) -> None:
    """A figure changed by hand would give values that the campaign's U does not describe."""
    limit = found.number("limit", low=1, high=_LARGEST)
    bias = result.a + (result.b - 1) * limit
    expanded = 2 * math.hypot(result.u_random, bias, result.u_subtract, result.u_divide_by * limit)
    pairs = (
        (expanded, found.number("U")),
        (result.subtract, fit.number("a") if name in ("intercept", "both") else 0),
        (result.divide_by, fit.number("b") if name in ("slope", "both") else 1),
    )
    if not all(math.isclose(ours, stated, rel_tol=1e-6, abs_tol=1e-6) for ours, stated in pairs):
        raise InputError(found.file, "", f"its figures disagree, as if edited; {_HOW_TO_WRITE}")
