"""One thread per port, so that a dead instrument delays no other port."""

import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any, Self

from agent.config.station import StationConfig
from agent.core.basis import Basis, Sample
from drivers.codecs.reading import Reading
from drivers.codecs.requests import PollError
from drivers.instrument import Instrument
from drivers.links.errand import Errand
from drivers.links.line import Line
from drivers.links.trace import Trace
from drivers.registry import group_by_port, protocol_of
from userfiles.errors import InputError

STOP_WAIT_S = 3.0
_STOP_CHECK_S = 0.5
# Every exchange has a deadline far below this, so such a thread is stuck in the system.
STUCK_AFTER_S = 900


@dataclass(frozen=True)
class Poll:
    """One instrument's readings for one tick. `last` marks the end of its port's round."""

    worker: "_Worker"
    tick_s: int
    readings: dict[str, Reading]
    last: bool

    def samples(self, bases: dict[str, Basis]) -> list[Sample]:
        return [
            bases[channel].sample(self.tick_s, reading.text, reading.unit, reading.code, reading.cause)
            for channel, reading in self.readings.items()
        ]


@dataclass
class Job:
    """Work other than polling. `outcome` is None until it is done, then "" or what went wrong."""

    instrument: str
    action: Callable[[Any], Generator[Any, Any, str]]
    outcome: str | None = None


class _Worker(threading.Thread):
    def __init__(
        self,
        instruments: list[Instrument],
        polls: "queue.SimpleQueue[Poll | Job]",
        trace: Trace | None,
        sample_s: int,
    ) -> None:
        super().__init__(name=f"poll {instruments[0].port}", daemon=True)
        self.names = [instrument.name for instrument in instruments]
        self.polled = [instrument.name for instrument in instruments if instrument.inputs]
        self.line = Line(instruments, trace)
        self.work: queue.SimpleQueue[int | Job | Errand | None] = queue.SimpleQueue()
        self._polls = polls
        self._sample_s = sample_s
        self.working_since_s: float | None = None

    def run(self) -> None:
        while (work := self.work.get()) is not None:
            self.working_since_s = time.monotonic()
            if isinstance(work, Errand):
                work.run(self.line)
            elif isinstance(work, Job):
                try:
                    work.outcome = self.line.act(work.instrument, work.action)
                except (PollError, OSError) as error:
                    work.outcome = str(error) or type(error).__name__
                self._polls.put(work)
            else:
                for name in self.polled:
                    self._polls.put(Poll(self, work, self.line.poll(name), name == self.polled[-1]))
                self.line.check_serials(work, self.working_since_s + self._sample_s)
            self.working_since_s = None
        self.line.close()


class Pollers:
    """A port gets a new tick only once it has finished the last, so the queues hold one round at most."""

    def __init__(self, station: StationConfig, trace: Trace | None = None) -> None:
        if not station.instruments:
            raise InputError(station.path, "instruments", "there is no instrument to poll")
        for instrument in station.instruments.values():
            if protocol_of(instrument).is_on_board:
                cause = f"{instrument.protocol} exists only on a board; see `aqstation board`"
                raise InputError(station.path, f"instruments.{instrument.name}.protocol", cause)
        self._polls: queue.SimpleQueue[Poll | Job] = queue.SimpleQueue()
        used = [
            instrument
            for instrument in station.instruments.values()
            if instrument.inputs or instrument.relays or instrument.is_calibrator
        ]
        self._workers = [
            _Worker(group, self._polls, trace, station.sample_seconds) for group in group_by_port(used)
        ]
        self._busy: set[_Worker] = set()
        self._open_jobs = 0
        self._errands: dict[_Worker, Errand] = {}

    def request(self, tick_s: int) -> None:
        """Starts a round on every idle port. A port still busy misses this tick."""
        for worker in self._workers:
            if worker.polled and self._is_idle(worker):
                self._busy.add(worker)
                worker.work.put(tick_s)

    def act(self, instrument: str, action: Callable[[Any], Generator[Any, Any, str]]) -> Job:
        """Queues a job ahead of the port's next round. `collect` waits for it too."""
        worker = next((worker for worker in self._workers if instrument in worker.names), None)
        job = Job(
            instrument, action, None if worker else f"instrument {instrument!r} is no longer configured"
        )
        if worker:
            self._open_jobs += 1
            worker.work.put(job)
        return job

    def send_errand(
        self,
        instrument: str,
        talk: Callable[[], Generator[Any, Any, Any]],
        free_until_s: float,
        seconds: float | None = None,
    ) -> Errand | None:
        """Starts a conversation that ends by `free_until_s` (monotonic), or else takes up to `seconds`.

        None if the port has other work.
        """
        worker = next(worker for worker in self._workers if instrument in worker.names)
        if self._open_jobs or not self._is_idle(worker):
            return None

        def converse(line: Line) -> Any:
            if seconds:
                return line.ask_aside(instrument, talk(), time.monotonic() + seconds)
            # A third each for the replies, for a late reply, and to spare.
            now_s = time.monotonic()
            return line.ask_aside(instrument, talk(), now_s + (free_until_s - now_s) / 3)

        errand = self._errands[worker] = Errand(converse)
        worker.work.put(errand)
        return errand

    def _is_idle(self, worker: _Worker) -> bool:
        errand = self._errands.get(worker)
        return worker not in self._busy and (errand is None or errand.done.is_set())

    def collect(self, wait_s: float, stop: threading.Event | None = None) -> Iterator[Poll]:
        """Yields polls as they end, until every port is idle or `wait_s` of real time has passed."""
        deadline_s = time.monotonic() + wait_s
        while self._busy or self._open_jobs:
            left_s = 0.0 if stop and stop.is_set() else max(0.0, deadline_s - time.monotonic())
            try:
                poll = self._polls.get(timeout=min(left_s, _STOP_CHECK_S))
            except queue.Empty:
                if left_s <= _STOP_CHECK_S:
                    return
                continue
            if isinstance(poll, Job):
                self._open_jobs -= 1
                continue
            if poll.last:
                self._busy.discard(poll.worker)
            yield poll

    def are_alive(self) -> bool:
        now_s = time.monotonic()
        return all(
            w.is_alive() and now_s - (w.working_since_s or now_s) < STUCK_AFTER_S for w in self._workers
        )

    def states(self) -> dict[str, dict[str, Any]]:
        return {name: worker.line.state(name) for worker in self._workers for name in worker.names}

    def __enter__(self) -> Self:
        for worker in self._workers:
            worker.start()
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._workers:
            worker.work.put(None)
        deadline_s = time.monotonic() + STOP_WAIT_S
        for worker in self._workers:
            worker.join(max(0.0, deadline_s - time.monotonic()))
