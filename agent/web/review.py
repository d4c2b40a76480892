"""The list of days to review, its two actions, and the hints that the chart's page shows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from agent.periods import Calendar
from agent.review import backlog
from agent.review.days import Day, parse_day
from agent.review.looking import Hint, find_hints
from agent.review.marking import Reviewer, calendars_of
from agent.times import DAY_S, EARLIEST_S, HOUR_S, format_time
from agent.web.access import Refusal
from agent.web.visit import NOT_FOUND, Visit
from userfiles.errors import InputError

HINTS_SHOWN = 8
LONGEST_HINTED_S = 32 * DAY_S
AROUND_A_HINT_S = 6 * HOUR_S


@dataclass(frozen=True)
class ShownHints:
    """The first hints, each with its address on the chart. `more` counts the others."""

    first: list[tuple[Hint, str]]
    more: int


def review_page(visit: Visit) -> tuple[str, dict[str, Any]]:
    show = visit.choice("show", ("waiting", "reviewed"))
    skip = visit.field("skip", "0")
    if not (skip.isdecimal() and len(skip) < 9):
        raise Refusal(404, NOT_FOUND)
    station = visit.station
    calendars = {station: visit.config.calendar_of(station)} if station else calendars_of(visit.config)
    if visit.field("day"):
        listing = backlog.Listing([Day.read(visit.store, station, *_asked_day(visit))], None)
    else:
        list_days = backlog.days_to_review if show == "waiting" else backlog.days_reviewed
        listing = list_days(visit.store, calendars, visit.now_s, int(skip))

    def hints_of(day: Day) -> ShownHints:
        return _shown(visit, day.station, find_hints(visit.store, day.station, day.start_s, day.end_s))

    def chart_of(day: Day, channel: str) -> str:
        return _chart(visit, day.station, (channel,), day.start_s, day.end_s)

    return "review.html", {
        "listing": listing,
        "show": "" if visit.field("day") else show,
        "skip": int(skip),
        "recent_days": backlog.RECENT_DAYS,
        "hints_of": hints_of,
        "chart_of": chart_of,
    }


def chart_hints(visit: Visit, channel: str, from_s: int, to_s: int) -> ShownHints:
    """A view of more than a month has none."""
    if to_s - from_s > LONGEST_HINTED_S:
        return ShownHints([], 0)
    return _shown(visit, visit.station, find_hints(visit.store, visit.station, from_s, to_s, channel))


def mark(visit: Visit) -> str:
    """Each `shown` field holds the digest of a channel's day as the page had it, a space, and its name."""
    reviewer = _reviewer(visit)
    shown = {name: digest for digest, _, name in (each.partition(" ") for each in _ticked(visit, "shown"))}
    reviewer.mark(shown, shown)
    return visit.back("/review")


def take_back(visit: Visit) -> str:
    _reviewer(visit).take_back(_ticked(visit, "channel"))
    return visit.back("/review")


ACTIONS: dict[str, Callable[[Visit], str]] = {"/review": mark, "/review-take-back": take_back}


def _reviewer(visit: Visit) -> Reviewer:
    user = visit.require_decider()
    start_s = _asked_day(visit)[1]
    return Reviewer(visit.store, visit.config, visit.station, start_s, user.name, visit.now_s, visit.origin)


def _ticked(visit: Visit, name: str) -> list[str]:
    if not visit.fields.get(name):
        raise Refusal(400, "Choose at least one channel.")
    return visit.fields[name]


def _asked_day(visit: Visit) -> tuple[Calendar, int]:
    if not visit.station:
        raise Refusal(404, NOT_FOUND)
    calendar = visit.config.calendar_of(visit.station)
    try:
        return calendar, parse_day(visit.field("day"), calendar, "day")
    except InputError:
        raise Refusal(400, "That is not a date such as 2026-01-19.") from None


def _shown(visit: Visit, station: str, hints: list[Hint]) -> ShownHints:
    first = [
        (
            each,
            _chart(
                visit, station, each.channels, each.start_s - AROUND_A_HINT_S, each.end_s + AROUND_A_HINT_S
            ),
        )
        for each in hints[:HINTS_SHOWN]
    ]
    return ShownHints(first, len(hints) - len(first))


def _chart(visit: Visit, station: str, channels: tuple[str, ...], from_s: int, to_s: int) -> str:
    view = {
        "station": None if visit.own else station,
        "channel": channels[0],
        "from": format_time(max(from_s, EARLIEST_S)),
        "to": format_time(to_s),
        "with": [f"{station}:{name}" for name in channels[1:]],
    }
    return visit.link("/channel", **view)
