"""Copies what can be read of one store into another: a damaged one, or one that was held in memory.

Every copy may be repeated, since nothing is stored twice.
"""

import json
import os
import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from agent.core import budget, codes
from agent.core.basis import Basis, Sample
from agent.core.record import Record
from agent.store.alarms import RAISED_PREFIX
from agent.store.bases import basis_from_text, digest_of
from agent.store.damage import is_garbled_note
from agent.store.database import STORE_NAME, Store
from agent.store.decisions import EVIDENCE_KINDS
from agent.store.records import COLUMNS, FORMAT_1_COLUMNS, record_of
from agent.store.rework import REVIEW_SEEN_KEY, REWORK_PREFIX, SEEN_KEY
from agent.times import EARLIEST_S

ROWS_PER_TRANSACTION = 2000
_LONGEST_JUMP = 2**40
_PAGE_BYTES = 4096
# Keys that start so hold row ids or unfinished work, which mean nothing in another store.
_LOCAL_KEYS = ("csv_cursor", RAISED_PREFIX, SEEN_KEY, REVIEW_SEEN_KEY, REWORK_PREFIX)
_LAST_OF_EACH_ALARM = """id IN (SELECT max(id) FROM documents WHERE kind = 'alarm' AND json_valid(text)
    GROUP BY json_extract(text, '$.body.key'))"""
_LATEST_MAINTENANCE = """id IN (SELECT id FROM documents WHERE kind = 'event' AND instr(text, '"Maintenance ')
    ORDER BY id DESC LIMIT 1000)"""
_UNREADABLE = (sqlite3.DatabaseError, UnicodeDecodeError)
_NONSENSE = (KeyError, TypeError, ValueError, OverflowError, AttributeError)


@contextmanager
def opened_damaged(folder: Path) -> Iterator[sqlite3.Connection]:
    """If even the first page is lost, a copy gets that of an empty store: the tables start alike in both."""
    with closing(_connect(folder / STORE_NAME)) as connection:
        try:
            connection.execute("SELECT count(*) FROM channels")
        except _UNREADABLE:
            pass
        else:
            yield connection
            return
    import shutil  # These two are rarely needed, and cost the daemon half a megabyte.
    from tempfile import TemporaryDirectory

    with TemporaryDirectory(dir=folder) as scratch:
        Store(Path(scratch)).close()
        mended = Path(scratch) / STORE_NAME
        first_page = bytearray(mended.read_bytes()[:_PAGE_BYTES])
        first_page[28:32] = bytes(4)  # A page count of zero stands for the file's size.
        shutil.copyfile(folder / STORE_NAME, mended)
        with suppress(FileNotFoundError):  # The log holds the latest commits.
            shutil.copyfile(folder / f"{STORE_NAME}-wal", f"{mended}-wal")
        with mended.open("r+b") as file:
            file.write(first_page)
        with closing(_connect(mended)) as connection:
            yield connection


def _connect(path: Path) -> sqlite3.Connection:
    """Reads the file and its log even where nothing can be written.

    SQLite keeps the log's index in a further file, which a full or read-only disk may not let it make.
    """
    connection = _open(path, "")
    try:
        connection.execute("PRAGMA schema_version")
    except sqlite3.OperationalError:
        connection.close()
    except _UNREADABLE:
        return connection
    else:
        return connection
    log = path.with_name(f"{path.name}-wal")
    if not log.exists() or not log.stat().st_size:
        return _open(path, "&immutable=1")
    # In exclusive mode the index is in memory. A file opened for reading cannot take that lock, so none is.
    connection = _open(path, "&vfs=win32-none" if os.name == "nt" else "&vfs=unix-none")
    connection.execute("PRAGMA locking_mode = EXCLUSIVE")
    return connection


def _open(path: Path, options: str) -> sqlite3.Connection:
    connection = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro{options}", uri=True)
    # Makes SQLite read a file that is shorter than its header says.
    connection.execute("PRAGMA writable_schema = ON")
    return connection


