"""Polls the instruments of one port, from one thread."""

import logging
import time
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

from drivers.codecs.reading import Reading, missing
from drivers.codecs.requests import (
    AttributeRead,
    BadReply,
    Driver,
    Exchange,
    HttpPut,
    ModbusRead,
    ModbusWrite,
    NoReply,
    PollError,
)
from drivers.instrument import Instrument
from drivers.links.resync import Resynchroniser
from drivers.links.trace import Trace
from drivers.links.wire import NeverQuiet, Wire
from drivers.ports import tcp_endpoint
from drivers.registry import build_driver, protocol_of
from drivers.serial_numbers import SerialWatch

log = logging.getLogger(__name__)
T = TypeVar("T")

_FAILURES_BEFORE_BACKOFF = 3
_MOST_POLLS_SKIPPED = 16
# Dead instruments together get one part of the line's time for this many left to the others.
_RESTS_PER_TRY = 8
_LONGEST_REST_SECONDS = 600


def _poll(driver: Driver) -> Generator[Any, Any, dict[str, Reading]]:
    return driver.poll()


class _Member:
    """An instrument, with what the line remembers of it."""

    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self.driver = build_driver(instrument)
        self.framing = protocol_of(instrument).modbus_framing
        if self.framing:
            from drivers.links.modbus import ModbusUnit

            self.modbus = ModbusUnit(self.framing, instrument.address or 0)
        self.resynchroniser = Resynchroniser()
        self.opening = 0
        self.failures_in_a_row = 0
        self.polls_to_skip = 0
        self.rest_until = 0.0
        self.poll_seconds = 0.0
        self.serial_watch: SerialWatch | None = None
        if instrument.serial_number and instrument.driver_settings.get("serial_source"):
            self.serial_watch = SerialWatch(instrument.name, instrument.serial_number)
        # Replaced whole and never changed, so that another thread can read it.
        self.state: dict[str, Any] = {"state": "unknown", "error": "", "polls": 0, "failures": 0}

    def count(self, error: str) -> None:
        self.state = {
            "state": "down" if error else "up",
            "error": error,
            "polls": self.state["polls"] + 1,
            "failures": self.state["failures"] + bool(error),
        }

    def lose_poll(self, cause: str) -> dict[str, Reading]:
        self.count(cause)
        return {channel: missing(cause) for channel in self.instrument.inputs}


