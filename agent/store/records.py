"""Stored records. Rows are only ever added: a correction is a row with a higher revision."""

import itertools
import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from typing import Any

from agent.core import codes
from agent.core.basis import Basis
from agent.core.record import Record
from agent.store.bases import Bases
from agent.store.channels import Channels
from agent.times import EARLIEST_S, LATEST_S

FORMAT_1_COLUMNS = (
    "basis_id, end_s, steps, code, n, n_expected, u_digits, u_exponent, seq, revision, replayed, companion"
)
COLUMNS = f"{FORMAT_1_COLUMNS}, post_revision, measured_steps, shelter, store_rank"
_PLACES = [f"?{number}" for number in range(1, COLUMNS.count(",") + 3)]
_INSERT = f"INSERT INTO records (channel_id, {COLUMNS}) SELECT {', '.join(_PLACES)}"
_IDENTICAL = " AND ".join(
    f"{column} IS {place}" for column, place in zip(["channel_id", *COLUMNS.split(", ")], _PLACES)
)
# A revision to N is meant if the post derived it, or if a replay corrects only its own store's replays.
_IS_KNOWN = """(code != 'N' OR CASE WHEN revision THEN
    EXISTS (SELECT 1 FROM bases WHERE bases.id = basis_id AND instr(body, '"particulate":"adjusted"'))
    OR replayed AND (SELECT min(other.replayed AND other.store_rank = records.store_rank)
        FROM records AS other WHERE other.channel_id = records.channel_id
            AND other.end_s = records.end_s AND other.code != 'N') IS 1
    ELSE 0 END)"""
# No other N hides a cause or a value, and a later store never hides an earlier one's record.
# A restored station can issue a period again from revision 0. The post keeps both;
# live data then wins over replayed, and more usable samples over fewer.
# A post's own revision has the rank of the station's record that it follows, and comes after it.
# The number settles a tie, since the two ends may have received the rows in different orders.
_STANDING_LAST = (
    f"{_IS_KNOWN}, steps IS NOT NULL OR {_IS_KNOWN}, store_rank DESC, "
    "revision, replayed DESC, n, post_revision, seq, id"
)
_USABLE_STEPS = f"CASE WHEN code IN ({', '.join(map(repr, codes.USABLE))}) THEN steps END"
_IN_SCOPE = "channel_id IN (SELECT value FROM json_each(?)) AND end_s > ? AND end_s <= ?"

# (end_s, basis id, steps, code, companion)
Value = tuple[int, int, int | None, str, int | None]
# The same, then the shelter's temperature and whether it was replayed.
Part = tuple[int, int, int | None, str, int | None, int | None, int]


