"""A channel's page: its chart, its daily means, one chosen value with its budget, and the download."""

import io
import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from agent.core.basis import Basis
from agent.core.exact import format_decimal
from agent.export import rows
from agent.export.csv_writer import write_csv
from agent.export.means import ChannelMeans
from agent.metrology.time_means import Mean
from agent.pages import plot
from agent.pages.charts import Svg
from agent.pages.figures import same_place
from agent.pages.language import FRENCH
from agent.periods import Calendar
from agent.review.contents import Contents
from agent.review.days import ChannelDay
from agent.review.entries import entries_of_day, standing_review
from agent.station.explanation import explain, find_record
from agent.times import DAY_S, EARLIEST_S, format_time
from agent.web import chart_marks, chart_view, series, traces
from agent.web.chart_view import Place, View, read_view
from agent.web.overview import shown_record
from agent.web.review import chart_hints
from agent.web.visit import Visit

_DOWNLOAD_FIELDS = {"station", "channel", "span", "period", "to", "date", "lang"}
PHONE_WIDTH = 360
# (width, height of the first panel, height of any other)
_SIZES_PX = {"wide": (1000, 320, 190), "narrow": (PHONE_WIDTH, 260, 170)}
MAX_DAYS_LISTED = 32


@dataclass(frozen=True)
class _Day:
    """`mean` is None while the day is not over, and outside the channel's records. So is `review`."""

    start_s: int
    date: str
    mean: dict[str, Any] | None
    review: ChannelDay | None


def channel_page(visit: Visit) -> tuple[str, dict[str, Any]]:
    view = read_view(visit)
    query = chart_view.query_of(visit, view)

    def link(path: str = "/channel", **changes: object) -> str:
        return visit.link(path, **query | changes)

    values: dict[str, Any] = {
        "calendar": visit.config.calendar_of(visit.station),
        "view": view,
        "query": query,
        "here": link,
        "between": chart_view.between,
        "spans": chart_view.SPANS_S,
        "periods": chart_view.PERIODS,
        "names": visit.channels(),
    }
    if view.basis is None:
        return "channel.html", values
    means = traces.whole_days(visit, view, view.place)
    shown = traces.read_traces(visit, view, means)
    own = shown[0]
    index = _chosen_index(shown[0].periods, visit.time_s("at"))
    limits = chart_marks.binding_limits(visit, view, view.basis)
    hints = chart_hints(visit, view.place.channel, view.from_s, view.to_s)
    marks = chart_marks.read_marks(visit, view)
    marks += [
        plot.Mark(each.start_s, each.end_s, "hint", visit.language.say(each.text)) for each, _ in hints.first
    ]
    panels = _panels(view, shown)
    panels[0].levels = chart_marks.levels(visit, view, view.basis, limits)
    panels[0].marks = marks
    if index is not None and (period := own.periods[index]).value is not None:
        panels[0].chosen = (max(view.from_s, (period.start_s + period.end_s) / 2), period.value)
    return "channel.html", values | {
        "charts": _charts(visit, panels),
        "first_date": _local_date(view.from_s, values["calendar"]),
        "traces": shown,
        "readouts": [traces.readout(each, view, visit.language) for each in shown],
        "limits": limits,
        "marks": marks,
        "hints": hints,
        "shapes": plot.SHAPES,
        "moves": chart_view.moves(view),
        "days": _days(visit, view, means),
        "others": _others(visit),
        "may_overlay": len(view.overlays) < chart_view.MAX_OVERLAYS,
        "max_overlays": chart_view.MAX_OVERLAYS,
        "usable": sum(each.value is not None for each in own.periods),
        "beside": {
            step: format_time(own.periods[index + step].end_s)
            for step in (-1, 1)
            if index is not None and 0 <= index + step < len(own.periods)
        },
        "changed": _last_unlike(visit, view, view.basis),
        "chosen": None if index is None else _chosen(visit, own, index),
    }


def _panels(view: View, shown: list[traces.Trace]) -> list[plot.Panel]:
    """One for each unit, so that no value is read against another unit's axis."""
    panels: dict[str, plot.Panel] = {}
    for trace in shown:
        panel = panels.setdefault(trace.unit, plot.Panel(trace.unit, view.from_s, view.to_s, from_zero=False))
        panel.from_zero |= series.starts_at_zero(trace.basis)
        panel.curves.append(traces.curve_of(trace, view))
    return list(panels.values())


def _charts(visit: Visit, panels: list[plot.Panel]) -> dict[str, list[Svg]]:
    return {
        name: [
            plot.draw(panel, width, other if number else first, visit.language)
            for number, panel in enumerate(panels)
        ]
        for name, (width, first, other) in _SIZES_PX.items()
    }


def _days(visit: Visit, view: View, means: ChannelMeans) -> list[_Day]:
    """Every day that the view touches; none if they are too many to read."""
    calendar = visit.config.calendar_of(visit.station)
    starts_s = range(calendar.day_start_s(view.from_s), view.to_s, DAY_S)
    if len(starts_s) > MAX_DAYS_LISTED:
        return []
    found = {mean.start_s: _shown_mean(mean) for mean in means.each("day")}
    return [
        _Day(start_s, _local_date(start_s, calendar), found.get(start_s), _review(visit, view.place, start_s))
        for start_s in starts_s
    ]


