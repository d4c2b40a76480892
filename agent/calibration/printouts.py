"""Printable, self-contained pages: a run's report and a channel's control chart."""

from typing import Any

from agent.bodies.run import RunResult
from agent.calibration.evaluation import evaluation_of, verdict
from agent.calibration.trend import Check, Trend, channel_history, trend
from agent.calibration.wording import reword
from agent.pages import charts
from agent.pages.language import ENGLISH, Language
from agent.pages.render import render
from agent.store.database import Store
from agent.store.decisions import Decision
from agent.store.documents import Document

_PACKAGE = "agent.calibration"


def run_report(document: Document, language: Language = ENGLISH, withdrawal: Decision | None = None) -> str:
    body = document.as_run()
    evaluation = evaluation_of(body)
    return render(
        _PACKAGE,
        "run_report.html",
        language,
        title=language.say("Calibration report: {name}", name=body["sequence"]),
        document=document,
        withdrawal=withdrawal,
        run=body,
        evaluation=evaluation,
        verdict=verdict(body),
        traces=[_trace_chart(body, name, language) for name, points in body["trace"].items() if points],
        reword=lambda text: reword(text, language),
    )


def control_chart(store: Store, station_id: str, channel: str, language: Language = ENGLISH) -> str:
    checks = channel_history(store, station_id, channel, with_withdrawn=True)
    trends = trend(checks)
    unit = zero_unit(store, station_id, channel, checks)
    zeros = [(check, check.zero, check.left_zero, check.zero_limit) for check in checks]
    spans = [
        (check, check.span_percent, check.left_span_percent, check.span_limit_percent) for check in checks
    ]
    parts = [
        {
            "name": language.say(name).capitalize(),
            "chart": _deviation_chart(
                rows, trends[name], f"{language.say(f'{name} deviation')} ({part_unit})", language
            ),
            "trend": trend_in_words(trends[name], part_unit, language),
        }
        for name, rows, part_unit in (("zero", zeros, unit), ("span", spans, "%"))
    ]
    values: dict[str, Any] = {
        "parts": parts,
        "checks": checks,
        "unit": unit,
        "station": station_id,
        "channel": channel,
    }
    values["runs"] = {
        check.digest: _particulars(document.as_run(), channel)
        for check in checks
        if (document := store.documents.get(station_id, check.digest))
    }
    title = language.say("Control chart: {station}, {channel}", station=station_id, channel=channel)
    return render(_PACKAGE, "control_chart.html", language, title=title, **values)


def _particulars(body: RunResult, channel: str) -> dict[str, str | None]:
    """Who checked which analyser with what. A year of whole runs would be too much to hold."""
    return {
        "model": body["channels"][channel]["model"],
        "serial": body["channels"][channel].get("serial"),
        "standard": body["standard"]["name"] if body["standard"] else None,
        "operator": body.get("operator"),
    }


def zero_unit(store: Store, station_id: str, channel: str, checks: list[Check]) -> str:
    last = store.documents.get(station_id, checks[-1].digest) if checks else None
    return "µmol/mol" if last and last.as_run()["channels"][channel]["pollutant"] == "CO" else "nmol/mol"


def trend_in_words(line: Trend | None, unit: str, language: Language = ENGLISH) -> str:
    if line is None:
        return language.say("too few checks since the last adjustment for a trend")
    figures = {
        "slope": language.number(f"{line.slope_per_day:+.3g}"),
        "u": language.number(line.u_slope_per_day, 2),
    }
    slope = language.say("{slope} {unit} a day (u = {u}, {n} checks)", unit=unit, n=line.n, **figures)
    if line.limit_reached_s is None:
        return language.say("{slope}; no date can be given for the action limit", slope=slope)
    day = language.date(line.limit_reached_s)
    return language.say("{slope}; the trend meets the action limit on {day}", slope=slope, day=day)


def _trace_chart(body: RunResult, name: str, language: Language) -> charts.Svg:
    plateaus = body["plateaus"]
    return charts.time_series(
        [(time_s, value, None) for time_s, value in body["trace"][name]],
        f"{name} ({body['channels'][name]['unit']})",
        shaded=[(each["measure_from_s"], each["end_s"], language.say(each["gas"])) for each in plateaus],
        decimal_mark=language.decimal_mark,
        date_format=language.date_format,
        markers=[
            ((each["measure_from_s"] + each["end_s"]) / 2, level, language.number(level))
            for each in plateaus
            if (level := each["expected"].get(name)) is not None
        ],
    )


def _deviation_chart(
    rows: list[tuple[Check, float | None, float | None, float | None]],
    line: Trend | None,
    label: str,
    language: Language,
) -> charts.Svg | None:
    """Each row is a check with its deviation as found, as left, and its limit."""
    markers = [
        (
            check.time_s,
            value,
            f"{language.when(check.time_s)} {language.say(state)}: {language.number(value)}",
        )
        for check, found, left, _ in rows
        for state, value in (("as found", found), ("as left", left if check.adjusted else None))
        if value is not None and not check.withdrawn
    ]
    struck = [
        (
            check.time_s,
            found,
            f"{language.when(check.time_s)} {language.say('withdrawn')}: {language.number(found)}",
        )
        for check, found, *_ in rows
        if check.withdrawn and found is not None
    ]
    if not markers and not struck:
        return None
    first_s = rows[0][0].time_s
    last_s = rows[-1][0].time_s
    limit = rows[-1][3]
    points: list[charts.Point] = [(first_s, None, None)]
    if line:
        # A distant date would squeeze the checks into a corner: at most as far ahead as they reach back.
        last_s = min(max(line.limit_reached_s or last_s, last_s), 2 * last_s - first_s)
        points += [(time_s, line.at(time_s), None) for time_s in (line.start_s, last_s)]
    return charts.time_series(
        [*points, (last_s + (last_s - first_s) / 100 + 1, None, None)],
        label,
        limits=[
            (sign * limit, language.say("action limit") + language.number(f" {sign * limit:+g}"))
            for sign in (1, -1)
        ]
        if limit
        else [],
        shaded=[
            (check.time_s, check.time_s + (last_s - first_s) / 150, language.say("adjusted"))
            for check, *_ in rows
            if check.adjusted and not check.withdrawn
        ],
        markers=markers,
        struck=struck,
        decimal_mark=language.decimal_mark,
        date_format=language.date_format,
    )
