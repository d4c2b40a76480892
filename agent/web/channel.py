"""A channel's page: its series, one chosen value with its budget, and the download."""

import io
import re
from dataclasses import dataclass
from functools import cache
from typing import Any
from urllib.parse import quote

from agent.core import codes
from agent.core.basis import Basis
from agent.core.exact import format_decimal
from agent.export import rows
from agent.export.csv_writer import write_csv
from agent.export.means import ChannelMeans
from agent.metrology.time_means import Mean
from agent.pages import charts
from agent.pages.language import FRENCH, typeset
from agent.report.limits import Directive, load_limits, stack_directive
from agent.station.explanation import explain, find_record
from agent.times import DAY_S, EARLIEST_S, LATEST_S, format_time
from agent.web import series
from agent.web.overview import shown_record
from agent.web.visit import Visit

SPANS_S = {"day": DAY_S, "week": 7 * DAY_S, "month": 31 * DAY_S, "year": 366 * DAY_S}
PERIODS = ("record", "hour", "8h", "day")
# More than this on one page, and the next longer period is shown.
MAX_VALUES = 10_000
_DOWNLOAD_FIELDS = {"station", "channel", "span", "period", "to", "lang"}
PHONE_WIDTH = 360
# A limit further above the data than this would flatten them, so it is only listed.
_LIMIT_REACH = 2.5


@dataclass(frozen=True)
class _Window:
    name: str
    basis: Basis | None
    span: str
    period: str
    from_s: int
    to_s: int


def _window(visit: Visit) -> _Window:
    name, span, period = (
        visit.channel(),
        visit.choice("span", tuple(SPANS_S)),
        visit.choice("period", PERIODS),
    )
    stored = visit.store.records.span(visit.station, name)
    to_s = visit.time_s("to") or (stored[1] if stored else visit.now_s)
    basis = visit.store.records.basis_at(visit.station, name, to_s)
    if period == "record" and basis and SPANS_S[span] > MAX_VALUES * basis.period_s:
        period = "day" if span == "year" else "hour"
    return _Window(name, basis, span, period, max(EARLIEST_S, to_s - SPANS_S[span]), to_s)


def channel_page(visit: Visit) -> tuple[str, dict[str, Any]]:
    window, records = _window(visit), visit.store.records
    place, span_s = (visit.station, window.name), SPANS_S[window.span]

    def link(path: str = "/channel", **changes: object) -> str:
        kept = {key: visit.field(key) for key in ("channel", "span", "period", "to")}
        return visit.link(path, **kept | changes)

    calendar = visit.config.calendar_of(visit.station)
    values: dict[str, Any] = {
        "calendar": calendar,
        "window": window,
        "here": link,
        "spans": SPANS_S,
        "periods": PERIODS,
        "names": visit.channels(),
    }
    if window.basis is None:
        return "channel.html", values
    if window.period == "record":
        means, periods = (
            [],
            series.of_records(records.latest(*place, window.from_s, window.to_s), window.basis),
        )
    else:
        means = ChannelMeans(visit.store, *place, window.from_s, window.to_s, calendar).of(window.period)
        periods = series.of_means(means, window.basis)
    index = _chosen_index(periods, visit.time_s("at"))
    chosen = None if index is None else periods[index]
    beside = {
        step: format_time(periods[index + step].end_s)
        for step in (-1, 1)
        if index is not None and 0 <= index + step < len(periods)
    }
    limits = _limits(window.basis)
    is_latest = window.to_s >= (records.span(*place) or (0, 0))[1]
    return "channel.html", values | {
        "charts": _charts(visit, window, window.basis, periods, limits, chosen),
        "limits": limits,
        "usable": sum(each.value is not None for each in periods),
        "earlier": format_time(max(window.from_s, span_s)),
        "later": None if is_latest else format_time(min(window.to_s + span_s, LATEST_S)),
        "beside": beside,
        "changed": _last_unlike(visit, window, window.basis),
        "chosen": chosen
        and (
            _mean(means, chosen.end_s, window.basis) if means else _record(visit, window.name, chosen.end_s)
        ),
    }


def _last_unlike(visit: Visit, window: _Window, basis: Basis) -> str | None:
    """The end of the last record in the window that cannot share the axis, being of another quantity."""
    records, place = visit.store.records, (visit.station, window.name)
    if all(each.measures_like(basis) for each in records.bases_used([place], window.from_s, window.to_s)):
        return None
    values = records.values(*place, window.from_s, window.to_s)
    ends_s = [end_s for end_s, basis_id, *_ in values if not records.basis(basis_id).measures_like(basis)]
    return format_time(max(ends_s)) if ends_s else None


