"""Finds absent periods, has the analyser's log read one step a tick, and stores what it gives.

The store says what is left to do: the absent periods after a noted time. So a daemon that was killed
reads the log again, and fills only what is still absent.
"""

import json
import sqlite3
import threading
import time
from collections import Counter
from collections.abc import Callable, Generator
from dataclasses import asdict
from importlib import import_module
from typing import Any

from agent.catch_up.filling import Filler, is_absent
from agent.catch_up.host import InForce, Pollers
from agent.catch_up.known import USUAL_RECOVERY_S, known_spans
from agent.catch_up.reading import Log, OffLine, OnLine, Refusal
from agent.causes import as_cause
from agent.config.station import StationConfig
from agent.phrases import Number, Parameter, Time, series
from agent.store.alarms import log_event
from agent.store.database import Store
from agent.times import HOUR_S
from agent.wordings import catch_up as words
from drivers.codecs.requests import PollError
from drivers.links.errand import Errand

NOTE_VERSION = 1
_LOOK_EVERY_S = 300
_REST_AFTER_FAILURE_S = 900
_TRIES_A_STEP = 3
_PERIODS_A_TICK = 8
# Polls to compare the log with, and time for the analyser to close its own record.
_SETTLE_S = 180

Work = Generator[None, None, None]


class CatchUp:
    def __init__(
        self, station: StationConfig, pollers: Pollers, in_force: InForce, now_s: Callable[[], float]
    ) -> None:
        self._recoveries = [_Recovery(station, name, pollers, in_force, now_s) for name in station.catch_up]

    def advance(self, store: Store, free_s: float) -> bool:
        """One step for each instrument, in the `free_s` before the next poll. True if records were issued."""
        began_s = time.monotonic()
        has_issued = False
        for recovery in self._recoveries:
            if time.monotonic() - began_s <= free_s / 2:
                has_issued |= recovery.advance(store, began_s + free_s)
        for recovery in self._recoveries:
            if recovery.errand:
                recovery.errand.done.wait(max(0.0, began_s + free_s / 2 - time.monotonic()))
        return has_issued


