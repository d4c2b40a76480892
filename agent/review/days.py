"""A station's day, and how far each of its channels is reviewed."""

import datetime
from dataclasses import dataclass

from agent.periods import Calendar
from agent.review.contents import Contents
from agent.review.entries import Review, entries_of_day, standing_review
from agent.store.database import Store
from agent.times import DAY_S, format_time, parse_time
from userfiles.errors import InputError


@dataclass(frozen=True)
class ChannelDay:
    """`review` is the last one that was not taken back, even if the records have changed since."""

    name: str
    contents: Contents
    review: Review | None

    @property
    def is_reviewed(self) -> bool:
        return self.review is not None and not self.contents.has_changed_since(self.review.contents)

    @property
    def state(self) -> str:
        return "reviewed" if self.is_reviewed else "changed since its review" if self.review else "to review"


@dataclass(frozen=True)
class Day:
    """`channels` are those that have a record that day."""

    station: str
    calendar: Calendar
    start_s: int
    channels: list[ChannelDay]

    @classmethod
    def read(cls, store: Store, station: str, calendar: Calendar, start_s: int) -> "Day":
        entries = entries_of_day(store, station, start_s)
        channels = []
        for name in store.channels.of(station):
            contents = Contents.read(store, station, name, start_s)
            if not contents.is_empty:
                channels.append(ChannelDay(name, contents, standing_review(entries, name)))
        return cls(station, calendar, start_s, channels)

    @property
    def end_s(self) -> int:
        return self.start_s + DAY_S

    @property
    def date(self) -> str:
        return format_time(self.start_s + self.calendar.offset_s)[:10]

    @property
    def waiting(self) -> list[ChannelDay]:
        return [each for each in self.channels if not each.is_reviewed]


def parse_day(text: str, calendar: Calendar, place: str) -> int:
    """The start of a date, at the station's offset."""
    try:
        date = datetime.date.fromisoformat(text.strip())
    except ValueError:
        raise InputError("", place, f"{text!r} is not a date such as 2026-01-19") from None
    return parse_time(date.isoformat(), place, calendar.offset_s)
