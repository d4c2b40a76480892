"""The daemon's loop: at each tick close what has ended, then poll, record, commit and publish."""

import logging
import math
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Self

from agent.config.shelter import shelter_ranges
from agent.config.station import StationConfig
from agent.core.record import Record
from agent.core.sequence import MAX_VALVE_FAILURES
from agent.station.calibrator import Calibrator
from agent.station.clock import Clock
from agent.station.committing import Committer
from agent.station.folder_lock import lock_folder
from agent.station.health import Health
from agent.station.in_force import InForce
from agent.station.intake import Intake
from agent.station.levels import LevelWatch
from agent.station.parts import Parts
from agent.station.polling import Poll, Pollers
from agent.station.present_values import PresentValues
from agent.station.publishing import Publisher
from agent.station.recording_by_lag import RecordingByLag
from agent.station.side_threads import SideThreads
from agent.station.timekeeping import Timekeeper
from agent.station.working_store import WorkingStore
from drivers.links.trace import Trace

if TYPE_CHECKING:
    from agent.catch_up.worker import CatchUp

log = logging.getLogger(__name__)

VALVE_WAIT_S = 5.0
LAST_REVISING_S = 2.0
# The wall clock can step during a sleep, so it is looked at this often.
_LONGEST_SLEEP_S = 10.0


