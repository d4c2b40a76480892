"""What a chart shows beside the values: the limits that bind, and what was done to the channel."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from agent.calibration.logbook import logbook_entry
from agent.core import codes
from agent.core.basis import Basis
from agent.pages.plot import Level, Mark
from agent.report.limits import Directive, Limit, load_limits, stack_directive
from agent.store.decisions import (
    CORRECT,
    DECISION,
    INVALIDATE,
    RESTORE,
    read_decisions,
    read_swaps,
    withdrawals,
)
from agent.store.documents import Document
from agent.times import HOUR_S
from agent.web.chart_view import View
from agent.web.visit import Visit

_DECIDED = {INVALIDATE: "Invalidation", RESTORE: "Restoration", CORRECT: "Correction"}


class BindingLimit(NamedTuple):
    """`level` is in the channel's unit. The stretch is the part of the view in which `law` binds."""

    limit: Limit
    law: str
    level: float
    from_s: int
    to_s: int


@cache
def _ambient() -> list[Directive]:
    return load_limits()


def binding_limits(visit: Visit, view: View, basis: Basis) -> list[BindingLimit]:
    calendar = visit.config.calendar_of(visit.station)
    found = []
    years = range(calendar.year_of(view.from_s), calendar.year_of(view.to_s - 1) + 1)
    for directive in [stack_directive(basis)] if "emission" in basis.settings else _ambient():
        bound = [year for year in years if directive.binds_in(year)]
        if not bound:
            continue
        from_s = max(view.from_s, calendar.year_start_s(bound[0]))
        to_s = min(view.to_s, calendar.year_start_s(bound[-1] + 1))
        for limit in directive.limits:
            if limit.pollutant == basis.pollutant and (factor := limit.factor_from(basis.unit)):
                found.append(BindingLimit(limit, directive.name, limit.value / float(factor), from_s, to_s))
    return sorted(found, key=lambda each: (each.limit.value, each.from_s))


def levels(visit: Visit, view: View, basis: Basis, limits: list[BindingLimit]) -> list[Level]:
    """Those of the period shown. A value that the next law keeps is one line."""
    period = "hour" if view.period == "record" and basis.period_s == HOUR_S else view.period
    found: list[Level] = []
    for each in (each for each in limits if each.limit.period == period):
        if found and (found[-1].value, found[-1].to_s) == (each.level, each.from_s):
            found[-1] = found[-1]._replace(to_s=each.to_s)
        else:
            label = f"{basis.pollutant} {visit.language.number(each.level, 4)} ({visit.language.say(period)})"
            found.append(Level(each.from_s, each.to_s, each.level, label))
    return found


def read_marks(visit: Visit, view: View) -> list[Mark]:
    """Those of the page's own channel, oldest first."""
    return sorted([*_logged(visit, view), *_maintenance(visit, view)])


def _logged(visit: Visit, view: View) -> Iterator[Mark]:
    documents = visit.store.documents
    (station, channel) = view.place
    decisions = read_decisions(visit.store, station)
    withdrawn = withdrawals(decisions)

    def text(document: Document | None) -> str:
        entry = logbook_entry(document, visit.language, withdrawn) if document else {}
        return " · ".join(filter(None, (entry.get("text"), entry.get("operator"))))

    for run in documents.between(station, "calibration", view.from_s, view.to_s):
        if isinstance(checked := run.as_run().get("channels"), dict) and channel in checked:
            yield Mark(run.time_s, run.time_s, "check", text(run), visit.link("/run", id=run.digest))
    for swap in read_swaps(visit.store, station):
        if channel in swap.channels and view.from_s <= swap.time_s <= view.to_s:
            said = text(documents.get(station, swap.digest))
            yield Mark(swap.time_s, swap.time_s, "maintenance", said, visit.link("/logbook", kind="swap"))
    for each in decisions:
        is_in_view = each.from_s < view.to_s and each.to_s > view.from_s
        if channel in each.channels and is_in_view and each.digest not in withdrawn:
            said = f"{visit.language.say(_DECIDED[each.action])} · {each.reason} · {each.operator}"
            yield Mark(each.from_s, each.to_s, "decision", said, visit.link("/logbook", kind=DECISION))


def _maintenance(visit: Visit, view: View) -> list[Mark]:
    """From the records' codes, which also tell of an analyser's own service switch."""
    records = visit.store.records
    found = list[Mark]()
    for end_s, basis_id, _, code, _ in records.values(*view.place, view.from_s, view.to_s):
        if code != codes.MAINTENANCE:
            continue
        start_s = end_s - records.basis(basis_id).period_s
        if found and found[-1].to_s == start_s:
            found[-1] = found[-1]._replace(to_s=end_s)
        else:
            found.append(Mark(start_s, end_s, "maintenance", visit.language.say(codes.MEANINGS[code])))
    return found
