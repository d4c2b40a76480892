"""The first page: a station's channels and links, or a post's network."""

from decimal import Decimal
from typing import Any

from agent.config.station import StationConfig
from agent.core.exact import format_decimal
from agent.core.record import Record
from agent.pages import charts
from agent.pages.figures import same_place
from agent.post.status import network_status
from agent.station.status import station_status
from agent.times import DAY_S, parse_time
from agent.web import series
from agent.web.network import network_view
from agent.web.visit import Visit

# The daemon refreshes its snapshot at its next sample once someone is looking.
_LIVE_FOR_SAMPLES = 3
_LIVE_MARGIN_S = 5
# A mean is overdue once the next one is a whole period late.
_OVERDUE_PERIODS = 2


def overview(visit: Visit) -> tuple[str, dict[str, Any]]:
    if isinstance(visit.config, StationConfig):
        return "overview.html", _station(visit, visit.config)
    if not visit.station:
        return "network.html", network_view(visit, visit.config) | {"shown_record": shown_record}
    [seen] = network_status(visit.config, visit.store, visit.now_s, visit.station)
    cards = [_card(visit, name) | {"sample": None} for name in visit.channels()]
    return "overview.html", {
        "status": None,
        "seen": seen,
        "cards": cards,
        "alarms": seen["alarms"],
    }


def _station(visit: Visit, station: StationConfig) -> dict[str, Any]:
    status = station_status(station, visit.now_s)
    cards = []
    oldest_s = visit.now_s - _LIVE_FOR_SAMPLES * station.sample_seconds - _LIVE_MARGIN_S
    for entry in status["channels"]:
        channel = station.channels[entry["channel"]]
        sample = entry["sample"]
        if sample and status["running"] and parse_time(sample["time"], "") >= oldest_s:
            places = max(0, -sample["fmul"])
            text = None if sample["value"] is None else f"{sample['value']:z.{places}f}"
            # U has two significant digits, and a float forgets a final zero.
            expanded = sample["U"] and format(Decimal(f"{sample['U']:.1e}"), "f")
            sample["text"], sample["U"] = same_place(text, expanded)
            sample["mean_minutes"] = channel.update_seconds / 60
            sample["is_not_referred"] = bool(channel.stack and channel.stack.oxygen_channel)
        else:
            sample = None
        cards.append(_card(visit, channel.name) | {"sample": sample})
    return {"status": status, "seen": None, "cards": cards, "alarms": status["alarms"]}


def _card(visit: Visit, name: str) -> dict[str, Any]:
    records = visit.store.records
    from_s = visit.now_s - DAY_S
    newest = records.newest(visit.station, name, visit.now_s)
    if newest is None:
        return {"name": name, "record": None, "chart": None, "is_overdue": False}
    periods = series.of_records(records.latest(visit.station, name, from_s, visit.now_s), newest.basis)
    # A station that has only just started would otherwise be a dot in a corner.
    points = series.series(
        periods, periods[0].start_s if periods else from_s, visit.now_s, newest.basis.is_direction
    ).points
    chart = charts.sparkline(
        points, visit.language.say("Up to the last 24 hours"), series.starts_at_zero(newest.basis)
    )
    is_overdue = visit.now_s - newest.end_s > _OVERDUE_PERIODS * newest.basis.period_s
    return {"name": name, "record": shown_record(newest), "chart": chart, "is_overdue": is_overdue}


def shown_record(record: Record) -> dict[str, Any]:
    text = None if record.steps is None else format_decimal(record.steps, record.basis.fmul)
    text, expanded = same_place(text, format_decimal(*record.expanded) if record.expanded else None)
    return {
        "text": text,
        "U": expanded,
        "unit": record.basis.unit,
        "code": record.code,
        "time": record.end_s,
    }
