"""Stored documents: runs, titrations, decisions, swaps, alarms and events. They never change."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

from agent.store.bases import basis_text, digest_of
from agent.store.damage import damage_error
from agent.times import EARLIEST_S, LATEST_S

if TYPE_CHECKING:
    from agent.bodies.logbook import AlarmBody, DecisionBody, EventBody, SwapBody
    from agent.bodies.run import RunResult
    from agent.bodies.titration import TitrationResult

    Body = RunResult | TitrationResult | DecisionBody | SwapBody | AlarmBody | EventBody

DOCUMENT_VERSION = 1
# What reading a body of another shape raises. A post keeps a newer station's documents as they come.
SHAPE_ERRORS = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)


@dataclass(frozen=True)
class Document:
    """`body` is JSON of any shape. A reader that knows the `kind` takes it through an `as_` method."""

    digest: str
    station: str
    kind: str
    time_s: int
    body: Mapping[str, Any]

    def as_run(self) -> RunResult:
        return cast("RunResult", self.body)

    def as_titration(self) -> TitrationResult:
        return cast("TitrationResult", self.body)

    def as_decision(self) -> DecisionBody:
        return cast("DecisionBody", self.body)

    def as_swap(self) -> SwapBody:
        return cast("SwapBody", self.body)

    def as_alarm(self) -> AlarmBody:
        return cast("AlarmBody", self.body)

    def as_event(self) -> EventBody:
        return cast("EventBody", self.body)


class Documents:
    """A document is kept and sent as the JSON of {version, kind, time_s, body}, named by its digest."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def add(self, station: str, kind: str, time_s: int, body: Body) -> Document:
        """Stores a new document and queues it for the post."""
        text = basis_text({"version": DOCUMENT_VERSION, "kind": kind, "time_s": time_s, "body": body})
        self.receive(station, kind, time_s, text, queued=True)
        return _document(digest_of(text), station, text)

    def receive(self, station: str, kind: str, time_s: int, text: str, queued: bool = False) -> None:
        """A resend changes nothing."""
        self._connection.execute(
            "INSERT OR IGNORE INTO documents VALUES (NULL, ?, ?, ?, ?, ?, ?)",
            (station, kind, time_s, digest_of(text), queued, text),
        )

    def between(
        self,
        station: str,
        kind: str | None,
        from_s: int = EARLIEST_S,
        to_s: int = LATEST_S,
        newest_first: bool = False,
        limit: int | None = None,
        skip: int = 0,
    ) -> Iterator[Document]:
        """Those with from_s <= time <= to_s."""
        way = "DESC" if newest_first else "ASC"
        rows = self._connection.execute(
            f"""SELECT digest, station, text FROM documents
                WHERE station = ?1 AND {"kind = ?2" if kind else "?2 IS NULL"} AND time_s BETWEEN ?3 AND ?4
                ORDER BY time_s {way}, id {way} LIMIT ?5 OFFSET ?6""",
            (station, kind, from_s, to_s, -1 if limit is None else limit, skip),
        )
        return (_document(*row) for row in rows)

    def get(self, station: str, digest_prefix: str) -> Document | None:
        """None unless exactly one digest starts so."""
        rows = self._connection.execute(
            """SELECT digest, station, text FROM documents
               WHERE station = ?1 AND digest BETWEEN ?2 AND ?2 || 'g' LIMIT 2""",
            (station, digest_prefix),
        ).fetchall()
        return _document(*rows[0]) if len(rows) == 1 else None

    def queued(self, limit: int, after_id: int = 0) -> list[tuple[int, str]]:
        """(row id, text) of those that the post has not acknowledged, oldest first."""
        query = "SELECT id, text FROM documents WHERE queued AND id > ? ORDER BY id LIMIT ?"
        return self._connection.execute(query, (after_id, limit)).fetchall()

    def acknowledge(self, ids: Iterable[int]) -> None:
        self._connection.executemany(
            "UPDATE documents SET queued = 0 WHERE id = ?", [(each,) for each in ids]
        )


def find_garbled(connection: sqlite3.Connection) -> str:
    """Names a document or a basis that no longer has its digest, or nothing."""
    for table, column in (("documents", "text"), ("bases", "body")):
        query = f"SELECT id, CAST(digest AS BLOB), CAST({column} AS BLOB) FROM {table}"
        for row_id, digest, content in connection.execute(query):
            if digest_of(content.decode(errors="replace")).encode() != digest:
                return f"row {row_id} of the {table} is garbled"
    return ""


def _document(digest: str, station: str, text: str) -> Document:
    try:
        whole = json.loads(text)
        return Document(digest, station, whole["kind"], whole["time_s"], whole["body"])
    except SHAPE_ERRORS:
        raise damaged_document(digest) from None


def damaged_document(digest: str) -> sqlite3.DatabaseError:
    return damage_error(f"entry {digest} of the logbook is not as it was written")
