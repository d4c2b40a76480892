"""What a chart's address asks for: the channels, the period of their values and the stretch of time."""

from dataclasses import dataclass
from typing import NamedTuple

from agent.core.basis import Basis
from agent.times import DAY_S, EARLIEST_S, HOUR_S, LATEST_S, format_time
from agent.web.access import Refusal
from agent.web.visit import Visit

SPANS_S = {"day": DAY_S, "week": 7 * DAY_S, "month": 31 * DAY_S, "year": 366 * DAY_S}
PERIODS = ("record", "hour", "8h", "day")
# More records than this in one series, and means are shown.
MAX_VALUES = 10_000
MAX_OVERLAYS = 5
_LONGEST_HOURLY_S = 92 * DAY_S
_ZOOM_FACTOR = 3


class Place(NamedTuple):
    station: str
    channel: str

    def __str__(self) -> str:
        return f"{self.station}:{self.channel}"


@dataclass(frozen=True)
class View:
    """Periods with from_s < end <= to_s are shown. `span` is empty when the address gives both ends.

    `refused` holds the overlays that were asked for and are unknown, or too many.
    """

    place: Place
    basis: Basis | None
    span: str
    period: str
    from_s: int
    to_s: int
    newest_s: int
    overlays: list[Place]
    refused: list[str]

    @property
    def length_s(self) -> int:
        return self.to_s - self.from_s


def read_view(visit: Visit) -> View:
    place = Place(visit.station, visit.channel())
    records = visit.store.records
    # A wrong clock may have stamped records in the future, and the present's would then be out of sight.
    newest = records.newest(*place, visit.now_s)
    newest_s = newest.end_s if newest else visit.now_s
    span, from_s, to_s = _stretch(visit, newest_s)
    overlays, refused = _overlays(visit, place)
    basis, *others = (records.basis_at(*each, to_s) for each in (place, *overlays))
    period = visit.choice("period", PERIODS)
    is_crowded = any(each and to_s - from_s > MAX_VALUES * each.period_s for each in (basis, *others))
    if period == "record" and is_crowded:
        period = "day" if to_s - from_s > _LONGEST_HOURLY_S else "hour"
    return View(place, basis, span, period, from_s, to_s, newest_s, overlays, refused)


def _stretch(visit: Visit, newest_s: int) -> tuple[str, int, int]:
    """(span, from_s, to_s). `date` comes before `span`, and `span` before `from`."""
    span = visit.choice("span", tuple(SPANS_S))
    to_s = visit.time_s("to")
    if (date_s := visit.time_s("date")) is not None:
        midnight_s = visit.config.calendar_of(visit.station).day_start_s(date_s + DAY_S // 2)
        to_s = min(midnight_s + SPANS_S[span], LATEST_S)
    elif not visit.field("span") and (from_s := visit.time_s("from")) is not None:
        to_s = min(from_s + DAY_S, LATEST_S) if to_s is None else to_s
        if not 0 < to_s - from_s <= SPANS_S["year"]:
            raise Refusal(400, "A chart must end after its start, and cover a year at most.")
        return "", from_s, to_s
    to_s = to_s or newest_s
    return span, max(EARLIEST_S, to_s - SPANS_S[span]), to_s


def _overlays(visit: Visit, own: Place) -> tuple[list[Place], list[str]]:
    asked = [Place(*text.partition(":")[::2]) for text in visit.fields.get("with", [])]
    station = visit.field("with_station").strip()
    channel = visit.field("with_channel").strip()
    if station or channel:
        asked.append(Place(station or own.station, channel or own.channel))
    stations = [visit.own.id] if visit.own else getattr(visit.config, "stations", ())
    found: list[Place] = []
    refused = []
    for place in dict.fromkeys(each for each in asked if each != own):
        if len(found) < MAX_OVERLAYS and place.station in stations and visit.store.records.span(*place):
            found.append(place)
        else:
            refused.append(str(place))
    return found, refused


def query_of(visit: Visit, view: View) -> dict[str, object]:
    """The view's shortest address. Without `to`, it follows the newest record."""
    is_pinned = not view.span or visit.field("to") or visit.field("date")
    return {
        "channel": view.place.channel,
        "period": visit.field("period"),
        "span": view.span if visit.field("span") else None,
        "from": None if view.span else format_time(view.from_s),
        "to": format_time(view.to_s) if is_pinned else None,
        "with": [str(each) for each in view.overlays],
    }


def between(from_s: int, to_s: int) -> dict[str, object]:
    """The changes to an address that show this stretch."""
    return {
        "span": None,
        "from": format_time(max(from_s, EARLIEST_S)),
        "to": format_time(min(to_s, LATEST_S)),
    }


def moves(view: View) -> dict[str, dict[str, object]]:
    """The changes to the address for each move that is possible from here."""

    def ending(to_s: int, length_s: int) -> dict[str, object]:
        to_s = min(max(to_s, EARLIEST_S + length_s), LATEST_S)
        if view.span and length_s == view.length_s:
            return {"to": format_time(to_s)}
        return between(to_s - length_s, to_s)

    found = {"earlier": ending(view.from_s, view.length_s)}
    if view.to_s < view.newest_s:
        found["later"] = ending(view.to_s + view.length_s, view.length_s)
    if view.to_s != view.newest_s:
        found["latest"] = {"to": None} if view.span else ending(view.newest_s, view.length_s)
    if view.length_s < SPANS_S["year"]:
        wider_s = min(_ZOOM_FACTOR * view.length_s, SPANS_S["year"])
        to_s = min(view.to_s + (wider_s - view.length_s) // 2, max(view.to_s, view.newest_s))
        found["out"] = ending(to_s, wider_s)
    if view.length_s >= _ZOOM_FACTOR * HOUR_S:
        margin_s = view.length_s // _ZOOM_FACTOR // 60 * 60
        found["in"] = between(view.from_s + margin_s, view.to_s - margin_s)
    return found
