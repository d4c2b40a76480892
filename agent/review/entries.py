"""Reviews as they are stored: events of the logbook, which backup, salvage and delivery already carry.

The event's body has them under `review`. The last entry that names a channel stands.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass

from agent.bodies.logbook import ReviewFields
from agent.review.contents import Contents
from agent.store.database import Store
from agent.store.documents import SHAPE_ERRORS
from agent.times import DAY_S, EARLIEST_S, LATEST_S

REVIEW_VERSION = 1
_IS_REVIEW = """kind = 'event' AND instr(text, '"review":{')"""


@dataclass(frozen=True)
class Review:
    operator: str
    time_s: int
    contents: Contents


@dataclass(frozen=True)
class Entry:
    start_s: int
    operator: str
    time_s: int
    channels: dict[str, str | None]

    def review_of(self, channel: str) -> Review | None:
        """None if it was taken back, or cannot be read."""
        try:
            return Review(self.operator, self.time_s, Contents.parse(self.channels[channel] or ""))
        except SHAPE_ERRORS:
            return None


def stored_form(start_s: int, number: int, channels: dict[str, str | None]) -> ReviewFields:
    return {"version": REVIEW_VERSION, "start_s": start_s, "number": number, "channels": channels}


def entries_of_day(store: Store, station: str, start_s: int) -> list[Entry]:
    """Oldest first. None is dated before its day has ended."""
    rows = store.connection.execute(
        f"""SELECT text FROM documents INDEXED BY documents_by_time
            WHERE station = ? AND time_s >= ? AND {_IS_REVIEW} AND instr(text, ?) ORDER BY id""",
        (station, start_s + DAY_S, f'"start_s":{start_s},'),
    )
    return [entry for (text,) in rows if (entry := _entry(text)) and entry.start_s == start_s]


def entries_after(store: Store, row_id: int) -> Iterator[tuple[str, Entry]]:
    """(station, entry) for the documents that were stored after this one."""
    query = f"SELECT station, text FROM documents NOT INDEXED WHERE id > ? AND {_IS_REVIEW}"
    for station, text in store.connection.execute(query, (row_id,)):
        if entry := _entry(text):
            yield station, entry


def standing_review(entries: list[Entry], channel: str) -> Review | None:
    last = next((entry for entry in reversed(entries) if channel in entry.channels), None)
    return last.review_of(channel) if last else None


def _entry(text: str) -> Entry | None:
    """An entry of another version or shape vouches for nothing."""
    try:
        whole = json.loads(text)
        body = whole["body"]
        review = body["review"]
        start_s = int(review["start_s"])
        if review["version"] != REVIEW_VERSION or not EARLIEST_S <= start_s <= LATEST_S:
            return None
        return Entry(start_s, str(body["operator"]), whole["time_s"], dict(review["channels"]))
    except SHAPE_ERRORS:
        return None
