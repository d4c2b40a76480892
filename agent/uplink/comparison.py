"""The station's side of comparing what both ends hold: it asks, and queues the days that differ."""

import json
import logging
from collections.abc import Callable

from agent.store.alarms import log_event, raised_digests
from agent.store.database import Store
from agent.store.holdings import MODULUS, checksums_by_day, first_whole_day, queue_again
from agent.times import DAY_S, LATEST_S
from agent.uplink import wire
from agent.uplink.link import DeliveryError
from agent.wordings import delivery as words

COMPARE_EVERY_S = DAY_S
# By day, what the post holds beyond this store: rows that a restored station has lost.
_SURPLUS_KEY = "surplus_at_post"
_NEW_STORE_KEY = "reported_new_store"

log = logging.getLogger(__name__)
Ask = Callable[[wire.Question], wire.Answer]


class Comparison:
    """A day that differs is sent again once. If it still differs, the post has more, and that is noted."""

    def __init__(self, station_id: str) -> None:
        self._station_id = station_id
        self._compared_s: int | None = None
        self._resent_days: set[int] = set()
        self._not_during_s = range(0)

    def start_over(self) -> None:
        """One end may have another store than at the last comparison."""
        self._compared_s = None
        self._resent_days = set()

    def is_due(self, now_s: int) -> bool:
        if now_s in self._not_during_s:
            return False
        return self._compared_s is None or abs(now_s - self._compared_s) >= COMPARE_EVERY_S

    def postpone(self, now_s: int, by_s: int) -> None:
        self._not_during_s = range(now_s, now_s + by_s)

    def run(self, store: Store, ask: Ask, now_s: int) -> bool:
        """Call it when nothing waits that could be delivered. Returns whether it queued anything."""
        # Taken out first: after a failure it is not known which store of the post received them.
        resent_days = self._resent_days
        self._resent_days = set()
        channels = store.channels.of(self._station_id)
        own = checksums_by_day(store, self._station_id, channels, first_whole_day(store), LATEST_S // DAY_S)
        alarms = raised_digests(store, self._station_id)[: wire.MAX_RECORDS]
        noted: dict[int, int] = dict(json.loads(store.get_meta(_SURPLUS_KEY, "[]")))
        surplus = dict(noted)
        differing = set()
        windows = _windows(list(own)) or [range(now_s // DAY_S, now_s // DAY_S + 1)]
        for days in windows:
            expected = sum(own.get(day, 0) + surplus.get(day, 0) for day in days) % MODULUS
            answer = ask(wire.Question(days[0], len(days), expected, alarms))
            if answer.wants_comparison:
                resent_days = set()
                self._compared_s = None
            if answer.is_new_store:
                self._report_new_store(store, now_s)
            if answer.checksums and len(answer.checksums) != len(days):
                raise DeliveryError("the answer does not account for every day")
            for day, theirs in zip(days, answer.checksums):
                difference = (theirs - own.get(day, 0)) % MODULUS
                if not difference:
                    surplus.pop(day, None)
                elif day in resent_days or day not in own:
                    surplus[day] = difference
                elif difference != surplus.get(day):
                    differing.add(day)
            # Older years are compared only after a start of either end, or if the newest one differs.
            if self._compared_s is not None and not differing and days[0] <= now_s // DAY_S:
                break
        if surplus != noted:
            with store.transaction():
                store.set_meta(_SURPLUS_KEY, json.dumps(sorted(surplus.items())))
        for day in differing:
            queue_again(store, day * DAY_S - 1, (day + 1) * DAY_S - 1)
        if differing:
            log.warning("uplink: the post differs on %d days, which are sent again", len(differing))
            self._resent_days = differing | resent_days
        self._compared_s = None if differing else now_s
        return bool(differing)

    def _report_new_store(self, store: Store, now_s: int) -> None:
        if store.get_meta(_NEW_STORE_KEY):
            return
        text = words.NEW_STORE()
        log.warning("%s", text)
        with store.transaction():
            store.set_meta(_NEW_STORE_KEY, 1)
            log_event(store, self._station_id, now_s, text)


def _windows(days: list[int]) -> list[range]:
    """Ranges that cover these days and each fit one question, the newest first."""
    windows: list[range] = []
    for day in sorted(days, reverse=True):
        if windows and windows[-1].stop - day <= wire.MAX_DAYS:
            windows[-1] = range(day, windows[-1].stop)
        else:
            windows.append(range(day, day + 1))
    return windows
