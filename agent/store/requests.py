"""Requests from a command or the page to the daemon. They pass through the store: the daemon has no port."""

import json
import sqlite3
from typing import Any

REQUEST_VERSION = 1
KEPT = 100


class Requests:
    """A reply is "" if the request was taken, else why not."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def send(self, action: str, expires_s: float, **details: Any) -> int:
        body = json.dumps({"version": REQUEST_VERSION, "action": action, "expires_s": expires_s, **details})
        number = self._connection.execute("INSERT INTO requests (body) VALUES (?)", (body,)).lastrowid or 0
        self._connection.execute("DELETE FROM requests WHERE id <= ?", (number - KEPT,))
        return number

    def waiting(self) -> list[tuple[int, dict[str, Any]]]:
        rows = self._connection.execute("SELECT id, body FROM requests WHERE reply IS NULL ORDER BY id")
        return [(number, json.loads(body)) for number, body in rows]

    def set_reply(self, number: int, reply: str) -> None:
        self._connection.execute("UPDATE requests SET reply = ? WHERE id = ?", (reply, number))

    def reply(self, number: int) -> str | None:
        row = self._connection.execute("SELECT reply FROM requests WHERE id = ?", (number,)).fetchone()
        return row[0] if row else "the request was dropped"
