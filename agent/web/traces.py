"""The series of a chart: every value of each channel, usable or not, and its text for the pointer."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from agent.core import codes
from agent.core.basis import Basis
from agent.core.exact import format_decimal, to_float
from agent.core.record import Record
from agent.export.means import ChannelMeans
from agent.metrology.time_means import Mean, Quantity
from agent.pages.figures import same_place
from agent.pages.language import Language, typeset
from agent.pages.plot import Curve
from agent.times import DAY_S, HOUR_S
from agent.web import series
from agent.web.chart_view import Place, View
from agent.web.visit import Visit


@dataclass(frozen=True)
class Trace:
    """`periods` and `sources` run in step. `number` is 0 for the page's own channel, and picks the style."""

    number: int
    place: Place
    label: str
    basis: Basis
    periods: list[series.Period]
    sources: Sequence[Record | Mean]

    @property
    def unit(self) -> str:
        return typeset(self.basis.unit)

    @property
    def is_corrected(self) -> bool:
        return any(_measured_steps(each) is not None for each in self.sources)


def whole_days(visit: Visit, view: View, place: Place) -> ChannelMeans:
    """Reaches to the midnights around the view, since a day's mean needs all of its hours."""
    calendar = visit.config.calendar_of(place.station)
    from_s = calendar.day_start_s(view.from_s)
    to_s = calendar.day_start_s(view.to_s - 1) + DAY_S
    return ChannelMeans(visit.store, *place, from_s, to_s, calendar)


def read_traces(visit: Visit, view: View, own_means: ChannelMeans) -> list[Trace]:
    traces = []
    for number, place in enumerate((view.place, *view.overlays)):
        basis = visit.store.records.basis_at(*place, view.to_s)
        if basis is None:
            continue
        label = place.channel if visit.own else f"{place.station} {place.channel}"
        if view.period == "record":
            stored = visit.store.records.latest(*place, view.from_s, view.to_s)
            records = [each for each in stored if each.basis.measures_like(basis)]
            traces.append(Trace(number, place, label, basis, series.of_records(records, basis), records))
        else:
            source = whole_days(visit, view, place) if number else own_means
            means = [
                each
                for each in source.each(view.period)
                if view.from_s < each.end_s <= view.to_s and each.quantity == Quantity.of(basis)
            ]
            traces.append(Trace(number, place, label, basis, series.of_means(means, basis), means))
    return traces


def curve_of(trace: Trace, view: View) -> Curve:
    def line(periods: list[series.Period]) -> series.Series:
        return series.series(periods, view.from_s, view.to_s, trace.basis.is_direction)

    made = line(trace.periods)
    curve = Curve(trace.number, made.points, made.coded)
    measured = []
    for period, source in zip(trace.periods, trace.sources):
        if period.value is None and (value := source.value()) is not None:
            middle_s = max(view.from_s, (period.start_s + period.end_s) / 2)
            struck = curve.invalidated if period.code == codes.INVALIDATED else curve.unusable
            struck.append((middle_s, value))
        if (steps := _measured_steps(source)) is not None:
            measured.append(period._replace(value=to_float(steps, _fmul(source)), expanded=None))
    if measured:
        curve.measured = line(measured).points
    return curve


def readout(trace: Trace, view: View, language: Language) -> dict[str, Any]:
    """What the script shows at the pointer. A row is [start, end, value, text, code, measured text]."""
    rows = []
    for period, source in zip(trace.periods, trace.sources):
        fmul = _fmul(source)
        measured = _measured_steps(source)
        text = _text(source.steps, fmul, source.expanded, language.decimal_mark)
        before = "" if measured is None else language.number(format_decimal(measured, fmul))
        rows.append((period.start_s, period.end_s, source.value(), text, period.code, before))
    return {
        "number": trace.number,
        "label": trace.label,
        "unit": trace.unit,
        # A running mean is drawn as its last hour, and named by all eight.
        "lead": 7 * HOUR_S if view.period == "8h" else 0,
        "rows": rows,
    }


@lru_cache(maxsize=8192)
def _text(steps: int | None, fmul: int, expanded: tuple[int, int] | None, decimal_mark: str) -> str:
    if steps is None:
        return ""
    figures = same_place(format_decimal(steps, fmul), format_decimal(*expanded) if expanded else None)
    return " ± ".join(filter(None, figures)).replace(".", decimal_mark)


def _fmul(source: Record | Mean) -> int:
    return source.basis.fmul if isinstance(source, Record) else source.fmul


def _measured_steps(source: Record | Mean) -> int | None:
    return source.measured_steps if isinstance(source, Record) else None