class _Recovery:
    """One instrument's catch-up."""

    def __init__(
        self,
        station: StationConfig,
        name: str,
        pollers: Pollers,
        in_force: InForce,
        now_s: Callable[[], float],
    ) -> None:
        self._station = station
        self._name = name
        self._config = station.catch_up[name]
        self._pollers = pollers
        self._in_force = in_force
        self._now_s = now_s
        self._read_log = import_module(f"agent.catch_up.{self._config.source}").read_log
        self._key = f"catch_up:{name}"
        self._work = self._keep_up()
        self._last_failure = ""
        self._free_until_s = 0.0
        self._has_issued = False
        self.errand: Errand | None = None

    def advance(self, store: Store, free_until_s: float) -> bool:
        self._store = store
        self._free_until_s = free_until_s
        self._has_issued = False
        try:
            next(self._work)
        except sqlite3.Error:
            # The daemon's next commit meets the same trouble, and deals with it.
            self._work = self._keep_up()
        return self._has_issued

    def _keep_up(self) -> Work:
        while True:
            yield from self._wait_until_up()
            try:
                yield from self._fill_gaps()
            except sqlite3.Error:
                raise
            except Exception as error:  # Acquisition must go on, whatever a log holds.
                cause = str(error) if isinstance(error, PollError | OSError) else repr(error)
                if cause != self._last_failure:
                    with self._store.transaction():
                        self._say(words.UNREADABLE(name=self._name, cause=as_cause(cause)))
                self._last_failure = cause
                yield from self._rest(_REST_AFTER_FAILURE_S)
            yield from self._rest(_LOOK_EVERY_S - _SETTLE_S)

    def _wait_until_up(self) -> Work:
        yield from self._rest(_SETTLE_S)
        while not self._is_up():
            yield from self._rest(_SETTLE_S)

    def _is_up(self) -> bool:
        return bool(self._pollers.states()[self._name]["state"] == "up")

    def _rest(self, seconds: int) -> Work:
        until_s = self._now_s() + seconds
        while 0 < until_s - self._now_s() <= seconds:
            yield

    def _fill_gaps(self) -> Work:
        ends_s = self._absent_ends_s()
        if not ends_s:
            return
        # Earlier records show whether the gap opens in a recovery from gas.
        after_s = ends_s[0] - self._period_s() - USUAL_RECOVERY_S
        try:
            log = yield from self._read(after_s)
            filler = Filler(self._station.id, self._in_force, self._config, log)
            filler.compare_with_polls(self._store)
        except Refusal as refusal:
            # Setting the clock afterwards would not mend these records' stamps, so they are given up.
            self._finish(ends_s, words.REFUSED(cause=as_cause(refusal)))
            return
        self._last_failure = ""
        # The analyser may have yet to store the last period.
        ends_s = [end_s for end_s in ends_s if end_s <= max(log.records, default=0)]
        counts: Counter[str] = Counter()
        for at in range(0, len(ends_s), _PERIODS_A_TICK):
            with self._store.transaction():
                spans = known_spans(self._store, self._station, ends_s[at] - HOUR_S)
                for end_s in ends_s[at : at + _PERIODS_A_TICK]:
                    counts.update(record.code for record in filler.fill(self._store, end_s, spans))
            self._has_issued = True
            yield
        if ends_s:
            self._finish(ends_s, _summary(counts, log))
        else:
            yield from self._rest(_REST_AFTER_FAILURE_S)

    def _read(self, after_s: int) -> Generator[None, None, Log]:
        instrument = self._station.instruments[self._name]
        reader = self._read_log(instrument, self._config, after_s, self._now_s, self._station.sample_seconds)
        result = None
        while True:
            try:
                step = reader.send(result)
            except StopIteration as finished:
                log: Log = finished.value
                return log
            if step is None:
                yield
            else:
                result = yield from self._take(step)

    def _take(self, step: OnLine | OffLine) -> Generator[None, None, Any]:
        # A step that may hold the port for long has its own time of the hour, which a second try would miss.
        tries = 1 if isinstance(step, OnLine) and step.seconds else _TRIES_A_STEP
        while True:
            while (errand := self._start(step)) is None:
                yield
            self.errand = errand
            yield
            self.errand = None
            while not errand.done.is_set():
                yield
            if errand.error is None:
                return errand.result
            tries -= 1
            if not tries:
                raise errand.error

    def _start(self, step: OnLine | OffLine) -> Errand | None:
        if isinstance(step, OffLine):
            errand = Errand(lambda _: step.call())
            threading.Thread(target=errand.run, args=(None,), name=self._key, daemon=True).start()
            return errand
        if not self._is_up():
            return None
        return self._pollers.send_errand(self._name, step.talk, self._free_until_s, step.seconds)

    def _period_s(self) -> int:
        return max(self._in_force.measured_bases[name].period_s for name in self._config.fields)

    def _absent_ends_s(self) -> list[int]:
        now_s = int(self._now_s())
        names = self._config.fields
        version, settings, done_s = json.loads(self._store.get_meta(self._key, "[0, null, 0]"))
        # Other settings deserve another try.
        if (version, settings) != (NOTE_VERSION, asdict(self._config)) or done_s > now_s:
            done_s = 0
        # An analyser's log from before it was installed is of some other air.
        swaps = self._in_force.ledger.read(self._store).swaps
        swapped_s = max((each.time_s for each in swaps if names.keys() & each.channels), default=0)
        after_s = max(done_s, now_s - self._config.reach_s, swapped_s + self._period_s() - 1)
        return sorted(
            {
                record.end_s
                for name in names
                for record in self._store.records.latest(self._station.id, name, after_s, now_s)
                if is_absent(record)
            }
        )

    def _finish(self, ends_s: list[int], outcome: Parameter) -> None:
        with self._store.transaction():
            self._store.set_meta(self._key, json.dumps([NOTE_VERSION, asdict(self._config), ends_s[-1]]))
            start = Time(ends_s[0] - self._period_s())
            end = Time(ends_s[-1])
            self._say(words.FINISHED(name=self._name, start=start, end=end, outcome=outcome))
        self._has_issued = True

    def _say(self, text: str) -> None:
        log_event(self._store, self._station.id, int(self._now_s()), text)


def _summary(counts: Counter[str], log: Log) -> Parameter:
    by_code = ", ".join(f"{count} {code}" for code, count in sorted(counts.items()))
    parts = [words.RECOVERED(count=counts.total(), codes=by_code) if counts else words.NONE_RECOVERED()]
    if log.clock_error_s is not None:
        parts.append(words.CLOCK_OFF(seconds=Number(f"{log.clock_error_s:+d}")))
    return series(filter(None, [*parts, log.remark]), "; ")
