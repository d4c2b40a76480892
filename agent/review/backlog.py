"""Which days are still to review, found without reading the whole store.

A note names each station's days that may need a review, and another the last rows that the notes account
for. Records and documents are only ever added, so later rows give the rest. The notes only say where to
look: whether a day is reviewed is always judged from its records.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from agent.periods import Calendar
from agent.review.days import Day
from agent.review.entries import entries_after
from agent.store.database import Store
from agent.store.rework import REVIEW_SEEN_KEY
from agent.times import DAY_S, HOUR_S

# Until the first review, the list goes back so far.
RECENT_DAYS = 7
DAYS_LISTED = 10
MOST_DAYS_READ = 200
DAYS_TIDIED = 62
_DAYS_PREFIX = "review_days:"

Calendars = Mapping[str, Calendar]  # By station.
Starts = dict[str, set[int]]  # The starts of days, by station.


@dataclass(frozen=True)
class Listing:
    """Newest first, then by station. `next_skip` continues the list; None at its end."""

    days: list[Day]
    next_skip: int | None


def days_to_review(
    store: Store, calendars: Calendars, now_s: int, skip: int = 0, limit: int = DAYS_LISTED
) -> Listing:
    starts = _candidates(store, calendars, now_s)
    return _listing(store, calendars, starts, now_s, lambda day: bool(day.waiting), skip, limit)


def days_reviewed(store: Store, calendars: Calendars, now_s: int, skip: int = 0) -> Listing:
    """Among the recent days."""

    def has_review(day: Day) -> bool:
        return any(each.is_reviewed for each in day.channels)

    return _listing(store, calendars, _recent(store, calendars, now_s), now_s, has_review, skip, DAYS_LISTED)


def note_progress(store: Store, calendars: Calendars, now_s: int, station: str, start_s: int) -> None:
    """Call it in the transaction that reviewed this day or took a review back."""
    starts = _candidates(store, calendars, now_s)
    # Its other days too: a change of U alone, or a review at the station, leaves a day noted for nothing.
    ended = sorted(each for each in starts[station] if each + DAY_S <= now_s)
    for each in {start_s, *ended[-DAYS_TIDIED:]}:
        if not Day.read(store, station, calendars[station], each).waiting:
            starts[station].discard(each)
    _save(store, starts, _last_rows(store))


def catch_up(store: Store, calendars: Calendars, now_s: int) -> None:
    """Call it before a review: the rows of a long pause are then read without holding up the writers."""
    with store.snapshot():
        seen = store.get_meta(REVIEW_SEEN_KEY)
        if seen is None:
            return
        starts = _candidates(store, calendars, now_s)
        last_rows = _last_rows(store)
    with store.transaction():
        if store.get_meta(REVIEW_SEEN_KEY) == seen:
            _save(store, starts, last_rows)


def _last_rows(store: Store) -> str:
    (document_id,) = store.connection.execute("SELECT coalesce(max(id), 0) FROM documents").fetchone()
    return json.dumps([store.records.newest_id(), document_id])


def _save(store: Store, starts: Starts, last_rows: str) -> None:
    noted = store.meta_under(_DAYS_PREFIX)
    for name, days in starts.items():
        text = json.dumps(sorted(days))
        if text != noted.get(name, "[]"):
            store.set_meta(_DAYS_PREFIX + name, text)
    store.set_meta(REVIEW_SEEN_KEY, last_rows)


def _candidates(store: Store, calendars: Calendars, now_s: int) -> Starts:
    record_id, document_id = json.loads(store.get_meta(REVIEW_SEEN_KEY, "[null, 0]"))
    starts: Starts = defaultdict(set)

    def add(station: str, first_s: int, last_s: int) -> None:
        # Both ends, since the station's offset may not be the one at which the day was noted.
        if calendar := calendars.get(station):
            starts[station] |= {calendar.day_start_s(first_s), calendar.day_start_s(last_s)}

    if record_id is None:
        starts |= _recent(store, calendars, now_s)
    else:
        for station, hour in _hours_with_records_after(store, record_id):
            add(station, hour * HOUR_S, hour * HOUR_S)
    for station, text in store.meta_under(_DAYS_PREFIX).items():
        for start_s in json.loads(text) if station in calendars else ():
            add(station, start_s, start_s + DAY_S - 1)
    for station, entry in entries_after(store, document_id):
        add(station, entry.start_s, entry.start_s + DAY_S - 1)
    return starts


def _hours_with_records_after(store: Store, record_id: int) -> list[tuple[str, int]]:
    return store.connection.execute(
        f"""SELECT DISTINCT station, (end_s - 1) / {HOUR_S} FROM records NOT INDEXED
            CROSS JOIN channels ON channels.id = channel_id WHERE records.id > ?""",
        (record_id,),
    ).fetchall()


def _recent(store: Store, calendars: Calendars, now_s: int) -> Starts:
    """Up to today, which has to be reviewed once it has ended."""
    return {
        station: {calendars[station].day_start_s(now_s) - ago * DAY_S for ago in range(RECENT_DAYS + 1)}
        for station in {station for station, _ in store.channels.listed()} & calendars.keys()
    }


def _listing(
    store: Store,
    calendars: Calendars,
    starts: Starts,
    now_s: int,
    is_wanted: Callable[[Day], bool],
    skip: int,
    limit: int,
) -> Listing:
    ended = [
        (start_s, station) for station in starts for start_s in starts[station] if start_s + DAY_S <= now_s
    ]
    ended.sort(key=lambda each: (-each[0] - calendars[each[1]].offset_s, each[1]))
    days: list[Day] = []
    for index in range(skip, len(ended)):
        if len(days) == limit or index - skip == max(MOST_DAYS_READ, limit):
            return Listing(days, index)
        start_s, station = ended[index]
        day = Day.read(store, station, calendars[station], start_s)
        if is_wanted(day):
            days.append(day)
    return Listing(days, None)
