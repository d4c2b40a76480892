"""Which means must be computed again after a change. More are listed rather than fewer."""

from collections.abc import Iterator
from typing import NamedTuple

from agent.export.history import HISTORY_MONTHS
from agent.periods import UTC_CALENDAR, Calendar
from agent.store.database import Store
from agent.times import DAY_S

# Stale ranges are cut at multiples of this, which bounds the work for one of them.
BLOCK_S = 32 * DAY_S


class Stale(NamedTuple):
    """The hours and days that hold any moment with after_s < time <= until_s. It lies within one block."""

    station: str
    channel: str
    block: int
    after_s: int
    until_s: int


def between(store: Store, station: str, channel: str, after_s: int, until_s: int) -> Iterator[Stale]:
    """The part of a range that lies within the channel's records."""
    first_s, last_s = store.records.span(station, channel) or (1, 0)
    after_s = max(after_s, first_s - 1)
    until_s = min(until_s, last_s)
    while after_s < until_s:
        block = after_s // BLOCK_S
        cut_s = min(until_s, (block + 1) * BLOCK_S)
        yield Stale(station, channel, block, after_s, cut_s)
        after_s = cut_s


def after_records(
    store: Store, station: str, channel: str, first_s: int, last_s: int, calendar: Calendar
) -> Iterator[Stale]:
    """For new or revised records whose ends lie from `first_s` to `last_s`."""
    # The empty hours on either side are listed as absent, in the unit of the record before them.
    before_s, next_s = store.connection.execute(
        """SELECT (SELECT max(end_s) FROM records WHERE channel_id = ?1 AND end_s < ?2),
                  (SELECT min(end_s) FROM records WHERE channel_id = ?1 AND end_s > ?3)""",
        (store.channels.find(station, channel), first_s, last_s),
    ).fetchone()
    yield from between(store, station, channel, before_s or first_s - 1, next_s or last_s)
    # Later months learn the uncertainty of their gaps from this one: days locally, hours in UTC.
    for each in {calendar, UTC_CALENDAR}:
        from_s = each.month_start_s(each.month_of(first_s - 1) + 1)
        to_s = each.month_start_s(each.month_of(last_s - 1) + 1 + HISTORY_MONTHS)
        yield from between(store, station, channel, from_s, to_s)
