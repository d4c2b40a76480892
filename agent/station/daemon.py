"""The daemon's loop: at each tick close what has ended, poll, and now and then commit."""

import logging
import math
import sqlite3
import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Self

from agent.calibration.loop import current_basis
from agent.core.basis import Basis, Sample
from agent.core.record import Record
from agent.core.screening import Screen
from agent.core.sequence import MAX_VALVE_FAILURES
from agent.station.calibrator import Calibrator
from agent.station.clock import Clock
from agent.station.config import StationConfig
from agent.station.folder_lock import lock_folder
from agent.station.polling import Pollers
from agent.station.recording import Recording
from agent.station.snapshot import write_snapshot
from agent.station.storage import open_store
from agent.times import DAY_S
from drivers.links.trace import Trace

if TYPE_CHECKING:
    from agent.uplink.sender import Sender

log = logging.getLogger(__name__)

# What a power cut can cost in samples. A closed record is committed at once.
COMMIT_INTERVAL_S = 50
SNAPSHOT_INTERVAL_S = 5
# A store that someone else has locked must not hold up polling; the commit is tried again.
STORE_WAIT_S = 0.5
VALVE_WAIT_S = 5.0
# The wall clock can step during a sleep, so it is looked at this often.
_LONGEST_SLEEP_S = 10.0


class Daemon:
    """A context manager: entering takes the data folder and starts the threads, leaving commits and stops."""

    def __init__(
        self,
        station: StationConfig,
        clock: Clock,
        on_records: Callable[[list[Record]], None] | None = None,
        trace: Trace | None = None,
    ) -> None:
        self.station = station
        self.stop = threading.Event()
        self._clock = clock
        self._on_records = on_records
        self._pollers = Pollers(station, trace)
        self._sender = self._make_sender()
        self._screen = Screen()
        self._last_samples: dict[str, Sample] = {}
        self._last_tick_s = -math.inf
        self._committed_at_s = self._published_at_s = -math.inf

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(lock_folder(self.station.data_dir))
            store = self._store = stack.enter_context(open_store(self.station, STORE_WAIT_S))
            now_s = int(self._clock.now_s())
            self._bases = self._current_bases(now_s)
            self._calibrator = Calibrator(self.station, store, int(self._clock.monotonic_s()), now_s)
            self._recording = Recording(self.station.id, list(self._bases.values()), store, now_s)
            if self._sender:
                self._sender.start()
                stack.callback(self._sender.stop)
            stack.enter_context(self._pollers)
            stack.callback(self._commit)
            stack.callback(self._return_to_sample)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()
        self._publish()

    def run(self, until_s: float = math.inf) -> None:
        """Works until `stop` is set, or until the clock reaches `until_s` and what has ended is closed."""
        while not self.stop.is_set():
            now_s = self._clock.now_s()
            tick_s = self._next_tick_s(now_s)
            if now_s < tick_s:
                self._clock.sleep(min(tick_s - now_s, _LONGEST_SLEEP_S), self.stop)
                continue
            self._collect(0)
            self._close_periods(tick_s)
            if tick_s >= until_s:
                return
            self._poll(tick_s)

    def _next_tick_s(self, now_s: float) -> int:
        """The tick now due, or else the next. A tick is never taken twice, nor more than half a step late."""
        step_s = self.station.sample_seconds
        tick_s = int(now_s // step_s) * step_s
        return tick_s + step_s if tick_s == self._last_tick_s or now_s - tick_s > step_s / 2 else tick_s

    def _poll(self, tick_s: int) -> None:
        self._last_tick_s, late_s = tick_s, self._clock.now_s() - tick_s
        self._calibrator.before_poll(self._pollers, round(self._clock.monotonic_s() - late_s), tick_s)
        self._pollers.request(tick_s)
        step_s = self.station.sample_seconds
        self._collect(min(step_s, tick_s + step_s - self._clock.now_s()))
        was_busy = self._calibrator.is_busy
        self._settle_calibrations(tick_s)
        monotonic_s = self._clock.monotonic_s()
        if monotonic_s + step_s - self._committed_at_s > COMMIT_INTERVAL_S:
            self._commit()
        if was_busy or monotonic_s - self._published_at_s >= SNAPSHOT_INTERVAL_S:
            self._publish()

    def _collect(self, wait_s: float) -> None:
        for poll in self._pollers.collect(wait_s, self.stop):
            for sample in poll.samples(self._bases):
                self._recording.add(self._screen.check(self._calibrator.mark(sample)))
                self._last_samples[sample.basis.channel] = sample

    def _settle_calibrations(self, time_s: int) -> None:
        self._calibrator.after_poll()
        if self._calibrator.has_results():
            self._commit()  # A failed check revises the records in the store, so all must be there.
        has_stored = self._calibrator.settle()
        if has_stored and self._sender:
            self._sender.wake()
        # Checks age out of the drift figures, and standards expire.
        if has_stored or time_s // DAY_S != self._bases_day:
            try:
                self._bases = self._current_bases(time_s)
            except sqlite3.Error:
                return
            self._recording.change_bases(list(self._bases.values()), time_s)

    def _current_bases(self, time_s: int) -> dict[str, Basis]:
        channels = self.station.channels.items()
        bases = {name: current_basis(self._store, self.station, each, time_s) for name, each in channels}
        self._bases_day = time_s // DAY_S
        return bases

    def _return_to_sample(self) -> None:
        self._calibrator.abort_all("the daemon was stopped")
        for _ in range(MAX_VALVE_FAILURES):
            if self._calibrator.holds_a_valve:
                self._calibrator.work_valves(self._pollers)
                for _ in self._pollers.collect(VALVE_WAIT_S):
                    pass
                self._calibrator.after_poll()
        self._settle_calibrations(int(self._clock.now_s()))

    def _close_periods(self, tick_s: int) -> None:
        records = self._recording.close_until(tick_s)
        if records:
            self._commit()
            if self._sender:
                self._sender.wake()
            if self._on_records:
                self._on_records(records)

    def _commit(self) -> None:
        self._committed_at_s = self._clock.monotonic_s()
        self._recording.commit()

    def _publish(self) -> None:
        self._published_at_s = self._clock.monotonic_s()
        state = {
            "time_s": int(self._clock.now_s()),
            "samples": {
                name: [sample.basis.digest, sample.time_s, sample.value_nano, sample.code, sample.cause]
                for name, sample in self._last_samples.items()
            },
            "runs": self._calibrator.progress(),
            "instruments": self._pollers.states(),
            "uplink": self._sender.state() if self._sender else None,
            "store_error": self._recording.store_error,
        }
        write_snapshot(self.station.data_dir, state)

    def _make_sender(self) -> "Sender | None":
        if self.station.uplink is None:
            return None
        from agent.uplink.sender import Sender

        return Sender(
            self.station.id, self.station.uplink, lambda: open_store(self.station), self._clock.now_s
        )
