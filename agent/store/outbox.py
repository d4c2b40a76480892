"""Records that the post has not yet acknowledged."""

import sqlite3
from collections.abc import Iterable

from agent.core.record import Record
from agent.store.records import COLUMNS, Records

Ticket = tuple[int, int]
# Temporary, so that a restart offers everything again.
_SET_ASIDE = "CREATE TEMP TABLE IF NOT EXISTS set_aside (record_id INTEGER PRIMARY KEY)"


class Outbox:
    def __init__(self, connection: sqlite3.Connection, records: Records) -> None:
        self._connection = connection
        self._records = records

    def issue(self, station: str, record: Record) -> None:
        """Numbers a new record, as a further revision if its period has one, then stores and queues it."""
        standing = self._records.at(station, record.basis.channel, record.end_s)
        record.revision = 0 if standing is None else standing.revision + 1
        (record.seq,) = self._connection.execute(
            """INSERT INTO meta VALUES ('last_seq', 1) ON CONFLICT DO UPDATE SET value = value + 1
               RETURNING value"""
        ).fetchone()
        record_id = self._records.add(station, record)
        self._connection.execute("INSERT INTO outbox VALUES (?, ?)", (record.end_s, record_id))

    def restore(self, station: str, record: Record, is_waiting: bool) -> None:
        """Takes in a record of another store as it is, unless it is here already."""
        if self._records.receive(station, [record]) and is_waiting:
            self._connection.execute("INSERT INTO outbox VALUES (?, last_insert_rowid())", (record.end_s,))

    def newest(self, limit: int) -> list[tuple[Ticket, Record]]:
        """The most recent periods first: after an outage, today's air matters most."""
        self._connection.execute(_SET_ASIDE)
        rows = self._connection.execute(
            f"""SELECT id, {COLUMNS} FROM records WHERE id IN
                (SELECT record_id FROM outbox WHERE record_id NOT IN set_aside
                 ORDER BY end_s DESC, record_id DESC LIMIT ?)
                ORDER BY end_s DESC, id DESC""",
            (limit,),
        ).fetchall()
        records = [self._records.from_row(row[1:]) for row in rows]
        return [((record.end_s, row[0]), record) for row, record in zip(rows, records)]

    def remove(self, tickets: Iterable[Ticket]) -> None:
        self._connection.executemany("DELETE FROM outbox WHERE end_s = ? AND record_id = ?", tickets)

    def set_aside(self, tickets: Iterable[Ticket]) -> None:
        """Hides records from this connection's `newest` until `release`. They stay in the outbox."""
        self._connection.execute(_SET_ASIDE)
        self._connection.executemany("REPLACE INTO set_aside VALUES (?)", [ticket[1:] for ticket in tickets])

    def release(self) -> None:
        self._connection.execute("DROP TABLE IF EXISTS temp.set_aside")

    def backlog(self) -> tuple[int, int | None]:
        """(records waiting, end of the oldest one)."""
        count, oldest_s = self._connection.execute("SELECT count(*), min(end_s) FROM outbox").fetchone()
        return count, oldest_s
