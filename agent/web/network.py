"""A post's first page. Every station is ranked; only those on the page shown are read in detail."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from agent.acknowledgements import OpenAlarm, open_alarms
from agent.calibration.history import SPAN, ZERO, Deviation
from agent.calibration.latest import last_checks
from agent.core.record import Record
from agent.phrases import Duration
from agent.post.config import PostConfig
from agent.post.receiver import Contact, last_contact
from agent.station.health import skew_condition
from agent.store.alarms import RAISED_PREFIX
from agent.store.capture import Capture, day_captures
from agent.store.database import Store
from agent.times import DAY_S, HOUR_S
from agent.web.access import Refusal
from agent.web.visit import NOT_FOUND, Visit

STATIONS_PER_PAGE = 20
# The usual data quality objective of fixed measurements (Directive 2008/50/EC, Annex I).
LOW_CAPTURE_PERCENT = 90
_STALE_AFTER_PERIODS = 2
# One entry for each station of the post file: the state of its alarm documents when it last had no alarm.
_last_without_alarm: dict[str, tuple[object, ...]] = {}


@dataclass(frozen=True)
class Standing:
    """What ranks a station."""

    name: str
    contact: Contact | None
    is_silent: bool
    clock_problem: str
    alarms: list[OpenAlarm]
    captures: list[Capture]
    has_stale_value: bool
    has_low_capture: bool

    @property
    def has_new_alarm(self) -> bool:
        return any(each.acknowledgement is None for each in self.alarms)

    @property
    def troubles(self) -> tuple[bool, ...]:
        """The most urgent first."""
        needs_a_look = self.has_new_alarm or bool(self.clock_problem)
        return self.is_silent, needs_a_look, self.has_stale_value or self.has_low_capture, bool(self.alarms)


@dataclass(frozen=True)
class ChannelRow:
    capture: Capture
    record: Record
    is_stale: bool
    has_low_capture: bool
    zero: Deviation | None
    span: Deviation | None

    @property
    def capture_text(self) -> str | None:
        """Rounded down, so that a low capture never reads as the threshold."""
        percent = self.capture.percent
        return None if percent is None else str(math.floor(round(percent, 6)))

    @property
    def zero_unit(self) -> str:
        return "µmol/mol" if self.record.basis.pollutant == "CO" else "nmol/mol"


_FILTERS: dict[str, Callable[[Standing], bool]] = {
    "all": lambda each: True,
    "trouble": lambda each: any(each.troubles),
    "silent": lambda each: each.is_silent,
    "alarms": lambda each: each.has_new_alarm,
    "capture": lambda each: each.has_low_capture,
}


def network_view(visit: Visit, post: PostConfig) -> dict[str, Any]:
    show = visit.choice("show", tuple(_FILTERS))
    search = visit.field("q").strip()
    captures = day_captures(visit.store, visit.now_s)
    every = [_standing(visit, post, name, captures.get(name, [])) for name in sorted(post.stations)]
    found = [each for each in every if _matches(each, search)]
    chosen = sorted(filter(_FILTERS[show], found), key=lambda each: each.troubles, reverse=True)
    n_pages = max(1, math.ceil(len(chosen) / STATIONS_PER_PAGE))
    # A bookmarked page may be past the end once stations have recovered.
    page = min(_page_number(visit), n_pages)
    shown = chosen[(page - 1) * STATIONS_PER_PAGE : page * STATIONS_PER_PAGE]
    return {
        "stations": [(each, _channel_rows(visit, each)) for each in shown],
        "counts": {name: sum(map(test, found)) for name, test in _FILTERS.items()},
        "show": show,
        "search": search,
        "page": page,
        "n_pages": n_pages,
        "age": lambda time_s: visit.language.word(_age(visit.now_s - time_s)),
    }


def _page_number(visit: Visit) -> int:
    text = visit.field("page", "1")
    if not (text.isdecimal() and len(text) < 10 and int(text) > 0):
        raise Refusal(404, NOT_FOUND)
    return int(text)


def _standing(visit: Visit, post: PostConfig, name: str, captures: list[Capture]) -> Standing:
    contact = last_contact(visit.store, name)
    return Standing(
        name=name,
        contact=contact,
        is_silent=contact is None or visit.now_s - contact.time_s > post.silent_after_s,
        clock_problem=skew_condition(contact.clock_s - contact.time_s if contact else None) or "",
        alarms=_open_alarms(visit.store, name),
        captures=captures,
        has_stale_value=any(_is_stale(each, visit.now_s) for each in captures),
        has_low_capture=any(map(_is_low, captures)),
    )


def _open_alarms(store: Store, station: str) -> list[OpenAlarm]:
    """Most stations have none. Their past alarms are read again only when something has been added."""
    query = """SELECT id, digest FROM documents
               WHERE id = (SELECT max(id) FROM documents WHERE station = ? AND kind = 'alarm')"""
    newest = store.connection.execute(query, (station,)).fetchone()
    state = (store.path, newest, store.get_meta(RAISED_PREFIX + station))
    if _last_without_alarm.get(station) == state:
        return []
    alarms = open_alarms(store, station)
    if not alarms:
        _last_without_alarm[station] = state
    return alarms


def _matches(station: Standing, search: str) -> bool:
    """Each word must be part of the station's id, or the name of one of its channels."""
    return all(
        word in station.name.casefold() or any(word == each.channel.casefold() for each in station.captures)
        for word in search.casefold().split()
    )


def _is_stale(capture: Capture, now_s: int) -> bool:
    return now_s - capture.last_end_s > _STALE_AFTER_PERIODS * capture.period_s


def _is_low(capture: Capture) -> bool:
    return capture.percent is not None and capture.percent < LOW_CAPTURE_PERCENT


def _channel_rows(visit: Visit, station: Standing) -> list[ChannelRow]:
    newest = [
        (each, record)
        for each in station.captures
        if (record := visit.store.records.at(station.name, each.channel, each.last_end_s))
    ]
    pollutants = {each.channel: record.basis.pollutant for each, record in newest}
    checks = last_checks(visit.store, station.name, pollutants, visit.now_s)
    return [
        ChannelRow(
            capture=each,
            record=record,
            is_stale=_is_stale(each, visit.now_s),
            has_low_capture=_is_low(each),
            zero=checks.get((each.channel, ZERO)),
            span=checks.get((each.channel, SPAN)),
        )
        for each, record in newest
    ]


def _age(seconds: int) -> Duration:
    if seconds < 2 * HOUR_S:
        return Duration(max(0, seconds) // 60, "min")
    return Duration(seconds // HOUR_S, "h") if seconds < 2 * DAY_S else Duration(seconds // DAY_S, "d")
