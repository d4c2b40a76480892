"""Notices two PCs that run copies of one data folder: they share an identity, but measure periods twice."""

import json
from operator import attrgetter

from agent.core import codes
from agent.core.record import Record
from agent.store.alarms import set_alarms
from agent.store.database import Store
from agent.wordings import delivery as words

COPIED_STORE_ALARM = "post copied store"
# A restored station can close one period a second time, from the samples in its backup.
PERIODS_FOR_ALARM = 3


def watch_for_copies(store: Store, station: str, records: list[Record], now_s: int, quiet_s: int) -> None:
    """Looks at the newest of these stored records. The alarm ends `quiet_s` after a further one was due."""
    key = f"measured_twice:{station}"
    before, until_s = json.loads(store.get_meta(key, "[[], 0]"))
    ends_s = before if now_s <= until_s else []
    newest = max(filter(_is_first_measurement, records), key=attrgetter("end_s"), default=None)
    if newest and newest.end_s not in ends_s and _has_a_double(store, station, newest):
        ends_s = [*ends_s, newest.end_s][-PERIODS_FOR_ALARM:]
        until_s = now_s + newest.basis.period_s + quiet_s
    if ends_s == before:
        return
    store.set_meta(key, json.dumps([ends_s, until_s]))
    text = words.COPIED_STORE(station=station)
    wanted: dict[str, str] = {COPIED_STORE_ALARM: text} if len(ends_s) == PERIODS_FOR_ALARM else {}
    set_alarms(store, station, (COPIED_STORE_ALARM,), wanted, now_s, at_post=True)


def _is_first_measurement(record: Record) -> bool:
    is_first = not record.revision and not record.post_revision
    return is_first and not record.replayed and record.code != codes.ABSENT


def _has_a_double(store: Store, station: str, record: Record) -> bool:
    return any(
        _is_first_measurement(other) and other.store_rank == record.store_rank and other.steps != record.steps
        for other in store.records.revisions(station, record.basis.channel, record.end_s - 1, record.end_s)
    )
