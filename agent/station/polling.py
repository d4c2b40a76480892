"""One thread per port, so that a dead instrument delays no other port."""

import queue
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

from agent.core.basis import Basis, Sample
from agent.station.config import StationConfig
from drivers.codecs.reading import Reading
from drivers.instrument import Instrument
from drivers.links.line import Line
from drivers.links.trace import Trace
from drivers.registry import group_by_port
from userfiles.errors import InputError

STOP_WAIT_S = 3.0
_STOP_CHECK_S = 0.5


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


class _Worker(threading.Thread):
    def __init__(
        self, instruments: list[Instrument], polls: "queue.SimpleQueue[Poll]", trace: Trace | None
    ) -> None:
        super().__init__(name=f"poll {instruments[0].port}", daemon=True)
        self.names = [instrument.name for instrument in instruments]
        self.line = Line(instruments, trace)
        self.ticks: queue.SimpleQueue[int | None] = queue.SimpleQueue()
        self._polls = polls

    def run(self) -> None:
        while (tick_s := self.ticks.get()) is not None:
            for name in self.names:
                self._polls.put(Poll(self, tick_s, self.line.poll(name), name == self.names[-1]))
        self.line.close()


class Pollers:
    """A port gets a new tick only once it has finished the last, so the queues hold one round at most."""

    def __init__(self, station: StationConfig, trace: Trace | None = None) -> None:
        if not station.instruments:
            raise InputError(station.path, "instruments", "there is no instrument to poll")
        self._polls: queue.SimpleQueue[Poll] = queue.SimpleQueue()
        used = [instrument for instrument in station.instruments.values() if instrument.inputs]
        self._workers = [_Worker(group, self._polls, trace) for group in group_by_port(used)]
        self._busy: set[_Worker] = set()

    def request(self, tick_s: int) -> None:
        """Starts a round on every idle port. A port still busy misses this tick."""
        for worker in self._workers:
            if worker not in self._busy:
                self._busy.add(worker)
                worker.ticks.put(tick_s)

    def collect(self, wait_s: float, stop: threading.Event | None = None) -> Iterator[Poll]:
        """Yields polls as they end, until every port is idle or `wait_s` of real time has passed."""
        deadline_s = time.monotonic() + wait_s
        while self._busy:
            left_s = 0.0 if stop and stop.is_set() else max(0.0, deadline_s - time.monotonic())
            try:
                poll = self._polls.get(timeout=min(left_s, _STOP_CHECK_S))
            except queue.Empty:
                if left_s <= _STOP_CHECK_S:
                    return
                continue
            if poll.last:
                self._busy.discard(poll.worker)
            yield poll

    def states(self) -> dict[str, dict[str, Any]]:
        return {name: worker.line.state(name) for worker in self._workers for name in worker.names}

    def __enter__(self) -> Self:
        for worker in self._workers:
            worker.start()
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._workers:
            worker.ticks.put(None)
        deadline_s = time.monotonic() + STOP_WAIT_S
        for worker in self._workers:
            worker.join(max(0.0, deadline_s - time.monotonic()))
