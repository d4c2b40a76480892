"""The daemon's threads that use the store beside it: uplink, revisions, housekeeping and file outputs."""

import threading
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from agent.causes import alarm_subject, as_cause
from agent.config.station import StationConfig
from agent.evidence.ledger import Ledger
from agent.evidence.reviser import Reviser
from agent.station.background import Background
from agent.station.housekeeping import Housekeeping
from agent.store.database import Store
from agent.wordings import station as words

if TYPE_CHECKING:
    from agent.uplink.sender import Sender

REVISING_SPELL_S = 2.0


class SideThreads:
    """Each is imported only if the station file asks for it. Making them starts nothing."""

    def __init__(
        self,
        station: StationConfig,
        connect: Callable[[], Store],
        now_s: Callable[[], float],
        ledger: Ledger | None = None,
    ) -> None:
        self._station = station
        self._connect = connect
        self._now_s = now_s
        self._ledger = ledger
        self.renew()

    def renew(self) -> None:
        """Makes fresh threads, since one that has been stopped cannot start again."""
        station = self._station
        connect = self._connect
        now_s = self._now_s
        # Each set has its own, so that a thread that was slow to stop is not revived.
        stopping = threading.Event()
        self._stopping = stopping
        self.reviser = Reviser(now_s, {station.id: self._ledger or Ledger(station.id)})
        self._revisions = Background("revisions", connect, partial(self._revise, self.reviser, stopping))
        self.sender: Sender | None = None
        self.housekeeping = Background("housekeeping", connect, Housekeeping(station, now_s))
        self.csv: Background | None = None
        self.metrics: Background | None = None
        if station.uplink:
            from agent.uplink import sender

            self.sender = sender.Sender(station.id, station.uplink, connect, now_s)
        if station.outputs.csv:
            from agent.outputs.csv_drop import drop_new_records

            self.csv = Background(
                "outputs.csv", connect, partial(drop_new_records, station.outputs.csv, station.id)
            )
        if file := station.outputs.metrics_file:
            from agent.outputs.metrics import write_metrics

            job = partial(write_metrics, file, station.id, list(station.channels), now_s=now_s)
            self.metrics = Background("outputs.metrics", connect, job)
        self._chores = [each for each in (self._revisions, self.housekeeping, self.csv, self.metrics) if each]
        self._all: list[Background | Sender] = [*self._chores, *([self.sender] if self.sender else [])]

    def start(self) -> None:
        for thread in self._all:
            thread.start()

    def stop(self) -> None:
        self._stopping.set()
        for thread in self._all:
            thread.stop()

    def announce(self) -> None:
        """There is something new in the store."""
        self._revisions.wake()
        self._wake_outputs()

    def _revise(self, reviser: Reviser, stopping: threading.Event, store: Store) -> None:
        # In spells, so that the first revisions go out while the rest are worked on.
        while reviser.has_work(store) and not stopping.is_set():
            if reviser.finish(store, stopping, seconds=REVISING_SPELL_S):
                self._wake_outputs()

    def _wake_outputs(self) -> None:
        for thread in (self.sender, self.csv):
            if thread:
                thread.wake()

    def problems(self) -> dict[str, str]:
        return {
            chore.name: words.CHORE_FAILED(chore=alarm_subject(chore.name), cause=as_cause(chore.error))
            for chore in self._chores
            if chore.error
        }
