"""A thread that does a job whenever it is woken, with a connection of its own to the store."""

import logging
import sqlite3
import threading
from collections.abc import Callable
from contextlib import suppress

from agent.store.database import Store

log = logging.getLogger(__name__)

STOP_WAIT_S = 3.0


class Background:
    """It outlives any failure of its job. `error` is the last one, or None after a success."""

    def __init__(self, name: str, connect: Callable[[], Store], job: Callable[[Store], object]) -> None:
        self.name = name
        self.error: Exception | None = None
        self._connect = connect
        self._job = job
        self._store: Store | None = None
        self._woken = threading.Event()
        self._is_stopping = False
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()
        self.wake()

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        self._is_stopping = True
        self.wake()
        self._thread.join(STOP_WAIT_S / 2)
        if self._thread.is_alive() and self._store:
            with suppress(sqlite3.ProgrammingError):  # It has just been closed.
                self._store.connection.interrupt()
            self._thread.join(STOP_WAIT_S / 2)

    def _run(self) -> None:
        while self._woken.wait() and not self._is_stopping:
            self._woken.clear()
            try:
                with self._connect() as self._store:
                    self._job(self._store)
                self.error = None
            except Exception as error:
                if str(error) != str(self.error) and not self._is_stopping:
                    log.warning("%s: %s", self.name, error)
                self.error = error
