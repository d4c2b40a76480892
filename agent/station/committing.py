"""Gets the daemon's work into the store, and changes the store when the disk fails or recovers."""

import logging
import math
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from agent.station.health import skew_condition
from agent.station.lost_state import hold_condition
from agent.station.parts import Parts
from agent.station.working_store import is_damage, is_passing
from agent.times import HOUR_S
from agent.wordings import station as words

log = logging.getLogger(__name__)

# What a power cut can cost in samples. A closed record is committed at once.
COMMIT_INTERVAL_S = 60
_LAST_COMMIT_TRIES = 40


class Committer:
    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self._committed_at_s = -math.inf
        self._tidied_at_s = -math.inf
        # Whether the last commit found the store locked by another process.
        self.is_locked_out = False

    def commit_if_due(self) -> None:
        parts = self._parts
        age_s = parts.clock.monotonic_s() - self._committed_at_s
        is_old = age_s + parts.station.sample_seconds / 2 > COMMIT_INTERVAL_S
        if is_old or parts.calibrator.store_error or parts.recording.has_a_batch():
            self.commit()

    def commit_for_the_last_time(self) -> None:
        """Commits, and waits a while for a store that is locked."""
        for _ in range(_LAST_COMMIT_TRIES):
            self.commit()
            if not self.is_locked_out:
                return
        log.error("the store stayed locked: what was measured since the last commit is lost")

    def commit(self) -> None:
        """Writes what is pending, and changes to another store if the disk fails or has recovered."""
        parts = self._parts
        monotonic_s = parts.clock.monotonic_s()
        self._committed_at_s = monotonic_s
        failure = self._write() or parts.calibrator.take_store_error()
        self.is_locked_out = failure is not None and is_passing(failure)
        found = parts.threads.housekeeping.error
        failure = failure or (found if found and is_damage(found) else None)
        now_s = int(parts.clock.now_s())
        if parts.working_store.disk_error:
            if parts.working_store.disk_works():
                self._change_store(
                    lambda: parts.working_store.return_to_disk(now_s, parts.recording.mend_disk)
                )
        elif failure and not is_passing(failure):
            self._change_store(lambda: parts.working_store.replace(failure, now_s))
        if monotonic_s - self._tidied_at_s >= HOUR_S:
            self._tidied_at_s = monotonic_s
            parts.threads.housekeeping.wake()

    def settle_calibrations(self, time_s: int) -> None:
        """Stores the runs that have ended, and takes them up as evidence."""
        parts = self._parts
        parts.calibrator.after_poll()
        if parts.calibrator.settle():
            parts.threads.announce()
            self.follow_evidence(time_s)

    def follow_evidence(self, time_s: int) -> None:
        """Takes up new evidence, which other processes write too, such as `verify` and `withdraw`."""
        parts = self._parts
        store = parts.working_store.store
        with suppress(sqlite3.Error):  # The next commit meets the same trouble, and deals with it.
            if not parts.timekeeper.problem:
                parts.in_force.note_swaps(store, time_s)
        try:
            has_changed = parts.in_force.follow(store, time_s)
        except sqlite3.Error as error:
            if is_damage(error) and not parts.working_store.disk_error:
                self._change_store(partial(parts.working_store.replace, error, time_s))
            return
        if has_changed:
            parts.present.show_records(parts.present.records.values())
            self._committed_at_s = -math.inf
            parts.threads.announce()

    def _write(self) -> Exception | None:
        """Writes all that is pending. Returns the failure, if there is one."""
        parts = self._parts
        self._assess_health()
        try:
            parts.recording.commit()
            parts.in_force.store_bases(parts.working_store.store)
            if parts.health.write(parts.working_store.store, int(parts.clock.now_s())):
                parts.threads.announce()
        except sqlite3.Error as error:
            return error
        return None

    def _assess_health(self) -> None:
        parts = self._parts
        sender = parts.threads.sender
        disk_error = parts.working_store.disk_error
        skew_s = sender.skew_since(parts.timekeeper.stepped_at_s) if sender else None
        parts.timekeeper.hear(skew_s)
        conditions = parts.threads.problems() | {
            "clock": parts.timekeeper.problem,
            "state unknown": hold_condition(parts.calibrator.maintenance),
            "clock skew": skew_condition(skew_s),
            "disk": disk_error and words.DISK(cause=disk_error),
        }
        parts.health.judge(
            parts.clock.monotonic_s(), parts.pollers.states(), parts.present.as_polled, conditions
        )

    def _change_store(self, change: Callable[[], None]) -> None:
        parts = self._parts
        parts.threads.stop()
        change()
        parts.recording.use(parts.working_store.store)
        parts.calibrator.use(parts.working_store.store)
        parts.threads.renew()
        self._write()
        parts.threads.start()
