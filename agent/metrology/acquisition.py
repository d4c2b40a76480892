"""The acquisition term (LCSQA 2009 recommendations, §5; LCSQA uncertainty guide, part 5, eq. 11 to 14)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from agent.metrology.terms import SETTING, SQRT3, quantisation, term
from userfiles.settings import Table

if TYPE_CHECKING:
    from agent.core.basis_types import Term


@dataclass(frozen=True)
class Logger:
    """What the station knows of its logger, as standard uncertainties in the channel's unit."""

    trueness: float
    repeatability: float
    note: str


def read_logger(table: Table, unit_per_test_unit: float) -> Logger | None:
    certificate = table.number("certificate_U", None, low=0)
    tolerance = table.number("tolerance", None, low=0)
    repeatability = table.number("repeatability", 0, low=0)
    if certificate is not None and tolerance is not None:
        raise table.error("", "give certificate_U or tolerance, not both")
    if certificate is not None:
        trueness = certificate / 2
        note = f"logger's certificate, U {certificate:g}"
    elif tolerance is not None:
        trueness = tolerance / SQRT3
        note = f"logger's tolerance {tolerance:g}"
    elif table.has("repeatability"):
        raise table.error("repeatability", "needs certificate_U or tolerance beside it")
    else:
        return None
    return Logger(trueness * unit_per_test_unit, repeatability * unit_per_test_unit, note)


def logger_term(logger: Logger, step: float) -> Term:
    """The repeatability already holds the resolution `step`, which counts only where it is the larger."""
    lines = [(logger.trueness, 0.0), (max(logger.repeatability, quantisation(step)), 0.0)]
    return term("acquisition", lines, SETTING, f"{logger.note}, and its repeatability or step", "quadrature")