class Daemon:
    """A context manager: entering takes the data folder and starts the threads, leaving commits and stops.

    `on_progress` is called between ticks for as long as every port's thread is getting on.
    """

    def __init__(
        self,
        station: StationConfig,
        clock: Clock,
        on_records: Callable[[list[Record]], None] | None = None,
        trace: Trace | None = None,
        on_progress: Callable[[], None] | None = None,
    ) -> None:
        self.station = station
        self.stop = threading.Event()
        self._clock = clock
        self._on_records = on_records
        self._on_progress = on_progress
        self._pollers = Pollers(station, trace)
        self._in_force = InForce(station)
        self._catch_up = self._make_catch_up()
        self._threads = SideThreads(
            station, lambda: self._working_store.connect(), clock.now_s, self._in_force.ledger
        )
        channels = station.channels.values()
        self._health = Health(station.id, shelter_ranges(channels), LevelWatch(channels))
        self._last_tick_s = -math.inf

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(lock_folder(self.station.data_dir))
            now_s = int(self._clock.now_s())
            self._working_store = WorkingStore(self.station, now_s, self._in_force.ledger)
            stack.callback(lambda: self._working_store.store.close())
            try:
                self._resume(now_s)
            except sqlite3.DatabaseError as error:
                self._working_store.replace(error, now_s)
                self._resume(now_s)
            self._serve_modbus(stack)
            self._threads.start()
            stack.callback(self._threads.stop)
            stack.enter_context(self._pollers)
            stack.callback(self._wind_down)
            self._calibrator.check_valves(self._pollers)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @property
    def can_be_restarted(self) -> bool:
        """Whether all that it holds is on the disk, or would be after a commit."""
        return not (self._calibrator.holds_up_a_reload or self._is_in_trouble())

    def note(self, text: str) -> None:
        self._note(int(self._clock.now_s()), text)

    def run(self, until_s: float = math.inf) -> None:
        """Works until `stop` is set, or until the clock reaches `until_s` and all that has ended stands."""
        for tick_s, late_s in self._ticks():
            self._close_periods(tick_s)
            if tick_s >= until_s:
                self._finish_revising(math.inf)
                return
            polls = self._poll(tick_s, late_s)
            self._intake.record(polls)
            was_calibrating = self._calibrator.is_busy
            self._committer.settle_calibrations(tick_s)
            self._committer.commit_if_due()
            self._publisher.publish_if_due(was_calibrating)
            self._catch_up_in_spare_time(tick_s)

    def _ticks(self) -> Iterator[tuple[int, float]]:
        """Sleeps until each tick is due, and yields its time and how late it is, until `stop` is set."""
        while True:
            if self._on_progress and self._pollers.are_alive():
                self._on_progress()
            if self.stop.is_set():
                return
            now_s = self._clock.now_s()
            tick_s = self._next_tick_s(now_s)
            if now_s < tick_s:
                self._clock.sleep(min(tick_s - now_s, _LONGEST_SLEEP_S), self.stop)
            else:
                yield tick_s, now_s - tick_s

    def _next_tick_s(self, now_s: float) -> int:
        """The tick now due, or else the next. A tick is never taken twice, nor more than half a step late."""
        step_s = self.station.sample_seconds
        tick_s = int(now_s // step_s) * step_s
        return tick_s + step_s if tick_s == self._last_tick_s or now_s - tick_s > step_s / 2 else tick_s

    def _close_periods(self, tick_s: int) -> None:
        """Commits the records that have ended. It comes before the poll, which a dead instrument holds up."""
        late_polls = self._pollers.collect(0, self.stop)
        self._intake.record(late_polls)
        self._calibrator.unfollowed_step_s += self._timekeeper.look(tick_s)
        records = [] if self._timekeeper.problem else self._recording.close_until(tick_s)
        if records:
            self._committer.commit()
            records = self._present.show_records(records)
            self._threads.announce()
            if self._on_records:
                self._on_records(records)

    def _poll(self, tick_s: int, late_s: float) -> Iterator[Poll]:
        """Works the valves and asks every instrument. The replies come as they end, until the next tick."""
        self._last_tick_s = tick_s
        self._committer.follow_evidence(tick_s)
        if self._working_store.disk_error:
            self._working_store.follow_maintenance()
        self._calibrator.clock_problem = self._timekeeper.problem
        self._calibrator.before_poll(self._pollers, round(self._clock.monotonic_s() - late_s), tick_s)
        self._pollers.request(tick_s)
        step_s = self.station.sample_seconds
        return self._pollers.collect(min(step_s, tick_s + step_s - self._clock.now_s()), self.stop)

    def _catch_up_in_spare_time(self, tick_s: int) -> None:
        """Lets catch-up work, if the time is right and every absent period and run is on the disk."""
        step_s = self.station.sample_seconds
        free_s = tick_s + step_s - self._clock.now_s()
        if self._catch_up is None or free_s < step_s / 4:
            return
        if self._calibrator.is_busy or self._recording.has_a_batch() or self._is_in_trouble():
            return
        if self._catch_up.advance(self._working_store.store, free_s):
            self._threads.announce()

    def _is_in_trouble(self) -> bool:
        return bool(
            self._working_store.disk_error or self._timekeeper.problem or self._committer.is_locked_out
        )

    def _resume(self, now_s: int) -> None:
        """Makes the parts that take up, from the store, what the last daemon left."""
        store = self._working_store.store
        self._in_force.follow(store, now_s)
        self._calibrator = Calibrator(
            self.station, store, int(self._clock.monotonic_s()), now_s, self._in_force.ledger
        )
        bases = list(self._in_force.measured_bases.values())
        self._recording = RecordingByLag(self.station.id, bases, store, now_s, self._in_force.apply_evidence)
        self._timekeeper = Timekeeper(self._clock, self._recording, self._note)
        self._present = PresentValues(self._in_force)
        parts = Parts(
            self.station,
            self._clock,
            self._pollers,
            self._working_store,
            self._in_force,
            self._calibrator,
            self._recording,
            self._timekeeper,
            self._present,
            self._health,
            self._threads,
        )
        self._intake = Intake(parts, now_s)
        self._committer = Committer(parts)
        self._publisher = Publisher(parts)

    def _make_catch_up(self) -> "CatchUp | None":
        if not self.station.catch_up:
            return None
        from agent.catch_up.worker import CatchUp

        return CatchUp(self.station, self._pollers, self._in_force, self._clock.now_s)

    def _serve_modbus(self, stack: ExitStack) -> None:
        if settings := self.station.outputs.modbus:
            from agent.outputs.modbus_server import ModbusServer

            now_s = int(self._clock.now_s())
            for name in settings.first_registers:
                if record := self._working_store.store.records.newest(self.station.id, name, now_s):
                    self._present.show_records([record])
            server = ModbusServer(settings, self._present.records, self._present.samples, self._clock.now_s)
            server.start()
            stack.callback(server.stop)

    def _note(self, time_s: int, text: str) -> None:
        log.info("%s", text)
        self._health.note(time_s, text)

    def _wind_down(self) -> None:
        self._calibrator.abort_all("the daemon was stopped")
        for _ in range(MAX_VALVE_FAILURES):
            if self._calibrator.holds_a_valve:
                self._calibrator.work_valves(self._pollers)
                for _ in self._pollers.collect(VALVE_WAIT_S):
                    pass
                self._calibrator.after_poll()
        self._committer.settle_calibrations(int(self._clock.now_s()))
        self._committer.commit_for_the_last_time()
        # A result that the disk refused goes into the store that the commit has put in its place.
        self._committer.settle_calibrations(int(self._clock.now_s()))
        self._finish_revising(LAST_REVISING_S)
        self._publisher.publish()

    def _finish_revising(self, seconds: float) -> None:
        """Brings the records into line with the evidence. The next start takes up what is left."""
        with suppress(sqlite3.Error):
            if self._threads.reviser.finish(self._working_store.store, seconds=seconds):
                self._threads.announce()
