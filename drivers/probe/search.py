"""The search of one port: what to try, and trying it."""

import errno
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import NamedTuple

from drivers.codecs.requests import NoReply, PollError
from drivers.instrument import Instrument
from drivers.links.wire import Wire
from drivers.ports import has_serial_settings
from drivers.probe.questions import QUESTIONS, Address, Question

USUAL_BAUDS = (9600, 19200, 115200, 38400, 4800, 2400, 1200)
_LONG_REPLY_BITS = 128 * 11


class Attempt(NamedTuple):
    question: Question
    link: Instrument
    address: Address


class Answer(NamedTuple):
    attempt: Attempt
    heard: str


def plan(
    link: Instrument, protocols: Sequence[str], bauds: Sequence[int], addresses: Sequence[int | str]
) -> list[Attempt]:
    """An empty list of protocols, speeds or addresses means the usual ones."""
    is_tcp = not has_serial_settings(link.port)
    protocols = protocols or [
        q.protocol for q in QUESTIONS if not q.hazard and (is_tcp or q.protocol != "modbus-tcp")
    ]
    own_bauds = [baud for q in QUESTIONS if q.protocol in protocols for baud in q.own_bauds]
    bauds = bauds or list(dict.fromkeys([*own_bauds, *USUAL_BAUDS]))
    links = [link] if is_tcp else [at_speed(link, baud) for baud in bauds]
    return [
        Attempt(question, tuned, address)
        for tuned in links
        for question in QUESTIONS
        if question.protocol in protocols
        for address in _addresses(question, addresses)
    ]


def at_speed(link: Instrument, baud: int) -> Instrument:
    timeout_seconds = link.timeout_seconds + _LONG_REPLY_BITS / baud
    return replace(link, serial=replace(link.serial, baud=baud), timeout_seconds=timeout_seconds)


def _addresses(question: Question, wanted: Sequence[int | str]) -> Sequence[Address]:
    if not wanted or not question.numbers:
        return question.usual_addresses
    if question.protocol == "envea-mode4":
        return [f"{address:0>4}" for address in wanted]
    return [address for address in wanted if address in question.numbers]


@contextmanager
def opened(link: Instrument) -> Iterator[Wire]:
    with closing(Wire()) as wire:
        try:
            wire.connect(link)
        except Exception as error:  # pyserial lets termios.error and ValueError through.
            if getattr(error, "errno", None) in (errno.EAGAIN, errno.EBUSY):
                raise OSError(
                    f"{link.port} is in use by another program; stop `aqstation run` first"
                ) from None
            raise OSError(f"cannot open {link.port}: {error}") from None
        yield wire


def search(attempts: Sequence[Attempt], report: Callable[[Attempt, str], None]) -> list[Answer]:
    """Ends with the first protocol that is answered, so that the instrument hears no more foreign ones."""
    for (link, _), group in groupby(attempts, lambda attempt: (attempt.link, attempt.question.protocol)):
        answers = []
        with opened(link) as wire:
            for attempt in group:
                try:
                    heard = _ask(wire, attempt)
                except (PollError, ConnectionError) as error:
                    report(attempt, str(error))
                    # A server that hung up is called again; a garbled reply may not be over.
                    if not isinstance(error, NoReply):
                        wire.close()
                        wire.expect_stragglers(link.timeout_seconds)
                    continue
                report(attempt, "answered")
                answers.append(Answer(attempt, heard))
        if answers:
            return answers
    return []


def _ask(wire: Wire, attempt: Attempt) -> str:
    """Asks twice: some replies name no address, and the first may be a late one to an earlier attempt."""
    ask = partial(attempt.question.ask, partial(wire.exchange, attempt.link), attempt.address)
    ask()
    return ask()
