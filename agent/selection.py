"""Turns the station, channels and times that a user asks for into a selection of stored values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from agent.config.station import StationConfig
from agent.export.rows import Selection
from agent.periods import CALENDAR_PERIODS, Calendar
from agent.post.config import PostConfig
from agent.times import EARLIEST_S, LATEST_S, parse_time
from userfiles.errors import InputError, unknown


@dataclass(frozen=True)
class Wanted:
    """What was asked for. What is not stated narrows nothing."""

    channels: Sequence[str] = ()
    station: str | None = None
    period: str | None = None
    start: str | None = None
    end: str | None = None
    calendar: Calendar | None = None  # In place of each station's own.


class Spelling(NamedTuple):
    """What the user calls each choice, for error messages."""

    station: str
    channel: str
    start: str
    end: str
    offset_choosers: str  # The choices that settle the UTC offset.


def select(
    config: StationConfig | PostConfig, stored: list[tuple[str, str]], wanted: Wanted, spelling: Spelling
) -> Selection:
    """Selects among the stored (station, channel) pairs, even those that the configuration has dropped."""
    known = set(stored)
    if isinstance(config, StationConfig):
        known |= {(config.id, name) for name in config.channels}
        stations = {config.id}
    else:
        stations = {*config.stations, *(station for station, _ in stored)}
    if wanted.station is not None:
        if wanted.station not in stations:
            raise InputError(config.path, spelling.station, unknown("station", wanted.station, stations))
        stations = {wanted.station}
    # A post learns of channels from records: before the first, no name can be called wrong.
    names = {name for station, name in known if station in stations}
    for name in wanted.channels:
        if names and name not in names:
            raise InputError(config.path, spelling.channel, unknown("channel", name, names))
    names = set(wanted.channels) or names
    calendars = {station: wanted.calendar or config.calendar_of(station) for station in stations}
    # Read in UTC, 2026-01-01 to 2027-01-01 would select the year 2025 west of Greenwich.
    offsets_s = {each.offset_s for each in calendars.values()} if wanted.period in CALENDAR_PERIODS else {0}
    from_s = (
        EARLIEST_S if wanted.start is None else _bound_s(wanted.start, spelling.start, offsets_s, spelling)
    )
    to_s = LATEST_S if wanted.end is None else _bound_s(wanted.end, spelling.end, offsets_s, spelling)
    if from_s >= to_s:
        raise InputError("", spelling.end, f"must be later than {spelling.start}; a date alone is its 00:00")
    pairs = [(station, name) for station, name in stored if station in stations and name in names]
    return Selection(pairs, from_s, to_s, calendars)


def _bound_s(text: str, place: str, offsets_s: set[int], spelling: Spelling) -> int:
    instants_s = {parse_time(text, place, offset_s) for offset_s in offsets_s or {0}}
    if len(instants_s) > 1:
        remedy = f"give {spelling.offset_choosers} or a time that ends in Z"
        raise InputError("", place, f"the stations have different UTC offsets; {remedy}")
    return instants_s.pop()
