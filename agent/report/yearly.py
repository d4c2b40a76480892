"""One channel's figures for one calendar year, for the formats that carry them."""

import time
from dataclasses import dataclass

from agent.core.exact import to_float
from agent.metrology.time_means import PERIODS
from agent.report.assessment import Assessment, DirectiveResult, LimitResult
from agent.report.limits import Directive, load_limits
from agent.report.source import year_start_s
from agent.store.database import Store
from agent.times import HOUR_S


@dataclass(frozen=True)
class ChannelYear:
    """`mean` and its U, `mean_expanded`, are in `unit`. `judged` is under the directive that binds the year.

    `relative_uncertainty_percent` is the quality figure at the limit of the longest period. If no record lies
    near that limit it is the budget's U there, and without a limit or a budget it is None.
    """

    year: int
    pollutant: str | None
    unit: str
    hours: int
    usable_hours: int
    mean: float | None
    mean_expanded: float | None
    relative_uncertainty_percent: float | None
    judged: DirectiveResult | None


def channel_year(
    store: Store,
    station: str,
    channel: str,
    year: int,
    utc_offset_s: int = 0,
    directives: list[Directive] | None = None,
) -> ChannelYear:
    from_s, to_s = year_start_s(year, utc_offset_s), year_start_s(year + 1, utc_offset_s)
    _, last_s = store.records.span(station, channel) or (0, 0)
    assessed = Assessment(store, station, channel, from_s, to_s, max(last_s, int(time.time())), utc_offset_s)
    binding = [each for each in assessed.applicable(directives or load_limits()) if each.binds_in(year)]
    judged = assessed.under(binding[0]) if binding else None
    annual = next((mean for mean in assessed.means("year") if mean.usable), None)
    hours = (to_s - from_s) // HOUR_S
    return ChannelYear(
        year=year,
        pollutant=assessed.pollutant,
        unit=assessed.unit,
        hours=hours,
        usable_hours=hours - sum(assessed.lost_hours.values()),
        mean=annual.value() if annual else None,
        mean_expanded=to_float(*annual.expanded) if annual and annual.expanded else None,
        relative_uncertainty_percent=_relative_uncertainty(judged.limits) if judged else None,
        judged=judged,
    )


def _relative_uncertainty(results: list[LimitResult]) -> float | None:
    if not results:
        return None
    quality = max(results, key=lambda result: PERIODS.index(result.limit.period)).quality
    return quality.percent if quality.values_in_window else quality.budget_percent
