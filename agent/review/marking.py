"""Marks a day as reviewed, and takes that back."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import islice

from agent.bodies.logbook import EventDetails
from agent.config.station import StationConfig
from agent.errors import OperationError
from agent.names import is_name
from agent.post.config import PostConfig
from agent.review import backlog
from agent.review.days import ChannelDay, Day
from agent.review.entries import entries_of_day, stored_form
from agent.store.alarms import log_event
from agent.store.database import Store
from agent.times import DAY_S
from agent.wordings.review import MARKED, TAKEN_BACK

# Keeps an entry far below the size of document that a post accepts.
CHANNELS_PER_ENTRY = 16
NOT_ENDED = "That day has not ended yet."
NO_RECORDS = "That day has no records of a chosen channel."
NO_NAME = "Give your name, in up to 64 characters, for the logbook."
NOT_REVIEWED = "That day has no review to take back."
CHANGED = (
    "A value or a code of that day has changed since it was shown. Nothing was marked; look at it again."
)


def calendars_of(config: StationConfig | PostConfig) -> backlog.Calendars:
    stations = config.stations if isinstance(config, PostConfig) else [config.id]
    return {station: config.calendar_of(station) for station in stations}


@dataclass(frozen=True)
class Reviewer:
    """One person at one station's day. `origin` says where the request came from."""

    store: Store
    config: StationConfig | PostConfig
    station: str
    start_s: int
    operator: str
    now_s: int
    origin: str = ""

    def mark(self, channels: Collection[str] = (), shown: Mapping[str, str] | None = None) -> list[str]:
        """Marks these channels, or all. Returns those that were not reviewed yet.

        `shown` gives the `Contents.digest` of what the person saw: only that can be marked.
        """
        backlog.catch_up(self.store, calendars_of(self.config), self.now_s)
        with self.store.transaction():
            chosen = self._chosen(channels)
            if shown is not None and any(shown.get(each.name) != each.contents.digest for each in chosen):
                raise OperationError(CHANGED)
            waiting = [each for each in chosen if not each.is_reviewed]
            self._enter({each.name: each.contents.text for each in waiting})
        return [each.name for each in waiting]

    def take_back(self, channels: Collection[str] = ()) -> list[str]:
        """Returns the channels that had a review."""
        backlog.catch_up(self.store, calendars_of(self.config), self.now_s)
        with self.store.transaction():
            names = [each.name for each in self._chosen(channels) if each.review]
            if not names:
                raise OperationError(NOT_REVIEWED)
            self._enter(dict.fromkeys(names))
        return names

    def _day(self) -> Day:
        return Day.read(self.store, self.station, self.config.calendar_of(self.station), self.start_s)

    def _chosen(self, channels: Collection[str]) -> list[ChannelDay]:
        if not is_name(self.operator):
            raise OperationError(NO_NAME)
        if self.now_s < self.start_s + DAY_S:
            raise OperationError(NOT_ENDED)
        chosen = [each for each in self._day().channels if not channels or each.name in channels]
        if not chosen or len(chosen) < len(set(channels)):
            raise OperationError(NO_RECORDS)
        return chosen

    def _enter(self, contents: dict[str, str | None]) -> None:
        if not contents:
            return
        number = len(entries_of_day(self.store, self.station, self.start_s))
        date = self._day().date
        remaining = iter(contents.items())
        while channels := dict(islice(remaining, CHANNELS_PER_ENTRY)):
            wording = MARKED if any(channels.values()) else TAKEN_BACK
            text = wording(day=date, channels=", ".join(channels))
            details: EventDetails = {
                "review": stored_form(self.start_s, number, channels),
                "origin": self.origin,
            }
            if isinstance(self.config, PostConfig):
                details["made_at"] = "post"
            log_event(self.store, self.station, self.now_s, text, self.operator, **details)
        backlog.note_progress(self.store, calendars_of(self.config), self.now_s, self.station, self.start_s)
