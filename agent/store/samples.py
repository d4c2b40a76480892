"""Stored samples: at most one per channel and second. They stay at the station."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from agent.core.basis import Basis, Sample
from agent.store.bases import Bases
from agent.store.channels import Channels
from agent.times import EARLIEST_S, LATEST_S

_FIELDS = 8
_ROW = f"({', '.join('?' * _FIELDS)})"
_INSERT = """INSERT INTO samples VALUES {} ON CONFLICT DO UPDATE SET
    replayed = excluded.replayed, basis_id = excluded.basis_id, value_nano = excluded.value_nano,
    code = excluded.code, reading = excluded.reading, cause = excluded.cause
    WHERE samples.replayed OR (excluded.replayed AND samples.code = 'N')"""
# One statement for many rows is much faster than one for each.
_ROWS_PER_INSERT = 100
_INSERT_MANY = _INSERT.format(", ".join([_ROW] * _ROWS_PER_INSERT))


class Samples:
    def __init__(self, connection: sqlite3.Connection, channels: Channels, bases: Bases) -> None:
        self._connection = connection
        self._channels = channels
        self._bases = bases

    def add(self, station: str, samples: Iterable[Sample], replayed: bool = False) -> None:
        """A sample replaces a replayed one of the same second. A live one yields only if it is absent (N)."""
        ids: dict[Basis, tuple[int, int]] = {}
        origin = int(replayed)  # sqlite3 binds a bool several times slower.
        fields: list[object] = []
        for sample in samples:
            basis = sample.basis
            if basis not in ids:
                ids[basis] = self._channels.ensure(station, basis.channel), self._bases.ensure(basis)
            channel_id, basis_id = ids[basis]
            fields += (
                sample.time_s, channel_id, origin, basis_id,
                sample.value_nano, sample.code, sample.reading, sample.cause,
            )  # fmt: skip
            if len(fields) == _FIELDS * _ROWS_PER_INSERT:
                self._connection.execute(_INSERT_MANY, fields)
                fields.clear()
        rest = (fields[at : at + _FIELDS] for at in range(0, len(fields), _FIELDS))
        self._connection.executemany(_INSERT.format(_ROW), rest)

    def add_replayed_valid(
        self, station: str, times_s: Sequence[int], columns: Sequence[tuple[Basis, list[int], Sequence[str]]]
    ) -> None:
        """`add` for each (basis, values, readings) at these times. Binds only what varies, for speed."""
        ids = [(self._channels.ensure(station, b.channel), self._bases.ensure(b)) for b, _, _ in columns]
        rows = ", ".join(f"(?, {channel_id}, 1, {basis_id}, ?, 'A', ?, '')" for channel_id, basis_id in ids)
        varying = [field for _, values, readings in columns for field in (times_s, values, readings)]
        fields = list(chain.from_iterable(zip(*varying)))
        size = len(varying) * max(1, _ROWS_PER_INSERT // len(columns))
        for at in range(0, len(fields), size):
            part = fields[at : at + size]
            self._connection.execute(_INSERT.format(", ".join([rows] * (len(part) // len(varying)))), part)

    def between(
        self,
        station: str,
        channel: str | None = None,
        start_s: int = EARLIEST_S,
        end_s: int = LATEST_S,
        replayed: bool | None = None,
    ) -> Iterator[Sample]:
        """Samples with start_s <= time < end_s, oldest first; of every channel and origin unless told."""
        rows = self._connection.execute(
            """SELECT basis_id, time_s, value_nano, code, reading, cause
               FROM samples CROSS JOIN channels ON channels.id = channel_id
               WHERE time_s >= ?1 AND time_s < ?2 AND station = ?3
                 AND (?4 IS NULL OR name = ?4) AND (?5 IS NULL OR replayed = ?5)
               ORDER BY time_s, channel_id""",
            (start_s, end_s, station, channel, replayed),
        )
        for basis_id, *fields in rows:
            yield Sample(self._bases.by_id(basis_id), *fields)