def _chosen_index(periods: list[series.Period], at_s: int | None) -> int | None:
    """The period that holds that time, or the next; by default the last with a value."""
    if at_s is None:
        found = (at for at in reversed(range(len(periods))) if periods[at].value is not None)
    else:
        found = (at for at, period in enumerate(periods) if period.end_s >= at_s)
    return next(found, len(periods) - 1 if periods else None)


@cache
def _ambient() -> list[Directive]:
    return load_limits()


def _limits(basis: Basis) -> list[dict[str, Any]]:
    """`level` is in the channel's unit."""
    found: dict[tuple[float, str], dict[str, Any]] = {}
    for directive in [stack_directive(basis)] if "emission" in basis.settings else _ambient():
        for limit in directive.limits:
            if limit.pollutant == basis.pollutant and (factor := limit.factor_from(basis.unit)):
                entry = {"level": limit.value / float(factor), "limit": limit, "sources": []}
                found.setdefault((limit.value, limit.period), entry)["sources"].append(directive.name)
    return [found[key] for key in sorted(found)]


def _charts(
    visit: Visit,
    window: _Window,
    basis: Basis,
    periods: list[series.Period],
    limits: list[dict[str, Any]],
    chosen: series.Period | None,
) -> dict[str, charts.Svg]:
    language, made = visit.language, series.series(periods, window.from_s, window.to_s, basis.is_direction)
    highest = max(
        (each.value + (each.expanded or 0) for each in periods if each.value is not None), default=0
    )
    lines: dict[float, list[str]] = {}
    for each in limits:
        if each["level"] <= _LIMIT_REACH * highest:
            lines.setdefault(each["level"], []).append(language.say(each["limit"].period))
    coded = [
        (from_s, to_s, f"{language.say(codes.MEANINGS[code])} ({code})") for from_s, to_s, code in made.coded
    ]
    markers = (
        [((chosen.start_s + chosen.end_s) / 2, chosen.value, "")]
        if chosen and chosen.value is not None
        else []
    )
    return {
        name: charts.time_series(
            made.points,
            typeset(basis.unit),
            [(level, f"{language.number(level, 4)} ({', '.join(names)})") for level, names in lines.items()],
            shaded=[each for each in coded if each[2][0] not in codes.USABLE],
            markers=markers,
            warned=[each for each in coded if each[2][0] in codes.USABLE],
            width=width,
            decimal_mark=language.decimal_mark,
            from_zero=series.starts_at_zero(basis),
        )
        for name, width in (("wide", charts.WIDTH), ("narrow", PHONE_WIDTH))
    }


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


def _mean(means: list[Mean], end_s: int, basis: Basis) -> dict[str, Any]:
    mean = next(each for each in means if each.end_s == end_s)
    return {
        "text": None if mean.steps is None else format_decimal(mean.steps, mean.fmul),
        "U": mean.expanded and format_decimal(*mean.expanded),
        **{
            key: getattr(mean, key)
            for key in ("unit", "code", "n", "n_expected", "start_s", "coverage_method")
        },
        "time": end_s,
        "story": None,
        "bars": _bars(mean.u, None),
        "settings": basis.settings,
    }


def _bars(u: dict[str, float], basis: Basis | None) -> list[dict[str, Any]]:
    """Largest first. A mean's parts may have had several bases, so its terms name no source."""
    about = {term["name"]: term for term in basis.terms} if basis else {}
    variance, largest = sum(each * each for each in u.values()), max(u.values(), default=0)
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
    window = _window(visit)
    headers = {
        "Aqstation-Period": window.period,
        "Aqstation-From": format_time(window.from_s),
        "Aqstation-To": format_time(window.to_s),
    }
    if ignored := sorted(visit.fields.keys() - _DOWNLOAD_FIELDS):
        headers["Aqstation-Ignored"] = ", ".join(quote(name, safe="") for name in ignored)
    return headers


def download(visit: Visit) -> tuple[str, str]:
    """(a file name that is safe in a header, the CSV that `export` would write)."""
    window, output = _window(visit), io.StringIO(newline="")
    calendars = {visit.station: visit.config.calendar_of(visit.station)}
    selection = rows.Selection([(visit.station, window.name)], window.from_s, window.to_s, calendars)
    if window.period == "record":
        sheet = rows.record_sheet(visit.store, selection)
    else:
        sheet = rows.mean_sheet(visit.store, selection, window.period)
    write_csv(sheet, output, french=visit.language is FRENCH)
    start, end = (re.sub("[-:]", "", format_time(each)) for each in (window.from_s, window.to_s))
    name = f"{visit.station}-{window.name}-{window.period}-{start}-{end}"
    return re.sub(r"[^A-Za-z0-9_.-]", "_", name) + ".csv", output.getvalue()
