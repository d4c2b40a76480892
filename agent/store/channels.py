"""Row ids for (station, channel) pairs."""

import sqlite3


class Channels:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        self._ids: dict[tuple[str, str], int] = {}

    def find(self, station: str, name: str) -> int | None:
        if (station, name) not in self._ids:
            query = "SELECT id FROM channels WHERE station = ? AND name = ?"
            row = self._connection.execute(query, (station, name)).fetchone()
            if row is None:
                return None
            self._ids[station, name] = row[0]
        return self._ids[station, name]

    def ensure(self, station: str, name: str) -> int:
        found = self.find(station, name)
        if found is None:
            statement = "INSERT INTO channels (station, name) VALUES (?, ?)"
            found = self._ids[station, name] = (
                self._connection.execute(statement, (station, name)).lastrowid or 0
            )
        return found

    def listed(self) -> list[tuple[str, str]]:
        """Every (station, channel) that has data."""
        return self._connection.execute(
            "SELECT station, name FROM channels ORDER BY station, name"
        ).fetchall()

    def of(self, station: str) -> list[str]:
        """The station's channels that have data."""
        query = "SELECT name FROM channels WHERE station = ? ORDER BY name"
        return [name for (name,) in self._connection.execute(query, (station,))]

    def forget(self) -> None:
        self._ids.clear()