class Line:
    def __init__(self, instruments: Iterable[Instrument], trace: Trace | None = None) -> None:
        self._members = {instrument.name: _Member(instrument) for instrument in instruments}
        self._wire = Wire(trace)

    def poll(self, name: str) -> dict[str, Reading]:
        """A reading for every channel of the instrument, whatever goes wrong."""
        member = self._members[name]
        if member.instrument.plugin_fault:
            # The port is left alone: the speed that its neighbours need is unknown here.
            member.failures_in_a_row += 1
            return member.lose_poll(member.instrument.plugin_fault)
        began = time.monotonic()
        if member.polls_to_skip or (began < member.rest_until and not self._all_down()):
            member.polls_to_skip = max(member.polls_to_skip - 1, 0)
            return member.lose_poll(member.state["error"])
        try:
            polled = self._poll_patiently(member)
            readings = {channel: polled[channel] for channel in member.instrument.inputs}
        except Exception as error:
            cause = self._recover(member, error)
            self._back_off(member, began)
            return member.lose_poll(cause)
        member.failures_in_a_row = 0
        member.poll_seconds = time.monotonic() - began
        member.count("")
        return readings

    def _poll_patiently(self, member: _Member) -> dict[str, Reading]:
        """A new connection gets a second try, unless the instrument was failing already."""
        try:
            return self._converse(member, _poll, only_reads=True)
        except PollError as error:
            if member.failures_in_a_row or not self._wire.is_new:
                raise
            self._expect_stragglers(member, error)
            if isinstance(error, NoReply):
                self._wire.outwait_deafness()
            else:
                self._wire.expect_greetings()
            member.driver.forget()
            with suppress(NeverQuiet):
                return self._converse(member, _poll, only_reads=True)
            raise

    def check_serials(self, time_s: float, free_until: float) -> None:
        """Asks for the serial numbers that are due, if that can be over by `free_until` (monotonic)."""
        for member in self._members.values():
            watch = member.serial_watch
            if watch is None or member.state["state"] != "up" or not watch.is_due(time_s):
                continue
            # A third each for the reply, for a late reply, and to spare.
            timeout_seconds = min(member.instrument.timeout_seconds, (free_until - time.monotonic()) / 3)
            if timeout_seconds >= min(member.instrument.timeout_seconds, member.poll_seconds):
                watch.take_answer(self._ask_serial(member, timeout_seconds), time_s)

    def _ask_serial(self, member: _Member, timeout_seconds: float) -> str | None:
        """None if there is no answer, which does not count against the instrument."""
        usual = member.instrument
        member.instrument = replace(usual, timeout_seconds=timeout_seconds)
        try:
            return cast(str | None, self._converse(member, lambda driver: driver.read_serial()))
        except Exception as error:
            log.debug("%s gives no serial number: %r", usual.name, error)
            if isinstance(error, OSError) or member.framing == "tcp":
                self._wire.close()
            if not (member.framing == "tcp" and tcp_endpoint(usual.port)):
                self._wire.expect_stragglers(timeout_seconds)
            return None
        finally:
            member.instrument = usual

    def ask_aside(self, name: str, steps: Generator[Any, Any, T], until: float) -> T:
        """A conversation that ends by `until` (monotonic). Its failure is not held against the instrument."""
        member = self._members[name]
        usual = member.instrument
        allowed_seconds = until - time.monotonic()

        def in_time(_: object) -> Generator[Any, Any, T]:
            reply = None
            while True:
                try:
                    request = steps.send(reply)
                except StopIteration as finished:
                    return cast(T, finished.value)
                if (left_seconds := until - time.monotonic()) <= 0:
                    raise NoReply("no time between two polls")
                member.instrument = replace(usual, timeout_seconds=left_seconds)
                reply = yield request

        try:
            return self._converse(member, in_time)
        except Exception as error:
            if isinstance(error, OSError):
                self._wire.close()
            self._wire.expect_stragglers(min(allowed_seconds, usual.timeout_seconds))
            raise
        finally:
            member.instrument = usual

    def act(self, name: str, action: Callable[[Any], Generator[Any, Any, T]]) -> T:
        """Runs one of the driver's generators, from the thread that polls. Raises PollError or OSError.

        It is tried even while polls are being skipped: a valve may have to be closed.
        """
        member = self._members[name]
        try:
            result = self._converse(member, action)
        except Exception as error:
            cause = self._recover(member, error)
            member.count(cause)
            if isinstance(error, PollError | OSError):
                raise
            raise PollError(cause) from error
        member.failures_in_a_row = member.polls_to_skip = 0
        member.rest_until = 0.0
        member.count("")
        return result

    def state(self, name: str) -> dict[str, Any]:
        """The link's health; safe to call from any thread."""
        member = self._members[name]
        if member.serial_watch:
            return {**member.state, "serial_mismatch": member.serial_watch.mismatch}
        return dict(member.state)

    def close(self) -> None:
        self._wire.close()

    def _converse(
        self, member: _Member, action: Callable[[Any], Generator[Any, Any, T]], only_reads: bool = False
    ) -> T:
        if member.instrument.protocol != "iio":
            self._wire.connect(member.instrument)
        if member.failures_in_a_row or member.opening != self._wire.openings:
            member.driver.forget()
            if member.serial_watch:
                member.serial_watch.note_absence()
            member.opening = self._wire.openings
        steps = action(member.driver)
        reply = None
        while True:
            try:
                request = steps.send(reply)
            except StopIteration as finished:
                return cast(T, finished.value)
            reply = self._serve(member, request, only_reads)

    def _serve(self, member: _Member, request: Any, only_reads: bool) -> Any:
        if isinstance(request, AttributeRead):
            from drivers.links.sysfs import read_attributes

            return read_attributes(Path(member.instrument.port), request, member.instrument.timeout_seconds)
        if isinstance(request, HttpPut):
            from drivers.links.http import put

            return put(member.instrument, request)
        if isinstance(request, ModbusWrite):
            return member.modbus.write(request, partial(self._wire.exchange, member.instrument))
        if isinstance(request, ModbusRead):
            ask = partial(
                member.modbus.read, exchange=lambda asked: self._wire.exchange(member.instrument, asked, True)
            )
            return member.resynchroniser.read(request, ask) if member.framing == "rtu" else ask(request)
        return self._exchange(member, request, only_reads)

    def _exchange(self, member: _Member, request: Exchange, is_repeatable: bool) -> bytes | None:
        try:
            return self._wire.exchange(member.instrument, request, is_repeatable)
        except NoReply:
            if not request.optional:
                raise
            self._wire.expect_stragglers(0)
        if not (is_repeatable and self._wire.is_new):
            return None
        # A deaf server's silence must not pass for the instrument's.
        self._wire.expect_stragglers(member.instrument.timeout_seconds)
        self._wire.outwait_deafness()
        return self._exchange(member, request, is_repeatable=False)

    def _expect_stragglers(self, member: _Member, error: Exception) -> None:
        """Transaction numbers unmask a late reply, but not one that follows a greeting."""
        is_numbered = member.framing == "tcp" and tcp_endpoint(member.instrument.port)
        may_follow_greeting = self._wire.is_new and isinstance(error, BadReply)
        # A port that never opened has none to come.
        if self._wire.is_open and (may_follow_greeting or not is_numbered):
            self._wire.expect_stragglers(member.instrument.timeout_seconds)

    def _recover(self, member: _Member, error: Exception) -> str:
        """Makes the line safe for the next request, and returns the cause of the failure."""
        instrument = member.instrument
        cause = str(error) or type(error).__name__
        if not isinstance(error, PollError | OSError):
            cause = f"driver error: {type(error).__name__}: {error}"
            if cause != member.state["error"]:
                log.error("%s: %s", instrument.name, cause, exc_info=error)
        self._expect_stragglers(member, error)
        member.failures_in_a_row += 1
        # Closing would lose what an instrument prints before the next poll, or bring the same greeting
        # or deafness again.
        if (self._wire.is_listening or self._wire.is_new) and isinstance(error, PollError):
            return cause
        # Silence may be a half-open connection, or a serial path that now leads to another device.
        if self._all_down() or member.framing == "tcp" or not isinstance(error, PollError):
            self._wire.close()
        return cause

    def _all_down(self) -> bool:
        return all(member.failures_in_a_row for member in self._members.values())

    def _back_off(self, member: _Member, began: float) -> None:
        """Keeps a dead instrument from taking its working neighbours' time."""
        excess = member.failures_in_a_row - _FAILURES_BEFORE_BACKOFF
        if excess < 0 or self._all_down():
            return
        member.polls_to_skip = min(2 ** min(excess, 10), _MOST_POLLS_SKIPPED)
        free_at = self._wire.free_at(member.instrument)
        dead = sum(bool(other.failures_in_a_row) for other in self._members.values())
        member.rest_until = free_at + min((free_at - began) * _RESTS_PER_TRY * dead, _LONGEST_REST_SECONDS)
