"""Takes the daemon's samples through the core and into the store."""

import json
import logging
import sqlite3
from collections import deque

from agent.core.averaging import Recorder
from agent.core.basis import Basis, Sample
from agent.core.record import Record
from agent.store.database import Store
from agent.times import DAY_S

log = logging.getLogger(__name__)

# What is held in memory while the store cannot be written; beyond it the oldest goes.
MAX_PENDING_SAMPLES = 20_000
MAX_PENDING_RECORDS = 100_000
# A longer silence is left as a gap rather than filled with absent periods.
MAX_FILLED_GAP_S = 366 * DAY_S
_RECORDS_PER_COMMIT = 5000


class Recording:
    """Resumes where the last run stopped: its open period from the stored samples, then the downtime as N."""

    def __init__(self, station_id: str, bases: list[Basis], store: Store, now_s: int) -> None:
        self._station_id = station_id
        self._store = store
        self._samples: deque[Sample] = deque(maxlen=MAX_PENDING_SAMPLES)
        self._records: deque[Record] = deque(maxlen=MAX_PENDING_RECORDS)
        self.store_error = ""
        self._recorder = self._resume() or Recorder(bases, now_s)
        self._next_bases: list[Basis] | None = None
        self.change_bases(bases, now_s)

    def change_bases(self, bases: list[Basis], now_s: int) -> None:
        """New settings apply at once where the open period's samples fit them, else from a later period."""
        self._next_bases = bases
        if now_s < self._recorder.end_s:
            for basis in bases:
                self._recorder.adopt(basis)

    def add(self, sample: Sample) -> None:
        """A sample that comes after its period has closed is dropped: the record must match its samples."""
        if self._recorder.add(sample):
            self._samples.append(sample)

    def close_until(self, time_s: int) -> list[Record]:
        """Closes every period that has ended by `time_s`. Returns the records of the last one."""
        closed: list[Record] = []
        while self._recorder.end_s <= time_s:
            closed = self._recorder.close()
            self._records.extend(closed)
            # A longer period waits for its own boundary, so that no two records overlap.
            if self._next_bases and self._recorder.start_s % self._next_bases[0].period_s == 0:
                self._recorder, self._next_bases = Recorder(self._next_bases, self._recorder.start_s), None
            if time_s - self._recorder.start_s > MAX_FILLED_GAP_S:
                self._recorder.open(time_s)
            if len(self._records) >= _RECORDS_PER_COMMIT and not self.store_error:
                self.commit()
        return closed

    def commit(self) -> None:
        """Writes what is pending in one transaction. If that fails it stays pending."""
        try:
            with self._store.transaction():
                self._store.samples.add(self._station_id, self._samples)
                for record in self._records:
                    self._issue(record)
                self._note_open_period()
        except sqlite3.Error as error:
            if not self.store_error:
                log.error("%s cannot be written (%s); holding values in memory", self._store.path, error)
            self.store_error = str(error)
            return
        self.store_error = ""
        self._samples.clear()
        self._records.clear()

    def _issue(self, record: Record) -> None:
        standing = self._store.records.at(self._station_id, record.basis.channel, record.end_s)
        # Downtime may have been filled by a replay already: do not hide that behind a poorer record.
        if standing is None or record.n > standing.n:
            self._store.outbox.issue(self._station_id, record)

    def _note_open_period(self) -> None:
        basis_ids = [self._store.bases.ensure(basis) for basis in self._recorder.bases]
        noted = json.dumps([self._recorder.start_s, basis_ids])
        if self._store.get_meta("open_period") != noted:
            self._store.set_meta("open_period", noted)

    def _resume(self) -> Recorder | None:
        noted = self._store.get_meta("open_period")
        if noted is None:
            return None
        start_s, basis_ids = json.loads(noted)
        recorder = Recorder([self._store.bases.by_id(basis_id) for basis_id in basis_ids], start_s)
        for sample in self._store.samples.between(self._station_id, None, start_s, recorder.end_s, False):
            recorder.add(sample)
        return recorder