class Records:
    def __init__(self, connection: sqlite3.Connection, channels: Channels, bases: Bases) -> None:
        self._connection = connection
        self._channels = channels
        self._bases = bases

    def add(self, station: str, record: Record) -> int:
        """Stores a record as it is and returns its row id."""
        return self._connection.execute(_INSERT, self._row(station, record)).lastrowid or 0

    def receive(self, station: str, records: Iterable[Record]) -> int:
        """Stores the records that are new, and returns how many were.

        A resend is known by its whole content. A sequence number alone would not do: a station
        restored from a backup uses old numbers again.
        """
        rows = [self._row(station, record) for record in records]
        statement = f"{_INSERT} WHERE NOT EXISTS (SELECT 1 FROM records WHERE {_IDENTICAL})"
        return self._connection.executemany(statement, rows).rowcount if rows else 0

    def revisions(
        self, station: str, channel: str, after_s: int = EARLIEST_S, until_s: int = LATEST_S
    ) -> Iterator[Record]:
        """Every revision with after_s < end <= until_s, by end; each period's standing one last."""
        rows = self._connection.execute(
            f"""SELECT {COLUMNS} FROM records WHERE channel_id = ? AND end_s > ? AND end_s <= ?
                ORDER BY end_s, {_STANDING_LAST}""",
            (self._channels.find(station, channel), after_s, until_s),
        )
        return map(self.from_row, rows)

    def latest(
        self, station: str, channel: str, after_s: int = EARLIEST_S, until_s: int = LATEST_S
    ) -> Iterator[Record]:
        """The standing revision of each period with after_s < end <= until_s, oldest first."""
        return (revisions[-1] for revisions in self.periods(station, channel, after_s, until_s))

    def periods(self, station: str, channel: str, after_s: int, until_s: int) -> Iterator[list[Record]]:
        """What `revisions` gives, as one list for each period."""
        revisions = self.revisions(station, channel, after_s, until_s)
        return (list(group) for _, group in itertools.groupby(revisions, attrgetter("end_s")))

    def end_before(self, station: str, channel: str, until_s: int, rows: int) -> int:
        """An end before `until_s` that has about this many rows after it, or EARLIEST_S."""
        row = self._connection.execute(
            """SELECT end_s FROM records WHERE channel_id = ? AND end_s < ?
               ORDER BY end_s DESC LIMIT 1 OFFSET ?""",
            (self._channels.find(station, channel), until_s, rows),
        ).fetchone()
        return EARLIEST_S if row is None else int(row[0])

    def by_time(
        self, channels: list[tuple[str, str]], after_s: int, until_s: int, all_revisions: bool = False
    ) -> Iterator[tuple[str, Record]]:
        """(station, record) for these (station, channel) pairs, by end, station and channel.

        SQLite sorts on disk when it must, so memory does not grow with the number of channels or records.
        """
        rows = self._connection.execute(
            f"""SELECT station, name, {COLUMNS} FROM records
                JOIN (SELECT id AS channel_id, station, name FROM channels) USING (channel_id)
                WHERE {_IN_SCOPE} ORDER BY end_s, station, name, {_STANDING_LAST}""",
            (self._channel_ids(channels), after_s, until_s),
        )
        basis_of = self._bases.by_id
        for row in rows if all_revisions else _last_of_each_period(rows):
            yield row[0], record_of(basis_of(row[2]), row[2:])

    def bases_used(self, channels: list[tuple[str, str]], after_s: int, until_s: int) -> Iterator[Basis]:
        """The bases behind what `by_time` gives with every revision."""
        query = f"SELECT DISTINCT basis_id FROM records WHERE {_IN_SCOPE}"
        for (basis_id,) in self._connection.execute(query, (self._channel_ids(channels), after_s, until_s)):
            yield self._bases.by_id(basis_id)

    def has_post_revisions(self, channels: list[tuple[str, str]], after_s: int, until_s: int) -> bool:
        query = f"SELECT 1 FROM records WHERE {_IN_SCOPE} AND post_revision LIMIT 1"
        return bool(
            self._connection.execute(query, (self._channel_ids(channels), after_s, until_s)).fetchone()
        )

    def values(self, station: str, channel: str, after_s: int, until_s: int) -> Iterable[Value]:
        """What `latest` gives, cut down to what a mean needs. Much cheaper than whole records."""
        return list(self._standing("basis_id, steps, code, companion", station, channel, after_s, until_s))

    def parts(self, station: str, channel: str, after_s: int, until_s: int) -> Iterable[Part]:
        """What `values` gives, and the rest of what a record's uncertainty in a mean depends on."""
        columns = "basis_id, steps, code, companion, shelter, replayed"
        return list(self._standing(columns, station, channel, after_s, until_s))

    def usable_steps(
        self, station: str, channel: str, after_s: int, until_s: int
    ) -> Iterator[tuple[int, int, int | None]]:
        """(end_s, basis id, steps) of what `values` gives. The steps are None unless the code is usable."""
        return self._standing(f"basis_id, {_USABLE_STEPS}", station, channel, after_s, until_s)

    def _standing(
        self, columns: str, station: str, channel: str, after_s: int, until_s: int
    ) -> Iterator[Any]:
        """The end and these columns of each period's standing revision, oldest first."""
        query = f"""SELECT end_s, {columns} FROM records
                    WHERE channel_id = ? AND end_s > ? AND end_s <= ? ORDER BY end_s"""
        channel_id = self._channels.find(station, channel)
        # Ranking revisions costs as much as reading the rows, so it starts at the first period that has any.
        held = None
        for row in self._connection.execute(query, (channel_id, after_s, until_s)):
            if held:
                if held[0] == row[0]:
                    scope = (channel_id, row[0] - 1, until_s)
                    ranked = self._connection.execute(f"{query}, {_STANDING_LAST}", scope)
                    yield from {each[0]: each for each in ranked}.values()
                    return
                yield held
            held = row
        if held:
            yield held

    def basis(self, basis_id: int) -> Basis:
        return self._bases.by_id(basis_id)

    def basis_at(self, station: str, channel: str, time_s: int) -> Basis | None:
        """The basis of the last record that has ended by `time_s`, else of the first record."""
        (end_s,) = self._connection.execute(
            """SELECT coalesce((SELECT max(end_s) FROM records WHERE channel_id = ?1 AND end_s <= ?2),
                               (SELECT min(end_s) FROM records WHERE channel_id = ?1))""",
            (self._channels.find(station, channel), time_s),
        ).fetchone()
        record = None if end_s is None else self.at(station, channel, end_s)
        return record.basis if record else None

    def at(self, station: str, channel: str, end_s: int) -> Record | None:
        return next(self.latest(station, channel, end_s - 1, end_s), None)

    def span(self, station: str, channel: str) -> tuple[int, int] | None:
        """The ends of the channel's first and last periods."""
        first_s, last_s = self._connection.execute(
            """SELECT (SELECT min(end_s) FROM records WHERE channel_id = ?1),
                      (SELECT max(end_s) FROM records WHERE channel_id = ?1)""",
            (self._channels.find(station, channel),),
        ).fetchone()
        return None if first_s is None else (first_s, last_s)

    def newest(self, station: str, channel: str, until_s: int = LATEST_S) -> Record | None:
        """Give the present as `until_s` to leave out what a wrong clock stamped in the future."""
        return self.at(station, channel, self.end_before(station, channel, until_s + 1, 0))

    def from_row(self, row: tuple[Any, ...]) -> Record:
        """The record in a row of COLUMNS."""
        return record_of(self._bases.by_id(row[0]), row)

    def after(self, row_id: int, limit: int) -> list[tuple[int, Record]]:
        """(row id, record) in the order of issue."""
        query = f"SELECT id, {COLUMNS} FROM records WHERE id > ? ORDER BY id LIMIT ?"
        return [(row[0], self.from_row(row[1:])) for row in self._connection.execute(query, (row_id, limit))]

    def newest_id(self) -> int:
        return self._connection.execute("SELECT max(id) FROM records").fetchone()[0] or 0

    def ends_since(self, row_id: int, channels: list[tuple[str, str]]) -> list[int]:
        """The periods of these channels that have had a row added after `row_id`."""
        query = """SELECT DISTINCT end_s FROM records NOT INDEXED
                   WHERE id > ? AND channel_id IN (SELECT value FROM json_each(?))"""
        return [end_s for (end_s,) in self._connection.execute(query, (row_id, self._channel_ids(channels)))]

    def _channel_ids(self, channels: list[tuple[str, str]]) -> str:
        return json.dumps([self._channels.find(station, name) for station, name in channels])

    def _row(self, station: str, record: Record) -> tuple[Any, ...]:
        return (
            self._channels.ensure(station, record.basis.channel),
            self._bases.ensure(record.basis),
            *(record.end_s, record.steps, record.code, record.n, record.n_expected),
            *(record.expanded or (None, None)),
            *(record.seq, record.revision, record.replayed, record.companion),
            *(record.post_revision, record.measured_steps, record.shelter, record.store_rank),
        )


def _last_of_each_period(rows: Iterable[tuple[Any, ...]]) -> Iterator[tuple[Any, ...]]:
    """Of rows that begin with station, channel, basis and end, and are sorted with the standing one last."""
    for row, following in itertools.pairwise(itertools.chain(rows, [None])):
        assert row is not None
        if following is None or row[1] != following[1] or row[3] != following[3] or row[0] != following[0]:
            yield row


def record_of(basis: Basis, row: Sequence[Any]) -> Record:
    """The record in a row of COLUMNS or of FORMAT_1_COLUMNS."""
    _, end_s, steps, code, n, n_expected, u_digits, u_exponent, seq, revision, replayed, companion, *more = (
        row
    )
    expanded = None if u_digits is None else (u_digits, u_exponent)
    record = Record(
        basis, end_s, steps, code, n, n_expected, expanded, seq, revision, bool(replayed), companion
    )
    if more:
        record.post_revision, record.measured_steps, record.shelter, record.store_rank = more
    return record
