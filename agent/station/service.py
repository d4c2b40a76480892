"""Runs the daemon as a service: reloads of the station file, and systemd's watchdog."""

import json
import logging
import os
import socket
import sqlite3
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from agent.config.station import StationConfig, load_station
from agent.errors import OperationError
from agent.station.clock import Clock
from agent.station.daemon import Daemon
from agent.station.freshness import RELOAD_ANSWER, RELOAD_REQUEST
from agent.wordings import station as words
from drivers.links.trace import Trace
from userfiles.errors import InputError

log = logging.getLogger(__name__)

FEED_EVERY_S = 10


def notify(message: str) -> None:
    """sd_notify(3). Without systemd it does nothing."""
    address = os.environ.get("NOTIFY_SOCKET")
    if address and hasattr(socket, "AF_UNIX"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


class Service:
    """A reload is a stop and a start between two ticks, so the open period resumes as after any restart."""

    def __init__(self, path: Path, clock: Clock, trace: Trace | None = None) -> None:
        self._path = path
        self._clock = clock
        self._trace = trace
        self._is_stopping = self._wants_reload = False
        self._fed_at_s = -float(FEED_EVERY_S)
        self._successor: Daemon | None = None
        self.daemon = self._make(load_station(path))
        self._request = self.daemon.station.data_dir / RELOAD_REQUEST

    def stop(self) -> None:
        self._is_stopping = True
        self.daemon.stop.set()

    def reload(self) -> None:
        self._wants_reload = True

    def run(self, until_s: float = float("inf")) -> None:
        previous: StationConfig | None = None
        while not self._is_stopping:
            with ExitStack() as stack:
                self._enter(stack, previous)
                notify("READY=1")
                self.daemon.run(until_s)
            if self._successor is None:
                break
            previous = self.daemon.station
            self.daemon = self._successor
            self._successor = None
        notify("STOPPING=1")

    def _make(self, station: StationConfig) -> Daemon:
        return Daemon(station, self._clock, trace=self._trace, on_progress=self._on_progress)

    def _enter(self, stack: ExitStack, previous: StationConfig | None) -> None:
        problem = ""
        try:
            stack.enter_context(self.daemon)
        except (InputError, OperationError, OSError, sqlite3.Error) as error:
            if previous is None:
                raise
            self.daemon = stack.enter_context(self._make(previous))
            problem = str(error)
        station = self.daemon.station
        log.info("station %s: %d channels, data in %s", station.id, len(station.channels), station.data_dir)
        if previous:
            self._answer(problem)
        else:
            self.daemon.note(words.STARTED())

    def _on_progress(self) -> None:
        if time.monotonic() - self._fed_at_s >= FEED_EVERY_S:
            self._fed_at_s = time.monotonic()
            notify("WATCHDOG=1")
        # A reload waits for a sequence to end, rather than abort it.
        if (self._wants_reload or os.path.exists(self._request)) and self.daemon.can_be_restarted:
            self._wants_reload = False
            with suppress(OSError):
                self._request.unlink()
            try:
                self._successor = self._make(self._load_again())
                self.daemon.stop.set()
            except InputError as error:
                self._answer(str(error))

    def _load_again(self) -> StationConfig:
        station = load_station(self._path)
        running = self.daemon.station
        if (station.id, station.data_dir) != (running.id, running.data_dir):
            raise InputError(self._path, "station", "a new id or data_dir needs a restart")
        return station

    def _answer(self, problem: str) -> None:
        text = words.FILE_REFUSED(cause=problem) if problem else words.RELOADED()
        self.daemon.note(text)
        with suppress(OSError):
            self._request.with_name(RELOAD_ANSWER).write_text(json.dumps({"version": 1, "problem": problem}))
