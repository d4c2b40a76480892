"""The daemon's loop: at each tick check the clock, close what has ended, poll, and now and then commit."""

import logging
import math
import sqlite3
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import TYPE_CHECKING, Self

from agent.config.shelter import shelter_ranges
from agent.config.station import StationConfig
from agent.core import codes
from agent.core.basis import Sample
from agent.core.record import Record
from agent.core.screening import Screen
from agent.core.sequence import MAX_VALVE_FAILURES
from agent.snapshot import is_watched, write_snapshot
from agent.station.calibrator import Calibrator
from agent.station.clock import Clock
from agent.station.folder_lock import lock_folder
from agent.station.health import Health, skew_condition
from agent.station.in_force import InForce
from agent.station.keeper import Keeper, is_damage, is_passing
from agent.station.levels import LevelWatch
from agent.station.lost_state import hold_condition
from agent.station.moving_means import resume_moving_means
from agent.station.pace import Pacer
from agent.station.polling import Pollers
from agent.station.recordings import Recordings
from agent.station.side_threads import SideThreads
from agent.station.timekeeping import Timekeeper
from agent.times import HOUR_S
from agent.wordings import station as words
from drivers.links.trace import Trace

if TYPE_CHECKING:
    from agent.catch_up.worker import CatchUp

log = logging.getLogger(__name__)

