"""Sends alarms to the destinations under [notify], and raises the threshold alarms, until SIGTERM or Ctrl-C.

It runs beside `run` or `post`, on the same file, and takes up changed files by itself.

example: aqstation notify post.toml --test
"""

import argparse
import logging
import sqlite3
import time
from pathlib import Path

from agent.cli.output import add_config
from agent.cli.sources import load_config
from agent.cli.stopping import stop_signals
from agent.notify.notices import Notice, compose
from agent.notify.notifier import Notifier
from agent.notify.sender import Sender
from agent.notify.site import Site
from agent.pages.language import LANGUAGES
from agent.wordings import notifications as wording
from userfiles.errors import InputError, unknown

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser, "a station or post file")
    parser.add_argument("--test", action="store_true", help="send each destination a test message, and stop")
    parser.add_argument("--to", metavar="NAME", help="with --test: only this destination")


def run(arguments: argparse.Namespace) -> int:
    site = Site(load_config(arguments.config))
    if arguments.test:
        return _send_tests(site, arguments.to)
    if arguments.to:
        raise InputError("", "--to", "goes with --test")
    names = ", ".join(each.name for each in site.settings.destinations)
    with Notifier(site) as notifier:
        service = _Service(site, notifier)
        with stop_signals(service.reload, service.step) as wait:
            log.info("notifying %s", names or "nobody; only thresholds are watched")
            wait()
    log.info("notifications stopped")
    return 0


def _send_tests(site: Site, only: str | None) -> int:
    destinations = {each.name: each for each in site.settings.destinations}
    if not destinations:
        raise InputError(site.config.path, "notify", "there is no [notify.to.NAME] table")
    if only and only not in destinations:
        raise InputError(site.config.path, "--to", unknown("destination", only, destinations))
    senders = {name: Sender(destinations[name].url_file) for name in ([only] if only else destinations)}
    status = 0
    for name, sender in senders.items():
        notice = Notice(int(time.time()), "", "", "other", wording.TRIAL(destination=name))
        failure = sender.send(compose([notice], 0, LANGUAGES[destinations[name].language]))
        print(f"{name}: FAILED, {failure}" if failure else f"{name}: sent", flush=True)
        status |= bool(failure)
    return status


class _Service:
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
