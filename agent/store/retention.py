"""Keeps a station's store within its age limits and its quota. Every drop is logged."""

from collections import Counter
from dataclasses import dataclass

from agent.phrases import Time
from agent.store.alarms import log_event, raise_alarm
from agent.store.database import Store
from agent.times import DAY_S, HOUR_S
from agent.wordings import store as words

ROWS_PER_DROP = 1000
# So that a clock wrongly set years ahead cannot empty the store at once.
MOST_SECONDS_AGED_PER_PASS = DAY_S
LOST_ALARM = "undelivered records dropped"

_DELIVERED = "NOT EXISTS (SELECT 1 FROM outbox WHERE outbox.end_s = records.end_s AND record_id = id)"


@dataclass(frozen=True)
class Retention:
    """Zero days stands for no age limit."""

    sample_days: int = 400
    record_days: int = 0
    quota_bytes: int = 4000 * 10**6
    min_free_bytes: int = 100 * 10**6


def pragma(store: Store, name: str) -> int:
    return int(store.connection.execute(f"PRAGMA {name}").fetchone()[0])


def used_bytes(store: Store) -> int:
    """Pages that were freed are used again, so the file stops growing but does not shrink."""
    return (pragma(store, "page_count") - pragma(store, "freelist_count")) * pragma(store, "page_size")


def tidy(store: Store, station: str, retention: Retention, quota_bytes: int, now_s: int) -> None:
    """Old samples go first, then delivered records, and undelivered records last."""
    drops = _Drops(store, station, now_s)
    (oldest_s,) = store.connection.execute("SELECT min(time_s) FROM samples").fetchone()
    if retention.sample_days and oldest_s is not None:
        before_s = min(now_s - retention.sample_days * DAY_S, oldest_s + MOST_SECONDS_AGED_PER_PASS)
        while drops.samples(before_s):
            pass
    if retention.record_days:
        _age_records(store, drops, now_s - retention.record_days * DAY_S)
    # The open period's samples are needed after a restart.
    recent_s = now_s - HOUR_S
    while used_bytes(store) > quota_bytes and (
        drops.samples(recent_s)
        or drops.records(words.DELIVERED_RECORDS(), _DELIVERED, recent_s)
        or drops.records(words.UNDELIVERED_RECORDS(), "true", recent_s)
    ):
        pass
    drops.log()


def free_pages(store: Store, station: str, wanted_bytes: int, now_s: int) -> bool:
    """Drops the oldest samples until so much of the file is free. Returns whether it is."""
    drops = _Drops(store, station, now_s)
    wanted_pages = wanted_bytes // pragma(store, "page_size")
    while pragma(store, "freelist_count") < wanted_pages and drops.samples(now_s - HOUR_S):
        # The disk has no room for a long log.
        store.connection.execute("PRAGMA wal_checkpoint(RESTART)")
    drops.log()
    return pragma(store, "freelist_count") >= wanted_pages


def _age_records(store: Store, drops: "_Drops", before_s: int) -> None:
    """Drops one batch, and then up to a day's worth more, however many records a day holds."""
    if not drops.records(words.DELIVERED_RECORDS(), _DELIVERED, before_s):
        return
    query = f"SELECT min(end_s) FROM records WHERE {_DELIVERED}"
    (oldest_s,) = store.connection.execute(query).fetchone()
    if oldest_s is not None:
        before_s = min(before_s, oldest_s + MOST_SECONDS_AGED_PER_PASS)
        while drops.records(words.DELIVERED_RECORDS(), _DELIVERED, before_s):
            pass


class _Drops:
    """Each drop is a short transaction of its own, so that the daemon's commits get through."""

    def __init__(self, store: Store, station: str, now_s: int) -> None:
        self._store = store
        self._station = station
        self._now_s = now_s
        self._counts: Counter[str] = Counter()
        self._spans: dict[str, tuple[int, int]] = {}

    def samples(self, before_s: int) -> bool:
        with self._store.transaction():
            rows = self._store.connection.execute(
                """DELETE FROM samples WHERE time_s <= (SELECT max(time_s) FROM
                   (SELECT time_s FROM samples WHERE time_s < ? ORDER BY time_s LIMIT ?)) RETURNING time_s""",
                (before_s, ROWS_PER_DROP),
            ).fetchall()
        return self._count(words.SAMPLES(), [time_s for (time_s,) in rows])

    def records(self, what: str, condition: str, before_s: int) -> bool:
        """In the order of issue, so a revision never goes before the record that it corrects."""
        connection = self._store.connection
        with self._store.transaction():
            rows = connection.execute(
                f"""DELETE FROM records WHERE id IN (SELECT id FROM records WHERE end_s < ? AND {condition}
                    ORDER BY id LIMIT ?) RETURNING end_s, id""",
                (before_s, ROWS_PER_DROP),
            ).fetchall()
            self._store.outbox.remove(rows)
        return self._count(what, [end_s for end_s, _ in rows])

    def log(self) -> None:
        for what, count in self._counts.items():
            first, last = map(Time, self._spans[what])
            text = words.DROPPED(count=count, what=what, start=first, end=last)
            with self._store.transaction():
                log_event(self._store, self._station, self._now_s, text)
                if what == words.UNDELIVERED_RECORDS():
                    raise_alarm(self._store, self._station, LOST_ALARM, self._now_s, text)

    def _count(self, what: str, times_s: list[int]) -> bool:
        if times_s:
            self._counts[what] += len(times_s)
            times_s += self._spans.get(what, ())
            self._spans[what] = min(times_s), max(times_s)
        return bool(times_s)