def _local_date(time_s: int, calendar: Calendar) -> str:
    return format_time(max(EARLIEST_S, time_s + calendar.offset_s))[:10]


def _review(visit: Visit, place: Place, start_s: int) -> ChannelDay | None:
    contents = Contents.read(visit.store, *place, start_s)
    if contents.is_empty or start_s + DAY_S > visit.now_s:
        return None
    entries = entries_of_day(visit.store, place.station, start_s)
    return ChannelDay(place.channel, contents, standing_review(entries, place.channel))


def _others(visit: Visit) -> dict[str, list[str]]:
    """What the overlay's two fields suggest."""
    places = [Place(*each) for each in visit.store.channels.listed()]
    return {
        "stations": sorted({each.station for each in places}),
        "channels": sorted({each.channel for each in places}),
    }


def _chosen(visit: Visit, trace: traces.Trace, index: int) -> dict[str, Any] | None:
    source = trace.sources[index]
    if isinstance(source, Mean):
        more = {"story": None, "bars": _bars(source.u, None), "settings": trace.basis.settings}
        return _shown_mean(source) | more
    return _record(visit, trace.place.channel, source.end_s)


def _last_unlike(visit: Visit, view: View, basis: Basis) -> str | None:
    """The end of the last record in the view that cannot share the axis, being of another quantity."""
    records = visit.store.records
    place = view.place
    if all(each.measures_like(basis) for each in records.bases_used([place], view.from_s, view.to_s)):
        return None
    values = records.values(*place, view.from_s, view.to_s)
    ends_s = [end_s for end_s, basis_id, *_ in values if not records.basis(basis_id).measures_like(basis)]
    return format_time(max(ends_s)) if ends_s else None


def _chosen_index(periods: list[series.Period], at_s: int | None) -> int | None:
    """The period that holds that time, or the next; by default the last with a value."""
    if at_s is None:
        found = (at for at in reversed(range(len(periods))) if periods[at].value is not None)
    else:
        found = (at for at, period in enumerate(periods) if period.end_s >= at_s)
    return next(found, len(periods) - 1 if periods else None)


def _record(visit: Visit, name: str, end_s: int) -> dict[str, Any] | None:
    record = find_record(visit.store, visit.station, name, end_s)
    if record is None:
        return None
    story = explain(visit.store, visit.station, record)
    counts = {"n": record.n, "n_expected": record.n_expected, "start_s": end_s - record.basis.period_s}
    return (
        shown_record(record)
        | counts
        | {"story": story, "bars": _bars(story["u"], record.basis), "settings": record.basis.settings}
    )


def _shown_mean(mean: Mean) -> dict[str, Any]:
    text, expanded = same_place(
        None if mean.steps is None else format_decimal(mean.steps, mean.fmul),
        format_decimal(*mean.expanded) if mean.expanded else None,
    )
    return {
        "text": text,
        "U": expanded,
        **{
            key: getattr(mean, key)
            for key in ("unit", "code", "n", "n_expected", "start_s", "coverage_method")
        },
        "time": mean.end_s,
    }


def _bars(u: dict[str, float], basis: Basis | None) -> list[dict[str, Any]]:
    """Largest first. A mean's parts may have had several bases, so its terms name no source."""
    about = {term["name"]: term for term in basis.terms} if basis else {}
    variance = sum(each * each for each in u.values())
    largest = max(u.values(), default=0)
    return [
        {
            "name": name,
            "u": each,
            "share": 100 * each * each / variance,
            "length": 100 * each / largest,
            "term": about.get(name),
        }
        for name, each in sorted(u.items(), key=lambda item: -item[1])
        if each
    ]


def download_headers(visit: Visit) -> dict[str, str]:
    """What the download holds, which is what the page shows and not always what was asked for."""
    view = read_view(visit)
    headers = {
        "Aqstation-Period": view.period,
        "Aqstation-From": format_time(view.from_s),
        "Aqstation-To": format_time(view.to_s),
    }
    used = _DOWNLOAD_FIELDS | (set() if view.span else {"from"})
    if ignored := sorted(visit.fields.keys() - used):
        headers["Aqstation-Ignored"] = ", ".join(quote(name, safe="") for name in ignored)
    return headers


def download(visit: Visit) -> tuple[str, str]:
    """(a file name that is safe in a header, the CSV that `export` would write)."""
    view = read_view(visit)
    output = io.StringIO(newline="")
    calendars = {visit.station: visit.config.calendar_of(visit.station)}
    selection = rows.Selection([view.place], view.from_s, view.to_s, calendars)
    if view.period == "record":
        sheet = rows.record_sheet(visit.store, selection)
    else:
        sheet = rows.mean_sheet(visit.store, selection, view.period)
    write_csv(sheet, output, french=visit.language is FRENCH)
    start, end = (re.sub("[-:]", "", format_time(each)) for each in (view.from_s, view.to_s))
    name = f"{visit.station}-{view.place.channel}-{view.period}-{start}-{end}"
    return re.sub(r"[^A-Za-z0-9_.-]", "_", name) + ".csv", output.getvalue()
