"""Keeps adjusted channels in step with their sources. Late or revised data give a new revision."""

import json
import logging
import threading
from collections.abc import Callable
from pathlib import Path

from agent.adjustment.config import Adjustment
from agent.adjustment.records import REACH_S, Deriver
from agent.core.record import Record
from agent.evidence.at_post import PostReviser
from agent.store.database import Store
from agent.times import DAY_S, HOUR_S

log = logging.getLogger(__name__)

LOOK_EVERY_S = 10
# How long an hour waits for a silent reference before it is issued without it.
PATIENCE_S = 2 * HOUR_S
# The stations' batches wait while a stretch is written.
STRETCH_S = 7 * DAY_S


class Adjuster:
    def __init__(self, store: Store, adjustment: Adjustment) -> None:
        self._store = store
        self._adjustment = adjustment
        self._deriver = Deriver(store, adjustment)
        self._reviser = PostReviser()
        self._unheard: list[str] = []
        # Rows up to here are dealt with. The stored mark stands still while the sources are silent.
        self._looked_id = 0
        self._key = f"adjusted:{adjustment.station}:{adjustment.name}"

    def update(self, now_s: float, stop: threading.Event | None = None) -> None:
        """Safe to interrupt: what was done is found unchanged the next time."""
        store = self._store
        noted = self._store.get_meta(self._key, "[0, 0, []]")
        seen_id, done_s, noted_sources = json.loads(noted)
        seen_id = max(seen_id, self._looked_id)
        sources = [list(source) for source in self._adjustment.sources]
        with store.snapshot():
            newest_id = store.records.newest_id()
            spans = [store.records.span(*source) for source in self._adjustment.sources]
            changed_s = store.records.ends_since(seen_id, self._adjustment.sources) if done_s else []
        unheard = [" ".join(source) for source, span in zip(sources, spans) if span is None]
        if unheard and unheard != self._unheard:
            log.warning("%s: no record yet from %s", self._adjustment.name, ", ".join(unheard))
        self._unheard = unheard
        if spans[0] is None:
            return
        heard_s = min(span[1] if span else 0 for span in spans)
        ready_s = min(spans[0][1], int(now_s), max(heard_s, int(now_s) - PATIENCE_S)) // HOUR_S * HOUR_S
        first_s = (spans[0][0] - 1) // HOUR_S * HOUR_S
        due = set(range(max(done_s, first_s) + HOUR_S, ready_s + 1, HOUR_S))
        for end_s in changed_s:
            reached = range(-(-end_s // HOUR_S) * HOUR_S, end_s + REACH_S + HOUR_S, HOUR_S)
            due.update(hour_s for hour_s in reached if first_s < hour_s <= done_s)
        if sources != noted_sources:
            # A corrected name fills the hours that it had left empty. Those with a value stand.
            issued = store.records.values(self._adjustment.station, self._adjustment.name, first_s, done_s)
            due.update(end_s for end_s, _, steps, *_ in issued if steps is None)
        for stretch in sorted({hour_s // STRETCH_S for hour_s in due}):
            if stop and stop.is_set():
                return
            self._issue({hour_s for hour_s in due if hour_s // STRETCH_S == stretch})
        if due or changed_s or sources != noted_sources:
            with store.transaction():
                store.set_meta(self._key, json.dumps([newest_id, max(done_s, ready_s), sources]))
        self._looked_id = newest_id

    def _issue(self, ends_s: set[int]) -> None:
        with self._store.snapshot():
            records = list(self._deriver.records(min(ends_s) - HOUR_S, max(ends_s)))
        with self._store.transaction():
            for record in records:
                if record.end_s in ends_s:
                    self._revise(record)
            # The adjusted channel can be decided on like any other.
            self._reviser.follow(self._store, self._adjustment.station, records)

    def _revise(self, record: Record) -> None:
        station = self._adjustment.station
        name = self._adjustment.name
        revisions = self._store.records.revisions(station, name, record.end_s - 1, record.end_s)
        standing = next((each for each in reversed(list(revisions)) if not each.post_revision), None)
        if standing and standing.basis.settings.get("particulate") != "adjusted":
            raise ValueError(
                f"station {station} measures a channel named {name}; give the adjusted one another"
            )
        if standing is None or _content(standing) != _content(record):
            record.revision = standing.revision + 1 if standing else 0
            self._store.records.add(station, record)


def _content(record: Record) -> tuple[object, ...]:
    return record.basis.digest, record.steps, record.code


def keep_adjusting(
    data_dir: Path, adjustments: list[Adjustment], now_s: Callable[[], float], stop: threading.Event
) -> None:
    """A thread's work. One channel's trouble holds up neither the others nor the receiver."""
    with Store(data_dir) as store:
        adjusters = [Adjuster(store, each) for each in adjustments]
        troubles = [""] * len(adjustments)
        while not stop.is_set():
            for place, adjuster in enumerate(adjusters):
                try:
                    adjuster.update(now_s(), stop)
                    troubles[place] = ""
                except Exception as error:
                    if troubles[place] != str(error):
                        log.error("%s is not being adjusted: %s", adjustments[place].name, error)
                    troubles[place] = str(error)
            stop.wait(LOOK_EVERY_S)