class Salvage:
    """`counts` says how much was copied, by table, and how many places were `unreadable`.

    `is_state_whole` turns false when `copy_state` misses notes or entries of the evidence.
    """

    def __init__(self, source: sqlite3.Connection, target: Store) -> None:
        self._source = source
        self._target = target
        self.counts: Counter[str] = Counter()
        self.is_state_whole = True
        self._stations = dict(self._scan("channels", "id", "station"))
        self._bases: dict[int, Basis] = {}
        for number, digest, text in self._scan("bases", "id", "digest, body"):
            if isinstance(text, str) and digest_of(text) == digest:
                self._bases[number] = basis_from_text(text)

    def copy_state(self, with_documents: bool = True, but_for: tuple[str, ...] = ()) -> None:
        """What a daemon needs before it starts: notes, documents and the samples of the open period.

        Of the notes named in `but_for`, the target keeps its own.
        """
        meta: dict[str, Any] = {}
        try:
            for key, value in self._source.execute("SELECT key, value FROM meta"):
                if is_garbled_note(value):
                    self.is_state_whole = False
                else:
                    meta[key] = value
            start_s, digests = json.loads(meta.get("open_period", "[null, []]"))
        except (*_UNREADABLE, ValueError):
            start_s = None
            digests = []
            self.is_state_whole = False
        # Every station's store has this note, so without it the table is not the one that was written.
        self.is_state_whole &= "station" in meta
        with self._target.transaction():
            for key, value in meta.items():
                if not str(key).startswith(_LOCAL_KEYS) and key not in but_for:
                    self._target.set_meta(key, value)
            for basis in self._bases.values():
                if basis.digest in digests:
                    self._target.bases.ensure(basis)
        if with_documents:
            self._copy_documents()
        if start_s is not None:
            self._copy_samples(start_s)

    def copy_alarms(self) -> None:
        """The last change of each alarm, and the logbook's entries on maintenance, which alarms refer to."""
        query = f"""SELECT station, kind, time_s, queued, text FROM documents
                    WHERE {_LAST_OF_EACH_ALARM} OR {_LATEST_MAINTENANCE} ORDER BY id"""
        with self._target.transaction():
            for station, kind, time_s, queued, text in self._source.execute(query):
                self._target.documents.receive(station, kind, time_s, text, bool(queued))

    def copy_values(self) -> None:
        """A record is queued again unless the source's outbox is whole and says that it was delivered."""
        try:
            waiting = {row[0] for row in self._source.execute("SELECT record_id FROM outbox")}
        except _UNREADABLE:
            waiting = None
        for rows in _chunks(self._scan("records", "id", f"channel_id, {self._record_columns()}")):
            with self._target.transaction():
                for number, channel_id, *fields in rows:
                    record = self._sound_record(fields)
                    if record is None or channel_id not in self._stations:
                        self.counts["unreadable"] += 1
                        continue
                    is_waiting = waiting is None or number in waiting
                    self._target.outbox.restore(self._stations[channel_id], record, is_waiting)
                    self.counts["records"] += 1
        with self._target.transaction():
            # These records were not there when the target applied its evidence.
            self._target.drop_meta(SEEN_KEY)
        self._copy_samples(EARLIEST_S)

    def _record_columns(self) -> str:
        """A store that was damaged before its upgrade still has the columns of format 1."""
        try:
            self._source.execute(f"SELECT {COLUMNS} FROM records LIMIT 0")
        except _UNREADABLE:
            return FORMAT_1_COLUMNS
        return COLUMNS

    def _sound_record(self, fields: list[Any]) -> Record | None:
        """SQLite has no checksums, so a row must at least agree with itself."""
        try:
            record = record_of(self._bases[fields[0]], fields)
            uncertainties = record.uncertainties()
            is_sound = record.code in codes.MEANINGS and not record.end_s % record.basis.period_s
            expanded = budget.expand(uncertainties.values()) if uncertainties else None
            return record if is_sound and record.expanded == expanded else None
        except _NONSENSE:
            return None

    def _copy_documents(self) -> None:
        unreadable_before = self.counts["unreadable"]
        entries: set[str] = set()
        for rows in _chunks(self._scan("documents", "id", "station, kind, time_s, digest, queued, text")):
            with self._target.transaction():
                for _, station, kind, time_s, digest, queued, text in rows:
                    if isinstance(text, str) and digest_of(text) == digest:
                        self._target.documents.receive(station, kind, time_s, text, bool(queued))
                        if kind in EVIDENCE_KINDS:
                            entries.add(digest)
                    else:
                        self.counts["unreadable"] += 1
        if self.counts["unreadable"] > unreadable_before and self._count_entries() != len(entries):
            self.is_state_whole = False

    def _count_entries(self) -> int | None:
        """The index has pages of its own, so it can tell whether the documents lost were evidence."""
        query = f"SELECT count(*) FROM documents INDEXED BY documents_by_time WHERE kind IN {EVIDENCE_KINDS}"
        try:
            return int(self._source.execute(query).fetchone()[0])
        except _UNREADABLE:
            return None

    def _copy_samples(self, from_s: int) -> None:
        columns = "channel_id, replayed, basis_id, value_nano, code, reading, cause"
        for rows in _chunks(self._scan("samples", "time_s", columns, from_s)):
            groups: dict[tuple[str, bool], list[Sample]] = {}
            for time_s, channel_id, replayed, basis_id, value_nano, code, reading, cause in rows:
                is_whole = code in codes.MEANINGS and None not in (reading, cause)
                if is_whole and basis_id in self._bases and channel_id in self._stations:
                    sample = Sample(self._bases[basis_id], time_s, value_nano, code, reading, cause)
                    groups.setdefault((self._stations[channel_id], bool(replayed)), []).append(sample)
            with self._target.transaction():
                for (station, replayed), samples in groups.items():
                    self._target.samples.add(station, samples, replayed)
                    self.counts["samples"] += len(samples)

    def _scan(self, table: str, key: str, columns: str, low: int = 0) -> Iterator[Any]:
        """Rows by rising key. A damaged stretch is jumped, by ever longer jumps."""
        jump = 1
        while jump < _LONGEST_JUMP:
            try:
                query = f"SELECT {key}, {columns} FROM {table} WHERE {key} >= ? ORDER BY {key}"
                for row in self._source.execute(query, (low,)):
                    if isinstance(row[0], int) and low <= row[0] < _LONGEST_JUMP:
                        low = row[0]
                        jump = 1
                        yield row
                return
            except _UNREADABLE:
                self.counts["unreadable"] += jump == 1
                low += jump
                jump += jump // 8 + 1


def _chunks(rows: Iterator[Any]) -> Iterator[list[Any]]:
    while chunk := list(islice(rows, ROWS_PER_TRANSACTION)):
        yield chunk
