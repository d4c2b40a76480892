"""Printable, self-contained pages: a run's report and a channel's control chart."""

from typing import Any

from agent.calibration.evaluation import evaluation_of
from agent.calibration.trend import Check, Trend, channel_history, trend
from agent.pages import charts
from agent.pages.render import render
from agent.store.database import Store
from agent.store.documents import Document
from agent.times import format_time

_PACKAGE = "agent.calibration"


def run_report(document: Document) -> str:
    body = document.body
    evaluation = evaluation_of(body)
    return render(
        _PACKAGE,
        "run_report.html",
        title=f"Calibration report: {body['sequence']}",
        document=document,
        run=body,
        evaluation=evaluation,
        verdict=verdict(body),
        traces=[_trace_chart(body, name) for name, points in body["trace"].items() if points],
        number=number,
        when=format_time,
    )


def verdict(body: dict[str, Any]) -> str:
    if body["failure"]:
        return "incomplete"
    evaluation = evaluation_of(body)
    if evaluation["passed"]:
        return "passed"
    return "failed" if any(each["passed"] is False for each in evaluation["criteria"]) else "not sound"


def control_chart(store: Store, station_id: str, channel: str) -> str:
    checks = channel_history(store, station_id, channel)
    trends, unit = trend(checks), zero_unit(store, station_id, channel, checks)
    zeros = [(check, check.zero, check.left_zero, check.zero_limit) for check in checks]
    spans = [
        (check, check.span_percent, check.left_span_percent, check.span_limit_percent) for check in checks
    ]
    parts = [
        {
            "name": name.capitalize(),
            "chart": _deviation_chart(rows, trends[name], f"{name} deviation ({part_unit})"),
            "trend": trend_in_words(trends[name], part_unit),
        }
        for name, rows, part_unit in (("zero", zeros, unit), ("span", spans, "%"))
    ]
    values = {"parts": parts, "checks": checks, "unit": unit, "number": number, "when": format_time}
    return render(_PACKAGE, "control_chart.html", title=f"Control chart: {station_id}, {channel}", **values)


def zero_unit(store: Store, station_id: str, channel: str, checks: list[Check]) -> str:
    last = store.documents.get(station_id, checks[-1].digest) if checks else None
    return "µmol/mol" if last and last.body["channels"][channel]["pollutant"] == "CO" else "nmol/mol"


def trend_in_words(line: Trend | None, unit: str) -> str:
    if line is None:
        return "too few checks since the last adjustment for a trend"
    slope = f"{line.slope_per_day:+.3g} {unit} a day (u = {line.u_slope_per_day:.2g}, {line.n} checks)"
    if line.limit_reached_s is None:
        return f"{slope}; no date can be given for the action limit"
    return f"{slope}; the trend meets the action limit on {format_time(line.limit_reached_s)[:10]}"


def number(value: float | None) -> str:
    return "-" if value is None else f"{value:.5g}"


def _trace_chart(body: dict[str, Any], name: str) -> charts.Svg:
    plateaus = body["plateaus"]
    return charts.time_series(
        [(time_s, value, None) for time_s, value in body["trace"][name]],
        f"{name} ({body['channels'][name]['unit']})",
        shaded=[(each["measure_from_s"], each["end_s"], each["gas"]) for each in plateaus],
        markers=[
            ((each["measure_from_s"] + each["end_s"]) / 2, level, f"expected {level:g}")
            for each in plateaus
            if (level := each["expected"].get(name)) is not None
        ],
    )


def _deviation_chart(
    rows: list[tuple[Check, float | None, float | None, float | None]], line: Trend | None, label: str
) -> charts.Svg | None:
    """Each row is a check with its deviation as found, as left, and its limit."""
    markers = [
        (check.time_s, value, f"{format_time(check.time_s)} {state}: {number(value)}")
        for check, found, left, _ in rows
        for state, value in (("as found", found), ("as left", left if check.adjusted else None))
        if value is not None
    ]
    if not markers:
        return None
    first_s, last_s, limit = rows[0][0].time_s, rows[-1][0].time_s, rows[-1][3]
    points: list[charts.Point] = [(first_s, None, None)]
    if line:
        # A distant date would squeeze the checks into a corner: at most as far ahead as they reach back.
        last_s = min(max(line.limit_reached_s or last_s, last_s), 2 * last_s - first_s)
        points += [(time_s, line.at(time_s), None) for time_s in (line.start_s, last_s)]
    return charts.time_series(
        [*points, (last_s + (last_s - first_s) / 100 + 1, None, None)],
        label,
        limits=[(sign * limit, f"action limit {sign * limit:+g}") for sign in (1, -1)] if limit else [],
        shaded=[
            (check.time_s, check.time_s + (last_s - first_s) / 150, "adjusted")
            for check, *_ in rows
            if check.adjusted
        ],
        markers=markers,
    )
