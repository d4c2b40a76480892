"""Whether a person has reviewed an hour. Every format takes its review status from here."""

from agent.periods import Calendar
from agent.review.contents import Contents
from agent.review.entries import entries_of_day, standing_review
from agent.store.database import Store
from agent.times import HOUR_S


class ReviewedHours:
    """Of one channel. It remembers one day, so ask in the order of time."""

    def __init__(self, store: Store, station: str, channel: str, calendar: Calendar) -> None:
        self._store = store
        self._station = station
        self._channel = channel
        self._calendar = calendar
        self._day_s: int | None = None
        self._starts_s: set[int] = set()

    def __contains__(self, hour_start_s: int) -> bool:
        day_s = self._calendar.day_start_s(hour_start_s)
        if day_s != self._day_s:
            self._starts_s = self._of_day(day_s)
            self._day_s = day_s
        return hour_start_s in self._starts_s

    def _of_day(self, day_s: int) -> set[int]:
        review = standing_review(entries_of_day(self._store, self._station, day_s), self._channel)
        if review is None:
            return set()
        contents = Contents.read(self._store, self._station, self._channel, day_s)
        if contents.has_changed_since(review.contents):
            return set()
        # An hour that has lost records no longer has the mean that was reviewed.
        pairs = enumerate(zip(contents.hours, review.contents.hours))
        return {day_s + hour * HOUR_S for hour, (now, then) in pairs if now == then}
