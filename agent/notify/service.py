"""Keeps the notifier going, and on the settings that the files now hold."""

import logging
import sqlite3
import time
from pathlib import Path

from agent.notify.notifier import Notifier
from agent.notify.site import Site
from agent.station_or_post import load_config
from userfiles.errors import InputError

log = logging.getLogger(__name__)


class Service:
    """Steps the notifier once a second, and gives it the files again when they change."""

    def __init__(self, site: Site, notifier: Notifier) -> None:
        self._site = site
        self._notifier = notifier
        self._stamps = self._read_stamps()
        self._next_step_s = 0.0

    def step(self) -> None:
        if time.monotonic() < self._next_step_s:
            return
        self._next_step_s = time.monotonic() + 1
        if self._read_stamps() != self._stamps:
            self.reload()
        self._notifier.step()

    def reload(self) -> None:
        try:
            site = Site(load_config(self._site.config.path))
            if site.config.notify:
                # Even if it is refused: its missing URL file may be the next thing to come.
                self._site = site
            self._notifier.take_up(site)
            log.info("the notifications have taken up %s", site.config.path)
        except (InputError, sqlite3.Error) as error:
            log.error("the notifications keep their earlier settings: %s", error)
        self._stamps = self._read_stamps()

    def _read_stamps(self) -> list[int | None]:
        url_files = [each.url_file for each in self._site.settings.destinations]
        return [_changed_at_ns(path) for path in (self._site.config.path, *url_files)]


def _changed_at_ns(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return None