# What a power cut can cost in samples. A closed record is committed at once.
COMMIT_INTERVAL_S = 60
# Snapshots are rare, to spare the disk, unless something changes or someone is looking.
QUIET_SNAPSHOT_INTERVAL_S = 120
SHORTEST_SNAPSHOT_INTERVAL_S = 2
VALVE_WAIT_S = 5.0
LAST_REVISING_S = 2.0
_LAST_COMMIT_TRIES = 40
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
        self._threads = self._make_threads()
        self._screen = Screen()
        self._pacer = Pacer()
        self._health = Health(
            station.id, shelter_ranges(station.channels.values()), LevelWatch(station.channels.values())
        )
        self._last_samples: dict[str, Sample] = {}
        self._last_polled: dict[str, Sample] = {}
        self._last_records: dict[str, Record] = {}
        self._last_tick_s = self._committed_at_s = self._published_at_s = self._tidied_at_s = -math.inf
        self._published: object = None
        self._is_locked_out = False

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(lock_folder(self.station.data_dir))
            now_s = int(self._clock.now_s())
            self._keeper = Keeper(self.station, now_s, self._in_force.ledger)
            stack.callback(lambda: self._keeper.store.close())
            try:
                self._resume(now_s)
            except sqlite3.DatabaseError as error:
                self._keeper.replace(error, now_s)
                self._resume(now_s)
            self._serve_modbus(stack)
            self._threads.start()
            stack.callback(lambda: self._threads.stop())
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
        trouble = self._keeper.disk_error or self._timekeeper.problem or self._is_locked_out
        return not (self._calibrator.holds_up_a_reload or trouble)

    def note(self, text: str) -> None:
        self._note(int(self._clock.now_s()), text)

    def run(self, until_s: float = math.inf) -> None:
        """Works until `stop` is set, or until the clock reaches `until_s` and all that has ended stands."""
        while True:
            if self._on_progress and self._pollers.are_alive():
                self._on_progress()
            if self.stop.is_set():
                return
            now_s = self._clock.now_s()
            tick_s = self._next_tick_s(now_s)
            if now_s < tick_s:
                self._clock.sleep(min(tick_s - now_s, _LONGEST_SLEEP_S), self.stop)
                continue
            self._collect(0)
            self._calibrator.unfollowed_step_s += self._timekeeper.look(tick_s)
            self._close_periods(tick_s)
            if tick_s >= until_s:
                self._finish_revising(math.inf)
                return
            self._poll(tick_s, now_s - tick_s)

    def _resume(self, now_s: int) -> None:
        store = self._keeper.store
        self._in_force.follow(store, now_s)
        self._calibrator = Calibrator(
            self.station, store, int(self._clock.monotonic_s()), now_s, self._in_force.ledger
        )
        bases = list(self._in_force.measured_bases.values())
        self._recording = Recordings(self.station.id, bases, store, now_s, self._in_force.judge)
        self._moving_means = resume_moving_means(store, self.station.id, bases, now_s)
        self._timekeeper = Timekeeper(self._clock, self._recording, self._note)

    def _serve_modbus(self, stack: ExitStack) -> None:
        if settings := self.station.outputs.modbus:
            from agent.outputs.modbus_server import ModbusServer

            now_s = int(self._clock.now_s())
            for name in settings.first_registers:
                if record := self._keeper.store.records.newest(self.station.id, name, now_s):
                    self._last_records[name] = self._in_force.standing(record)
            server = ModbusServer(settings, self._last_records, self._last_samples, self._clock.now_s)
            server.start()
            stack.callback(server.stop)

    def _next_tick_s(self, now_s: float) -> int:
        """The tick now due, or else the next. A tick is never taken twice, nor more than half a step late."""
        step_s = self.station.sample_seconds
        tick_s = int(now_s // step_s) * step_s
        return tick_s + step_s if tick_s == self._last_tick_s or now_s - tick_s > step_s / 2 else tick_s

    def _poll(self, tick_s: int, late_s: float) -> None:
        self._last_tick_s = tick_s
        step_s = self.station.sample_seconds
        self._follow_evidence(tick_s)
        if self._keeper.disk_error:
            self._keeper.follow_maintenance()
        self._calibrator.clock_problem = self._timekeeper.problem
        self._calibrator.before_poll(self._pollers, round(self._clock.monotonic_s() - late_s), tick_s)
        self._pollers.request(tick_s)
        self._collect(min(step_s, tick_s + step_s - self._clock.now_s()))
        was_busy = self._calibrator.is_busy
        self._settle_calibrations(tick_s)
        monotonic_s = self._clock.monotonic_s()
        is_due = monotonic_s + step_s / 2 - self._committed_at_s > COMMIT_INTERVAL_S
        if is_due or self._calibrator.store_error or self._recording.has_a_batch():
            self._commit()
        if was_busy or self._is_snapshot_due(monotonic_s - self._published_at_s):
            self._publish()
        self._use_spare_time(tick_s + step_s - self._clock.now_s())

    def _make_catch_up(self) -> "CatchUp | None":
        if not self.station.catch_up:
            return None
        from agent.catch_up.worker import CatchUp

        return CatchUp(self.station, self._pollers, self._in_force, self._clock.now_s)

    def _use_spare_time(self, free_s: float) -> None:
        """Catch-up needs the right time, and every absent period and every run on the disk."""
        if self._catch_up is None or free_s < self.station.sample_seconds / 4:
            return
        is_unsettled = self._calibrator.is_busy or self._recording.has_a_batch() or self._is_locked_out
        if is_unsettled or self._timekeeper.problem or self._keeper.disk_error:
            return
        if self._catch_up.advance(self._keeper.store, free_s):
            self._threads.announce()

    def _collect(self, wait_s: float) -> None:
        for poll in self._pollers.collect(wait_s, self.stop):
            for sample in poll.samples(self._in_force.bases):
                as_read = (sample.code, sample.cause)
                stamp = getattr(poll.readings[sample.basis.channel], "stamp", "")
                self._screen.check(self._moving_means.hold(self._calibrator.mark(sample)))
                if taken := self._pacer.take(sample, stamp, as_read):
                    self._timekeeper.add(taken)
                self._show(sample, stamp)

    def _show(self, sample: Sample, stamp: str) -> None:
        """Keeps a sample as the present value, which must not look better than its record will."""
        basis = sample.basis
        if stamp and self._pacer.is_stale(sample, stamp):
            sample = basis.sample(sample.time_s, None, code=codes.FAULT, cause="the monitor's record is old")
        self._last_polled[basis.channel] = sample
        self._last_samples[basis.channel] = self._in_force.as_shown(sample)

    def _close_periods(self, tick_s: int) -> None:
        records = [] if self._timekeeper.problem else self._recording.close_until(tick_s)
        if records:
            self._commit()
            records = list(map(self._in_force.standing, records))
            self._last_records |= {record.basis.channel: record for record in records}
            self._threads.announce()
            if self._on_records:
                self._on_records(records)

    def _settle_calibrations(self, time_s: int) -> None:
        self._calibrator.after_poll()
        if self._calibrator.settle():
            self._threads.announce()
            self._follow_evidence(time_s)

    def _follow_evidence(self, time_s: int) -> None:
        """Entries also come from other processes, such as `verify` and `withdraw`."""
        store = self._keeper.store
        with suppress(sqlite3.Error):  # The next commit meets the same trouble, and deals with it.
            if not self._timekeeper.problem:
                self._in_force.note_swaps(store, time_s)
        try:
            has_changed = self._in_force.follow(store, time_s)
        except sqlite3.Error as error:
            if is_damage(error) and not self._keeper.disk_error:
                self._change_store(partial(self._keeper.replace, error, time_s))
            return
        if has_changed:
            for name, record in self._last_records.items():
                self._last_records[name] = self._in_force.standing(record)
            self._committed_at_s = -math.inf
            self._threads.announce()

    def _commit(self) -> None:
        monotonic_s = self._committed_at_s = self._clock.monotonic_s()
        failure = self._write() or self._calibrator.take_store_error()
        self._is_locked_out = failure is not None and is_passing(failure)
        found = self._threads.housekeeping.error
        failure = failure or (found if found and is_damage(found) else None)
        now_s = int(self._clock.now_s())
        if self._keeper.disk_error:
            if self._keeper.disk_works():
                self._change_store(lambda: self._keeper.return_to_disk(now_s, self._recording.mend_disk))
        elif failure and not is_passing(failure):
            self._change_store(lambda: self._keeper.replace(failure, now_s))
        if monotonic_s - self._tidied_at_s >= HOUR_S:
            self._tidied_at_s = monotonic_s
            self._threads.housekeeping.wake()

    def _write(self) -> Exception | None:
        sender = self._threads.sender
        disk_error = self._keeper.disk_error
        skew_s = sender.skew_since(self._timekeeper.stepped_at_s) if sender else None
        self._timekeeper.hear(skew_s)
        conditions = self._threads.problems() | {
            "clock": self._timekeeper.problem,
            "state unknown": hold_condition(self._calibrator.maintenance),
            "clock skew": skew_condition(skew_s),
            "disk": disk_error and words.DISK(cause=disk_error),
        }
        self._health.judge(self._clock.monotonic_s(), self._pollers.states(), self._last_polled, conditions)
        try:
            self._recording.commit()
            self._in_force.store_bases(self._keeper.store)
            if self._health.write(self._keeper.store, int(self._clock.now_s())):
                self._threads.announce()
        except sqlite3.Error as error:
            return error
        return None

    def _change_store(self, change: Callable[[], None]) -> None:
        self._threads.stop()
        change()
        self._recording.use(self._keeper.store)
        self._calibrator.use(self._keeper.store)
        self._threads = self._make_threads()
        self._write()
        self._threads.start()

    def _make_threads(self) -> SideThreads:
        return SideThreads(
            self.station, lambda: self._keeper.connect(), self._clock.now_s, self._in_force.ledger
        )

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
        self._settle_calibrations(int(self._clock.now_s()))
        for _ in range(_LAST_COMMIT_TRIES):
            self._commit()
            if not self._is_locked_out:
                break
        else:
            log.error("the store stayed locked: what was measured since the last commit is lost")
        # A result that the disk refused goes into the store that the commit has put in its place.
        self._settle_calibrations(int(self._clock.now_s()))
        self._finish_revising(LAST_REVISING_S)
        self._publish()

    def _finish_revising(self, seconds: float) -> None:
        """What is left, or cannot be written now, is taken up by the next start."""
        with suppress(sqlite3.Error):
            if self._threads.reviser.finish(self._keeper.store, seconds=seconds):
                self._threads.announce()

    def _outline(self) -> object:
        sender = self._threads.sender
        return (
            [sample.code for sample in (*self._last_samples.values(), *self._last_polled.values())],
            sender.state()["state"] if sender else None,
            list(self._health.conditions),
        )

    def _is_snapshot_due(self, age_s: float) -> bool:
        if age_s < SHORTEST_SNAPSHOT_INTERVAL_S:
            return False
        is_stale = age_s >= QUIET_SNAPSHOT_INTERVAL_S
        return is_stale or self._outline() != self._published or is_watched(self.station.data_dir)

    def _publish(self) -> None:
        self._published_at_s = self._clock.monotonic_s()
        self._published = self._outline()
        sender = self._threads.sender
        state = {
            "time_s": int(self._clock.now_s()),
            "samples": {
                name: [sample.basis.digest, sample.time_s, sample.value_nano, sample.code, sample.cause]
                for name, sample in self._last_samples.items()
            },
            "runs": self._calibrator.progress(),
            "traces": self._calibrator.traces(),
            "instruments": self._pollers.states(),
            "uplink": sender.state() if sender else None,
            "store_error": self._keeper.disk_error,
        }
        write_snapshot(self.station.data_dir, state)
        if self._threads.metrics:
            self._threads.metrics.wake()
