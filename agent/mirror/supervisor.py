"""The post's side of the mirror: it keeps the mirror's process running, and raises the alarm when it lags."""

import logging
import os
import pickle
import sqlite3
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable
from typing import Self

from agent.causes import as_cause
from agent.errors import OperationError
from agent.mirror.job import LEVEL, NOTICE, TROUBLE, Job
from agent.serving import STOP_WAIT_S
from agent.store.alarms import active_alarms, set_alarms
from agent.store.database import Store
from agent.wordings import delivery as words

log = logging.getLogger(__name__)

LAG_ALARM = "post mirror"
LOOK_EVERY_S = 0.2


def set_lag_alarm(store: Store, stations: Iterable[str], text: str, now_s: int) -> None:
    """An alarm belongs to a station, so each gets it. No text clears it. It writes only for a change."""
    changed = [station for station in stations if _lag_text(store, station) != text]
    if changed:
        with store.transaction():
            for station in changed:
                set_alarms(store, station, (LAG_ALARM,), {LAG_ALARM: text}, now_s, at_post=True)


def _lag_text(store: Store, station: str) -> str:
    return next((alarm.text for alarm in active_alarms(store, station) if alarm.key == LAG_ALARM), "")


class Supervisor:
    """The mirror runs for the length of a `with` block."""

    def __init__(self, job: Job, now_s: Callable[[], float]) -> None:
        self._job = job
        self._now_s = now_s
        self._stop = threading.Event()
        self._starting = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._started_at_s = time.monotonic()
        self._level_at_s: float | None = None
        self._trouble = ""
        self._threads = [
            threading.Thread(target=self._keep_running, name="mirror", daemon=True),
            threading.Thread(target=self._keep_watching, name="mirror alarm", daemon=True),
        ]

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._starting:
            self._stop.set()
            if self._process:
                self._process.kill()
        for thread in self._threads:
            thread.join(STOP_WAIT_S)

    def _keep_running(self) -> None:
        while not self._stop.is_set():
            try:
                self._run_once()
            except OSError as error:
                self._hear(TROUBLE, f"its process cannot run: {error}")
            self._stop.wait(self._job.config.every_s)

    def _run_once(self) -> None:
        with self._starting:
            if self._stop.is_set():
                return
            process = self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "agent.mirror.copier"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={
                    **os.environ,
                    "PYTHONPATH": os.pathsep.join(sys.path),
                    "PYTHONIOENCODING": "utf-8:replace",
                },
                # Ctrl-C is for the post, which then ends the process.
                start_new_session=True,
            )
        with process:
            assert process.stdin and process.stdout
            pickle.dump(self._job, process.stdin)
            process.stdin.flush()
            for line in process.stdout:
                kind, _, text = line.decode(errors="replace").strip().partition(" ")
                self._hear(kind, text)
        if not self._trouble:
            self._hear(TROUBLE, f"its process ended with status {process.returncode}")

    def _hear(self, kind: str, text: str) -> None:
        if self._stop.is_set():
            return
        if kind == NOTICE:
            log.warning("the mirror %s", text)
            return
        if kind == LEVEL:
            self._level_at_s = time.monotonic()
        if text != self._trouble:
            if kind == TROUBLE:
                log.error("the mirror is not being written: %s", text)
            else:
                log.info("the mirror is being written again")
        self._trouble = text

    def _keep_watching(self) -> None:
        was_lagging = None
        while not self._stop.wait(LOOK_EVERY_S):
            behind_s = time.monotonic() - (self._level_at_s or self._started_at_s)
            is_lagging = behind_s > self._job.config.alarm_after_s
            # An alarm from before a restart stands until the mirror has been level.
            if is_lagging == was_lagging or not (is_lagging or self._level_at_s):
                continue
            text = words.MIRROR_BEHIND(cause=as_cause(self._trouble or words.MIRROR_CATCHING_UP()))
            try:
                with Store(self._job.data_dir, create=False) as store:
                    set_lag_alarm(store, self._job.calendars, text if is_lagging else "", int(self._now_s()))
                was_lagging = is_lagging
            except (sqlite3.Error, OSError, OperationError) as error:
                log.error("the mirror's alarm cannot be stored: %s", error)
                self._stop.wait(self._job.config.every_s)
