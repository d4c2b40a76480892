"""Records that the post has not yet acknowledged."""

import sqlite3
from collections.abc import Iterable

from agent.core.record import Record
from agent.store.documents import SHAPE_ERRORS
from agent.store.records import COLUMNS, Records

Ticket = tuple[int, int]
# Temporary, so that a restart offers everything again.
_SET_ASIDE = "CREATE TEMP TABLE IF NOT EXISTS set_aside (record_id INTEGER PRIMARY KEY)"


class Outbox:
    def __init__(self, connection: sqlite3.Connection, records: Records) -> None:
        self._connection = connection
        self._records = records
        self.n_damaged = 0

    def issue(self, station: str, record: Record) -> None:
        """Numbers a new record, as a further revision if its period has one, then stores and queues it."""
        earlier = self._records.revisions(station, record.basis.channel, record.end_s - 1, record.end_s)
        record.revision = max((each.revision + 1 for each in earlier), default=0)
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
        """The waiting records, most recent period first: after an outage, today's air matters most.

        A row that cannot be read is set aside, and counted in `n_damaged`.
        """
        self._connection.execute(_SET_ASIDE)
        while True:
            tickets = self._connection.execute(
                """SELECT end_s, record_id FROM outbox WHERE record_id NOT IN set_aside
                   ORDER BY end_s DESC, record_id DESC LIMIT ?""",
                (limit,),
            ).fetchall()
            waiting = [(ticket, record) for ticket in tickets if (record := self._read(ticket))]
            if waiting or not tickets:
                return waiting

    def _read(self, ticket: Ticket) -> Record | None:
        try:
            return self._checked_record(ticket)
        except (sqlite3.DatabaseError, *SHAPE_ERRORS) as error:
            # A locked or failing disk says nothing about this row.
            if getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF != sqlite3.SQLITE_CORRUPT:
                raise
        self.set_aside([ticket])
        self.n_damaged += 1
        return None

    def _checked_record(self, ticket: Ticket) -> Record:
        channel, digest, *row = self._connection.execute(
            f"""SELECT (SELECT name FROM channels WHERE id = channel_id),
                       (SELECT digest FROM bases WHERE id = basis_id), {COLUMNS}
                FROM records WHERE id = ?""",
            ticket[1:],
        ).fetchone()
        record = self._records.from_row(tuple(row))
        # A row that points at another basis would reach the post as another channel's value.
        if (record.end_s, record.basis.channel, record.basis.digest) != (ticket[0], channel, digest):
            raise ValueError("the record does not agree with its period, channel or basis")
        return record

    def remove(self, tickets: Iterable[Ticket]) -> None:
        self._connection.executemany("DELETE FROM outbox WHERE end_s = ? AND record_id = ?", tickets)

    def set_aside(self, tickets: Iterable[Ticket]) -> None:
        """Hides records from this connection's `newest` until `release`. They stay in the outbox."""
        self._connection.execute(_SET_ASIDE)
        self._connection.executemany("REPLACE INTO set_aside VALUES (?)", [ticket[1:] for ticket in tickets])

    def release(self) -> None:
        self._connection.execute("DROP TABLE IF EXISTS temp.set_aside")
        self.n_damaged = 0

    def backlog(self) -> tuple[int, int | None]:
        """(records waiting, end of the oldest one)."""
        count, oldest_s = self._connection.execute("SELECT count(*), min(end_s) FROM outbox").fetchone()
        return count, oldest_s
