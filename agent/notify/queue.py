"""What waits to be sent and what has been seen, in a file of its own: sending never locks the store."""

import json
import logging
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

from agent.config.notify import THRESHOLDS
from agent.errors import OperationError
from agent.notify.notices import Notice
from agent.phrases import phrase_fields, read_phrase

log = logging.getLogger(__name__)

QUEUE_NAME = "queue.sqlite"
QUEUE_VERSION = 1
MAX_WAITING = 1000
_TABLES = f"""BEGIN;
    CREATE TABLE seen (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
    CREATE TABLE waiting (
        id INTEGER PRIMARY KEY AUTOINCREMENT, destination TEXT NOT NULL, queued_s INTEGER NOT NULL,
        time_s INTEGER NOT NULL, station TEXT NOT NULL, topic TEXT NOT NULL, change TEXT NOT NULL,
        text TEXT NOT NULL);
    CREATE TABLE progress (
        destination TEXT PRIMARY KEY, tried_s INTEGER, failures INTEGER NOT NULL, dropped INTEGER NOT NULL);
    PRAGMA user_version = {QUEUE_VERSION};
    COMMIT;"""


@dataclass
class Progress:
    """When a destination was last tried, its failures in a row, and the drops that it has not heard of."""

    tried_s: int | None = None
    failures: int = 0
    dropped: int = 0


@dataclass(frozen=True)
class Batch:
    notices: list[Notice]
    last_id: int
    dropped: int


class Queue:
    """For one thread. Write inside `transaction()`."""

    def __init__(self, folder: Path) -> None:
        path = folder / QUEUE_NAME
        try:
            self._open(path)
        except sqlite3.DatabaseError as error:
            self.close()
            if isinstance(error, sqlite3.OperationalError):
                raise
            log.error("%s is damaged and is set aside; what waited in it is not sent", path)
            path.replace(path.with_suffix(".damaged"))
            self._open(path)

    def _open(self, path: Path) -> None:
        self._connection = sqlite3.connect(path, isolation_level=None)
        (version,) = self._connection.execute("PRAGMA user_version").fetchone()
        if version > QUEUE_VERSION:
            self.close()
            raise OperationError(
                f"{path}: written by a newer aqstation (version {version}); upgrade to open it"
            )
        if version == 0:
            self._connection.executescript(_TABLES)
        if self._connection.execute("PRAGMA quick_check").fetchone() != ("ok",):
            raise sqlite3.DatabaseError("the queue is damaged")

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield

    def recall(self, key: str, default: Any = None) -> Any:
        row = self._connection.execute("SELECT value FROM seen WHERE key = ?", (key,)).fetchone()
        return default if row is None else json.loads(row[0])

    def remember(self, key: str, value: Any) -> None:
        # Most looks change nothing, and then spare the disk.
        if self.recall(key) != value:
            self._connection.execute("REPLACE INTO seen VALUES (?, ?)", (key, json.dumps(value)))

    def add(self, destination: str, notices: list[Notice], now_s: int) -> None:
        """Beyond MAX_WAITING the oldest are dropped and counted, those about thresholds last."""
        if not notices:
            return
        rows = [
            (
                destination,
                now_s,
                each.time_s,
                each.station,
                each.topic,
                each.change,
                json.dumps(stored(each.text)),
            )
            for each in notices
        ]
        self._connection.executemany("INSERT INTO waiting VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", rows)
        surplus = self._connection.execute(
            """DELETE FROM waiting WHERE id IN (SELECT id FROM waiting WHERE destination = ?
               ORDER BY topic = ? DESC, id DESC LIMIT -1 OFFSET ?)""",
            (destination, THRESHOLDS, MAX_WAITING),
        )
        if surplus.rowcount:
            progress = self.progress(destination)
            progress.dropped += surplus.rowcount
            self._save(destination, progress)

    def waiting_since_s(self, destination: str) -> int | None:
        query = "SELECT queued_s FROM waiting WHERE destination = ? ORDER BY id LIMIT 1"
        row = self._connection.execute(query, (destination,)).fetchone()
        return int(row[0]) if row else None

    def batch(self, destination: str) -> Batch:
        """All that waits. It stays in the queue until `note_sent`."""
        rows = self._connection.execute(
            "SELECT id, time_s, station, topic, change, text FROM waiting WHERE destination = ? ORDER BY id",
            (destination,),
        ).fetchall()
        notices = [
            Notice(time_s, station, topic, change, read_phrase(json.loads(text)))
            for _, time_s, station, topic, change, text in rows
        ]
        return Batch(notices, rows[-1][0] if rows else 0, self.progress(destination).dropped)

    def progress(self, destination: str) -> Progress:
        query = "SELECT tried_s, failures, dropped FROM progress WHERE destination = ?"
        return Progress(*self._connection.execute(query, (destination,)).fetchone() or ())

    def note_sent(self, destination: str, batch: Batch, now_s: int) -> None:
        query = "DELETE FROM waiting WHERE destination = ? AND id <= ?"
        removed = self._connection.execute(query, (destination, batch.last_id)).rowcount
        # Those that were dropped while the message was on its way were in it.
        told = batch.dropped + len(batch.notices) - removed
        self._save(destination, Progress(now_s, 0, self.progress(destination).dropped - told))

    def note_failure(self, destination: str, now_s: int) -> int:
        """Returns how many there have been in a row."""
        before = self.progress(destination)
        self._save(destination, Progress(now_s, before.failures + 1, before.dropped))
        return before.failures + 1

    def keep_only(self, destinations: Collection[str]) -> None:
        for table in ("waiting", "progress"):
            query = f"DELETE FROM {table} WHERE destination NOT IN (SELECT value FROM json_each(?))"
            self._connection.execute(query, (json.dumps(list(destinations)),))

    def close(self) -> None:
        self._connection.close()

    def _save(self, destination: str, progress: Progress) -> None:
        self._connection.execute(
            "REPLACE INTO progress VALUES (?, ?, ?, ?)", (destination, *astuple(progress))
        )


def stored(text: str) -> dict[str, Any]:
    """A text as `read_phrase` takes it back."""
    return {"text": str(text), **phrase_fields(text)}
