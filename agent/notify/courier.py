"""Sends one destination's notices: grouped, no faster than allowed, and again after a failure."""

import logging
import threading

from agent.config.notify import Destination
from agent.notify.notices import Message, compose
from agent.notify.queue import Batch, Queue
from agent.notify.sender import Sender
from agent.pages.language import LANGUAGES

log = logging.getLogger(__name__)

FIRST_RETRY_S = 30
LONGEST_RETRY_S = 1800
# The sockets' timeouts do not end the wait for a server that answers a byte at a time.
GIVE_UP_AFTER_S = 120
MAX_ABANDONED = 3


class _Attempt(threading.Thread):
    def __init__(self, sender: Sender, message: Message, batch: Batch, started_s: int) -> None:
        super().__init__(name="notification", daemon=True)
        self._sender = sender
        self._message = message
        self.batch = batch
        self.started_s = started_s
        self.failure = "the server did not finish its answer in time"

    def run(self) -> None:
        self.failure = self._sender.send(self._message)


class Courier:
    """Only `wait` waits for the server: each attempt has a thread, which does not touch the queue."""

    def __init__(self, destination: Destination, sender: Sender, queue: Queue) -> None:
        self.destination = destination
        self.sender = sender
        self._queue = queue
        self._attempt: _Attempt | None = None
        self._abandoned: list[_Attempt] = []

    def start_if_due(self, now_s: int) -> None:
        self._abandoned = [each for each in self._abandoned if each.is_alive()]
        if self._attempt or len(self._abandoned) >= MAX_ABANDONED or not self._is_due(now_s):
            return
        batch = self._queue.batch(self.destination.name)
        message = compose(batch.notices, batch.dropped, LANGUAGES[self.destination.language])
        self._attempt = _Attempt(self.sender, message, batch, now_s)
        self._attempt.start()

    def wait(self, timeout_s: float) -> None:
        if self._attempt:
            self._attempt.join(timeout_s)

    def settle(self, now_s: int) -> int:
        """Notes the outcome of an attempt that is over. If it failed, returns the failures in a row."""
        attempt = self._attempt
        name = self.destination.name
        if attempt is None or (attempt.is_alive() and abs(now_s - attempt.started_s) < GIVE_UP_AFTER_S):
            return 0
        failure = attempt.failure
        failures = 0
        with self._queue.transaction():
            if failure:
                failures = self._queue.note_failure(name, now_s)
            else:
                self._queue.note_sent(name, attempt.batch, now_s)
        # Only now: while a full disk keeps the outcome from being noted, the message must not go out again.
        self._attempt = None
        if failure:
            self._abandoned.append(attempt)
            log.warning("%s: %s; next try in %d s", name, failure, retry_wait_s(failures))
        else:
            log.info("%s: sent, notices: %d", name, len(attempt.batch.notices))
        return failures

    def _is_due(self, now_s: int) -> bool:
        since_s = self._queue.waiting_since_s(self.destination.name)
        if since_s is None or _is_within(since_s, self.destination.group_s, now_s):
            return False
        progress = self._queue.progress(self.destination.name)
        pause_s = retry_wait_s(progress.failures) if progress.failures else self.destination.min_interval_s
        return progress.tried_s is None or not _is_within(progress.tried_s, pause_s, now_s)


def retry_wait_s(failures: int) -> int:
    return min(FIRST_RETRY_S << min(failures - 1, 16), LONGEST_RETRY_S)


def _is_within(start_s: int, length_s: int, now_s: int) -> bool:
    """A clock that is set back ends the pause, rather than lengthen it."""
    return start_s <= now_s < start_s + length_s
