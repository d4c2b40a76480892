"""Reads limit values and objectives from a TOML file."""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

from agent.core.basis import Basis
from agent.metrology.units import POLLUTANTS, UG_M3_PER_MASS_UNIT, exact, unit_factors
from userfiles.settings import Table, load_toml

BUILT_IN = Path(__file__).with_name("limits.toml")
LIMITS_VERSION = 1
NOT_STATED = "not stated"
EVIDENCE_MARKS = ("confirmed", "single-source", "unconfirmed", NOT_STATED)


@dataclass(frozen=True)
class Limit:
    """`allowed` counts exceedances a year, on average over `years`, or over at least `min_years` valid ones.

    Means are rounded to `decimals`. `evidence` marks the value and its allowance.
    """

    pollutant: str
    period: str
    value: float
    unit: str
    decimals: int
    allowed: int
    years: int
    objective_percent: float
    objective_absolute: float | None = None
    min_years: int | None = None
    evidence: str = NOT_STATED
    objective_evidence: str = NOT_STATED

    def factor_from(self, unit: str) -> Fraction | None:
        """From a channel's unit to this limit's; None if it does not convert."""
        if self.unit == unit:
            return Fraction(1)
        per_ppb = POLLUTANTS[self.pollutant].ug_m3_per_ppb
        return unit_factors(self.unit, exact(per_ppb) if per_ppb else None).get(unit)


@dataclass(frozen=True)
class Directive:
    name: str
    evidence: str
    capture_percent: float
    ozone_winter_capture_percent: float | None
    maintenance_is_lost: bool
    limits: list[Limit]
    first_year: int | None = None
    last_year: int | None = None
    # Left out of a report that has none of its years.
    only_when_binding: bool = False
    capture_evidence: str = NOT_STATED
    # Ozone must reach `capture_percent` in summer and in winter, as well as over the year.
    ozone_seasons_apart: bool = False
    ozone_valid_months: int = 0
    # Whose U the quality objective judges: "records", or the "means" of the limit's period.
    uncertainty_of: str = "records"
    # Compare the means as they are printed, rather than with every digit.
    as_recorded: bool = False

    def binds_in(self, year: int) -> bool:
        return (self.first_year or year) <= year <= (self.last_year or year)


def load_limits(path: Path = BUILT_IN) -> list[Directive]:
    top = load_toml(path)
    if top.integer("version") != LIMITS_VERSION:
        raise top.error("version", f"only version {LIMITS_VERSION} can be read")
    directives = [_directive(table) for table in top.table_list("directives")]
    top.finish()
    if not directives:
        raise top.error("directives", "at least one is required")
    return directives


def stack_directive(basis: Basis) -> Directive:
    """The daily limit and the requirement that a stack channel carries. Oxygen has neither."""
    own = basis.settings["emission"]
    # No rounding to the limit's decimals: the mean is compared as it is recorded.
    limit = Limit(
        basis.pollutant or "",
        "day",
        own["limit"],
        basis.unit,
        max(0, -basis.fmul),
        0,
        1,
        own["required_percent"] or 0,
    )
    evidence = "The channel's own settings. Daily means are compared as recorded, with no U subtracted."
    limits = [limit] if own["required_percent"] else []
    return Directive(
        "Emission limit",
        evidence,
        own["capture_percent"],
        None,
        True,
        limits,
        uncertainty_of="means",
        as_recorded=True,
    )


def _directive(table: Table) -> Directive:
    first_year = table.integer("first_year", None, low=1970)
    return Directive(
        table.text("name"),
        table.text("evidence", "Source not stated."),
        table.positive("capture_percent", high=100),
        table.positive("ozone_winter_capture_percent", None, high=100),
        table.flag("maintenance_is_lost", True),
        [_limit(item) for item in table.table_list("limits")],
        first_year=first_year,
        last_year=table.integer("last_year", None, low=first_year or 1970),
        only_when_binding=table.flag("only_when_binding", False),
        capture_evidence=table.text("capture_evidence", NOT_STATED, choices=EVIDENCE_MARKS),
        ozone_seasons_apart=table.flag("ozone_seasons_apart", False),
        ozone_valid_months=table.integer("ozone_valid_months", 0, low=0, high=6),
        uncertainty_of=table.text("uncertainty_of", "records", choices=("records", "means")),
    )


def _limit(table: Table) -> Limit:
    period = table.text("period", choices=["hour", "8h", "day", "year"])
    value = table.positive("value")
    years = 1 if period == "year" else table.integer("years", 1, low=1, high=10)
    return Limit(
        table.text("pollutant", choices=POLLUTANTS),
        period,
        value,
        table.text("unit", choices=UG_M3_PER_MASS_UNIT),
        max(0, -int(Decimal(repr(value)).as_tuple().exponent)),
        0 if period == "year" else table.integer("allowed", low=0),
        years,
        table.positive("objective_percent", high=100),
        objective_absolute=table.positive("objective_absolute", None),
        min_years=table.integer("min_years", None, low=1, high=years),
        evidence=table.text("evidence", NOT_STATED, choices=EVIDENCE_MARKS),
        objective_evidence=table.text("objective_evidence", NOT_STATED, choices=EVIDENCE_MARKS),
    )
