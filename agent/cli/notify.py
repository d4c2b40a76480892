"""Sends alarms to the destinations under [notify], and raises the threshold alarms, until SIGTERM or Ctrl-C.

It runs beside `run` or `post`, on the same file, and takes up changed files by itself.

example: aqstation notify post.toml --test
"""

import argparse
import logging
import time

from agent.cli.output import add_config
from agent.cli.stopping import stop_signals
from agent.notify.notices import Notice, compose
from agent.notify.notifier import Notifier
from agent.notify.sender import Sender
from agent.notify.service import Service
from agent.notify.site import Site
from agent.pages.language import LANGUAGES
from agent.station_or_post import load_config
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
        service = Service(site, notifier)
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
