"""All that uses the post's store. It is stopped and started as one, after damage or for a changed file."""

import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from agent.adjustment.adjuster import keep_adjusting
from agent.evidence.at_post import keep_revising
from agent.mirror.job import Job
from agent.mirror.supervisor import Supervisor, set_lag_alarm
from agent.post.config import PostConfig
from agent.post.receiver import Receiver
from agent.post.recovery import find_damage, open_salvaged
from agent.serving import STOP_WAIT_S
from agent.station.working_store import is_damage
from agent.store.database import Store
from agent.times import DAY_S
from userfiles.errors import InputError

LOOK_FOR_DAMAGE_EVERY_S = 5.0
READ_EVERY_PAGE_EVERY_S = DAY_S


class _WatchedReceiver(Receiver):
    """Notes damage, and acknowledges nothing more once the store is damaged or about to be closed."""

    def __init__(self, store: Store, now_s: Callable[[], float], config: PostConfig) -> None:
        derived = {(each.station, each.name) for each in config.adjustments}
        super().__init__(store, now_s, config.silent_after_s, derived)
        self.damage = ""
        # SQLite keeps a file that it opened on a read-only disk read-only, whatever the disk does later.
        self.must_reopen = False
        self._is_retired = False
        self._turn = threading.Lock()

    def handle(self, station: str, message: bytes) -> bytes:
        with self._turn:
            if self.damage or self._is_retired:
                raise sqlite3.OperationalError("the store is being opened again")
            try:
                return super().handle(station, message)
            except sqlite3.Error as error:
                if is_damage(error):
                    self.damage = str(error)
                self.must_reopen |= getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_READONLY
                raise

    def retire(self) -> None:
        """Returns once the batch in hand is done."""
        self._is_retired = True
        with self._turn:
            pass


class Work:
    """Runs from its creation until `close`. `receiver.damage` says what is wrong with the store, if any."""

    def __init__(
        self,
        config: PostConfig,
        now_s: Callable[[], float],
        token_of: Callable[[str], str | None] | None = None,
    ) -> None:
        self.subscriber: Any = None
        self._stop = threading.Event()
        with ExitStack() as stack:
            store = stack.enter_context(open_salvaged(config.data_dir, list(config.stations), int(now_s())))
            if owner := store.get_meta("station"):
                cause = f"holds the store of station {owner!r}; give the post its own folder"
                raise InputError(config.path, "post.data_dir", cause)
            if config.mirror:
                calendars = {station: config.calendar_of(station) for station in config.stations}
                stack.enter_context(Supervisor(Job(config.mirror, config.data_dir, calendars), now_s))
            else:
                # The mirror may have been taken out of the file while it lagged. A full disk must not
                # stop the post here, and damage is the inspection's to find.
                with suppress(sqlite3.Error):
                    set_lag_alarm(store, config.stations, "", int(now_s()))
            self.receiver = _WatchedReceiver(store, now_s, config)
            stack.callback(self.receiver.retire)
            if config.broker:
                from agent.post.subscriber import Subscriber

                self.subscriber = Subscriber(config.broker, config.stations, self.receiver, token_of)
                self.subscriber.start()
                stack.callback(self.subscriber.stop)
            jobs = {
                "revisions": partial(keep_revising, config.data_dir, now_s, self._stop),
                "inspection": partial(self._keep_inspecting, config),
            }
            if config.adjustments:
                jobs["adjuster"] = partial(
                    keep_adjusting, config.data_dir, config.adjustments, now_s, self._stop
                )
            for name, job in jobs.items():
                thread = threading.Thread(target=job, name=name, daemon=True)
                thread.start()
                stack.callback(thread.join, STOP_WAIT_S)
            stack.callback(self._stop.set)
            self._running = stack.pop_all()

    def close(self) -> None:
        self._running.close()

    def _keep_inspecting(self, config: PostConfig) -> None:
        """Finds the damage that no batch runs into, such as in old records."""
        thorough_at_s = time.monotonic()
        while not self._stop.is_set():
            is_thorough = time.monotonic() >= thorough_at_s
            if is_thorough:
                thorough_at_s = time.monotonic() + READ_EVERY_PAGE_EVERY_S
            if damage := find_damage(config.data_dir, is_thorough, self._stop):
                self.receiver.damage = damage
                return
            self._stop.wait(LOOK_FOR_DAMAGE_EVERY_S)
