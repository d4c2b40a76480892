"""Finds what has changed in the store since the last look.

The logbook is followed entry by entry, which finds an alarm that came and went between two looks. The
result is compared with the alarms that stand, which finds what changed without an entry, as after a restore.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

from agent.config import notify as topics
from agent.notify import threshold_alarms
from agent.notify.entries import notice_of_entry
from agent.notify.notices import Notice
from agent.notify.queue import Queue, stored
from agent.notify.site import Site
from agent.phrases import Time, read_phrase
from agent.store.alarms import active_alarms
from agent.store.database import Store
from agent.store.documents import SHAPE_ERRORS, Document
from agent.times import DAY_S
from agent.wordings import notifications as wording

log = logging.getLogger(__name__)

MAX_ENTRIES_PER_LOOK = 2000
# Older entries are history, such as a station sends when it first joins a post.
MAX_AGE_S = 7 * DAY_S
COMPARE_ALL_EVERY_S = 300
# After the machine has been off, stations need time to call in before they count as silent.
START_GRACE_S = 300


@dataclass(frozen=True)
class _Place:
    """The last entry read. Its digest tells whether the store is still the same one."""

    row_id: int
    digest: str


class Watch:
    """Use it inside a snapshot of the store and a transaction of the queue."""

    def __init__(self, site: Site, queue: Queue, started_s: int) -> None:
        self._site = site
        self._queue = queue
        self._started_s = started_s
        self._stations = set(site.stations)
        self._compared_s: int | None = None

    @property
    def has_begun(self) -> bool:
        return self._queue.recall("begun_s") is not None

    def begin(self, store: Store, now_s: int) -> None:
        """The first time: what stands is taken as known, and each destination is only told how much it is."""
        self._queue.remember("begun_s", now_s)
        self._move_to(_last_place(store))
        raised = [each for station in self._stations for each in self._compare(store, station, now_s)]
        silent = list(self._silence(store, now_s, may_raise=True))
        for destination in self._site.settings.destinations:
            text = wording.STARTED(
                alarms=sum(each.station in destination.stations for each in raised),
                silent=sum(each.station in destination.stations for each in silent),
            )
            self._queue.add(destination.name, [Notice(now_s, "", "", "other", text)], now_s)

    def look(self, store: Store, now_s: int) -> None:
        notices, changed = self._read_logbook(store, now_s)
        # While entries remain to be read, the alarms that stand are ahead of what is known.
        if self._place() == _last_place(store):
            if self._compared_s is None or abs(now_s - self._compared_s) >= COMPARE_ALL_EVERY_S:
                self._compared_s = now_s
                changed = self._stations
            for station in sorted(changed):
                notices += self._compare(store, station, now_s)
        notices += self._silence(store, now_s, may_raise=abs(now_s - self._started_s) >= START_GRACE_S)
        for destination in self._site.settings.destinations:
            self._queue.add(destination.name, [each for each in notices if each.is_for(destination)], now_s)

    def _read_logbook(self, store: Store, now_s: int) -> tuple[list[Notice], set[str]]:
        """The notices, and the stations that have new entries."""
        place = self._place()
        found = store.connection.execute(
            "SELECT digest FROM documents WHERE id = ?", (place.row_id,)
        ).fetchone()
        if place.row_id and found != (place.digest,):
            self._move_to(_last_place(store))
            return [], self._stations
        rows = store.connection.execute(
            "SELECT id, digest, station, time_s FROM documents WHERE id > ? ORDER BY id LIMIT ?",
            (place.row_id, MAX_ENTRIES_PER_LOOK),
        ).fetchall()
        earliest_s = max(now_s - MAX_AGE_S, min(self._queue.recall("begun_s"), now_s))
        notices: list[Notice] = []
        for _, digest, station, time_s in rows:
            if station in self._stations and time_s >= earliest_s:
                document = store.documents.get(station, digest)
                try:
                    notices += self._read_entry(document) if document else []
                except SHAPE_ERRORS:
                    log.warning("entry %s of %s has an unknown shape, and is not sent", digest, station)
        if rows:
            self._move_to(_Place(*rows[-1][:2]))
        return notices, {station for _, _, station, _ in rows} & self._stations

    def _read_entry(self, document: Document) -> list[Notice]:
        if document.kind != "alarm":
            notice = notice_of_entry(document)
            return [notice] if notice else []
        key = str(document.as_alarm()["key"])
        after = {name: text for name, text in self._known(document.station).items() if name != key}
        if document.as_alarm()["raised"]:
            after[key] = read_phrase(document.body)
        return self._change(document.station, after, document.time_s)

    def _compare(self, store: Store, station: str, now_s: int) -> list[Notice]:
        return self._change(
            station, {str(each.key): each.text for each in active_alarms(store, station)}, now_s
        )

    def _change(self, station: str, after: dict[str, str], time_s: int) -> list[Notice]:
        """A new text for an alarm that stays raised is no news."""
        before = self._known(station)
        notices = [
            Notice(time_s, station, _topic_of(key), "cleared", wording.CLEARED(alarm=text))
            for key, text in before.items()
            if key not in after
        ]
        notices += [
            Notice(time_s, station, _topic_of(key), "raised", wording.RAISED(alarm=text))
            for key, text in after.items()
            if key not in before
        ]
        self._queue.remember(f"alarms:{station}", {key: stored(text) for key, text in after.items()})
        return notices

    def _silence(self, store: Store, now_s: int, may_raise: bool) -> Iterator[Notice]:
        silent = set(self._queue.recall("silent", [])) & self._stations
        for station in self._site.stations:
            heard_s = self._site.last_heard_s(store, station, now_s)
            if heard_s is None:
                continue
            is_silent = now_s - heard_s > self._site.silent_after_s
            if is_silent and may_raise and station not in silent:
                silent.add(station)
                yield Notice(now_s, station, topics.SILENCE, "raised", wording.SILENT(since=Time(heard_s)))
            elif not is_silent and station in silent:
                silent.remove(station)
                yield Notice(now_s, station, topics.SILENCE, "cleared", wording.HEARD_AGAIN())
        self._queue.remember("silent", sorted(silent))

    def _known(self, station: str) -> dict[str, str]:
        """The texts of the alarms that people have been told of, by key."""
        return {key: read_phrase(each) for key, each in self._queue.recall(f"alarms:{station}", {}).items()}

    def _place(self) -> _Place:
        return _Place(*self._queue.recall("place"))

    def _move_to(self, place: _Place) -> None:
        self._queue.remember("place", [place.row_id, place.digest])


def _last_place(store: Store) -> _Place:
    row = store.connection.execute("SELECT id, digest FROM documents ORDER BY id DESC LIMIT 1").fetchone()
    return _Place(*row or (0, ""))


def _topic_of(key: str) -> str:
    return topics.THRESHOLDS if key.startswith(threshold_alarms.PREFIXES) else topics.ALARMS
