"""Looks at the store, raises the threshold alarms, queues what has changed, and sends it."""

import logging
import sqlite3
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from typing import Self

from agent.errors import OperationError
from agent.notify.courier import Courier
from agent.notify.notices import Notice
from agent.notify.queue import Queue
from agent.notify.sender import Sender
from agent.notify.site import Site
from agent.notify.threshold_alarms import ThresholdAlarms
from agent.notify.watch import Watch
from agent.station.folder_lock import lock_folder
from agent.store.database import Store
from agent.wordings import notifications as wording
from userfiles.errors import InputError

log = logging.getLogger(__name__)

FOLDER_NAME = "notify"
LOOK_EVERY_S = 10
STOP_WAIT_S = 20.0
STORE_WAIT_S = 2.0
TELL_OTHERS_AT_FAILURE = 3


class Notifier:
    """A context manager, whose `step` is called often. Leaving waits for the messages on their way."""

    def __init__(self, site: Site, now_s: Callable[[], float] = time.time) -> None:
        self._site = site
        self._now_s = now_s
        self._couriers: dict[str, Courier] = {}
        self._looked_s: int | None = None
        self._started_s = int(now_s())
        self._problems: dict[str, str] = {}

    def __enter__(self) -> Self:
        folder = self._site.config.data_dir / FOLDER_NAME
        with ExitStack() as stack:
            stack.enter_context(lock_folder(folder))
            self._queue = stack.enter_context(closing(Queue(folder)))
            self.take_up(self._site)
            stack.callback(self.finish, STOP_WAIT_S)
            self._running = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    def take_up(self, site: Site) -> None:
        """Uses new settings and reads the URL files again. Raises InputError, and then changes nothing."""
        if site.config.data_dir != self._site.config.data_dir:
            raise InputError(site.config.path, "data_dir", "this change needs a restart")
        senders = {each.name: Sender(each.url_file) for each in site.settings.destinations}
        with self._queue.transaction():
            self._queue.keep_only(senders)
        couriers = {}
        for destination in site.settings.destinations:
            name = destination.name
            # One that stays keeps the message that it has on its way.
            couriers[name] = self._couriers.get(name) or Courier(destination, senders[name], self._queue)
            couriers[name].destination = destination
            couriers[name].sender = senders[name]
        self._site = site
        self._couriers = couriers
        self._watch = Watch(site, self._queue, self._started_s)
        self._thresholds = ThresholdAlarms(site)

    def step(self) -> None:
        now_s = int(self._now_s())
        if self._looked_s is None or abs(now_s - self._looked_s) >= LOOK_EVERY_S:
            self._looked_s = now_s
            self._try("the store cannot be followed", lambda: self._look(now_s))
        for name, courier in self._couriers.items():
            self._try(f"nothing can be sent to {name}", partial(self._deliver, courier, now_s))

    def finish(self, timeout_s: float) -> None:
        """Waits for the messages on their way, and notes their outcome."""
        deadline_s = time.monotonic() + timeout_s
        for courier in self._couriers.values():
            courier.wait(max(0.0, deadline_s - time.monotonic()))
            self._settle(courier, int(self._now_s()))

    def _look(self, now_s: int) -> None:
        # Opened for each look, since a damaged store is replaced by another file.
        with Store(self._site.config.data_dir, create=False, lock_wait_s=STORE_WAIT_S) as store:
            if not self._watch.has_begun:
                with store.snapshot(), self._queue.transaction():
                    self._watch.begin(store, now_s)
            self._try("thresholds cannot be judged", lambda: self._thresholds.update(store, now_s))
            with store.snapshot(), self._queue.transaction():
                self._watch.look(store, now_s)

    def _deliver(self, courier: Courier, now_s: int) -> None:
        self._settle(courier, now_s)
        courier.start_if_due(now_s)

    def _settle(self, courier: Courier, now_s: int) -> None:
        if courier.settle(now_s) == TELL_OTHERS_AT_FAILURE:
            failing = courier.destination.name
            notice = Notice(now_s, "", "", "other", wording.FAILING(destination=failing))
            with self._queue.transaction():
                for name in self._couriers.keys() - {failing}:
                    self._queue.add(name, [notice], now_s)

    def _try(self, consequence: str, work: Callable[[], None]) -> None:
        """One part's trouble does not stop the others. It is logged once, and the work is tried again."""
        try:
            work()
        except Exception as error:
            if self._problems.get(consequence) != str(error):
                is_foreseen = isinstance(error, OperationError | OSError | sqlite3.Error)
                log.error("%s for now: %s", consequence, error, exc_info=not is_foreseen)
            self._problems[consequence] = str(error)
        else:
            self._problems.pop(consequence, None)
