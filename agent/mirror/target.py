"""The PostgreSQL end of the mirror: one connection, and one transaction for each update."""

from dataclasses import asdict
from typing import Any

import psycopg
from psycopg.sql import SQL, Identifier, Placeholder
from psycopg.types.json import Jsonb

from agent.errors import OperationError
from agent.mirror.config import MirrorConfig
from agent.mirror.progress import Mark, Progress
from agent.mirror.rows import Cells
from agent.mirror.source import Update
from agent.mirror.stale import Stale
from agent.mirror.tables import MIGRATIONS

STALE_PER_UPDATE = 500
_FILLED = """SELECT 'records' WHERE EXISTS (SELECT FROM records)
    UNION SELECT 'means' WHERE EXISTS (SELECT FROM means)"""
_RECORD_CHANGES = ", ".join(
    f"{column} = excluded.{column}"
    for column in (
        *("start_time", "value", "unit", "code", "usable", "n", "n_expected"),
        *("u_expanded", "revision", "post_revision", "replayed"),
    )
)
_MEAN_CHANGES = ", ".join(
    f"{column} = excluded.{column}"
    for column in (
        *("value", "unit", "code", "usable", "n", "n_expected"),
        *("u_expanded", "u_random", "u_systematic", "coverage"),
    )
)
_ON_CONFLICT = {
    "records": f"ON CONFLICT (station, channel, end_time) DO UPDATE SET {_RECORD_CHANGES}",
    "means": f"ON CONFLICT (station, channel, period, end_time) DO UPDATE SET {_MEAN_CHANGES}",
    "mirror_stale": """ON CONFLICT (block, station, channel) DO UPDATE SET
        after_s = least(mirror_stale.after_s, excluded.after_s),
        until_s = greatest(mirror_stale.until_s, excluded.until_s)""",
}


class Target:
    """Its methods raise psycopg.Error, and may wait for ever: the caller sets their deadline."""

    def __init__(self, parameters: dict[str, str], config: MirrorConfig) -> None:
        self._config = config
        settings: dict[str, Any] = {"application_name": "aqstation", **parameters, "client_encoding": "UTF8"}
        self._connection = psycopg.connect(autocommit=True, **settings)

    def close(self) -> None:
        self._connection.close()

    def prepare(self) -> None:
        """Takes the schema for this post alone, and brings its tables up to date."""
        timeout_ms = str(round(1000 * self._config.timeout_s))
        session = {
            "search_path": f'"{self._config.schema}"',
            # With these the server frees the locks of a post that has gone without a word.
            "statement_timeout": timeout_ms,
            "idle_in_transaction_session_timeout": timeout_ms,
            "tcp_keepalives_idle": "60",
            "tcp_keepalives_interval": "10",
            "tcp_keepalives_count": "6",
        }
        for name, value in session.items():
            self._connection.execute("SELECT set_config(%s, %s, false)", (name, value))
        if not self._value(
            "SELECT pg_try_advisory_lock(hashtext('aqstation'), hashtext(%s))", self._config.schema
        ):
            raise OperationError(f"another post is writing to the schema {self._config.schema}")
        with self._connection.transaction():
            self._migrate()

    def _migrate(self) -> None:
        schema = self._config.schema
        # IF NOT EXISTS would still need the right to create schemas.
        if not self._value("SELECT count(*) FROM pg_namespace WHERE nspname = %s", schema):
            self._connection.execute(SQL("CREATE SCHEMA {}").format(Identifier(schema)))
        has_tables = self._value("SELECT to_regclass('mirror_format')")
        found = self._value("SELECT max(version) FROM mirror_format") if has_tables else 0
        if found is None:
            # Every table was emptied. Format 1 is the only one that they can have.
            self._connection.execute("INSERT INTO mirror_format VALUES (1)")
            found = 1
        if found > len(MIGRATIONS):
            raise OperationError(f"the schema {schema} was written by a newer aqstation (format {found})")
        for version, statements in enumerate(MIGRATIONS[found:], found + 1):
            self._connection.execute(statements.encode())
            self._connection.execute("UPDATE mirror_format SET version = %s", (version,))

    def progress(self) -> Progress | None:
        """None if the mirror is new, or if somebody has emptied one of its tables."""
        fields = self._value(f"SELECT progress FROM mirror_state WHERE filled <@ ARRAY({_FILLED})")
        return Progress(**{**fields, "seen": Mark(**fields["seen"])}) if fields else None

    def stale(self) -> list[Stale]:
        """The newest first, since those are the means that people are looking at."""
        query = "SELECT * FROM mirror_stale ORDER BY block DESC LIMIT %s"
        return [Stale(*row) for row in self._connection.execute(query, (STALE_PER_UPDATE,))]

    def start_again(self) -> None:
        """Empties the tables. Views and rights that users have added stay."""
        with self._connection.transaction():
            self._connection.execute("TRUNCATE records, means, mirror_stale, mirror_state")
            self._connection.execute(
                "INSERT INTO mirror_state VALUES (now(), NULL, %s, '{}')", (Jsonb(asdict(Progress())),)
            )

    def write(self, update: Update, before: Progress) -> bool:
        """Returns whether the mirror is now level with the store as the update saw it."""
        with self._connection.transaction(), self._connection.cursor() as cursor:
            # The tables may have been emptied or restored while the update was being read.
            cursor.execute("LOCK records, means, mirror_stale, mirror_state IN ROW EXCLUSIVE MODE")
            if self.progress() != before:
                return False
            self._insert("records", update.records)
            # Days move when a station's offset changes, so the old rows must go.
            cursor.executemany(
                """DELETE FROM means WHERE station = %s AND channel = %s AND period IN ('hour', 'day')
                   AND end_time > to_timestamp(%s) AND end_time < to_timestamp(%s) + interval '24 hours'
                   AND start_time < to_timestamp(%s)""",
                [(s.station, s.channel, s.after_s, s.until_s, s.until_s) for s in update.refreshed],
            )
            self._insert("means", update.means)
            cursor.executemany(
                "DELETE FROM mirror_stale WHERE station = %s AND channel = %s AND block = %s",
                [(each.station, each.channel, each.block) for each in update.refreshed],
            )
            self._insert("mirror_stale", list(update.stale))
            for table, rows in asdict(update.overview).items() if update.overview else ():
                cursor.execute(SQL("DELETE FROM {}").format(Identifier(table)))
                self._insert(table, rows)
            is_level = update.has_all_records and not self._value("SELECT 1 FROM mirror_stale LIMIT 1")
            cursor.execute(
                f"""UPDATE mirror_state SET updated_at = now(), progress = %s, filled = ARRAY({_FILLED}),
                    level_at = CASE WHEN %s THEN now() ELSE level_at END""",
                (Jsonb(asdict(update.progress)), is_level),
            )
        return is_level

    def _insert(self, table: str, rows: list[Cells]) -> None:
        if not rows:
            return
        places = SQL(", ").join(Placeholder() * len(rows[0]))
        on_conflict = SQL(_ON_CONFLICT.get(table, ""))
        statement = SQL("INSERT INTO {} VALUES ({}) {}").format(Identifier(table), places, on_conflict)
        with self._connection.cursor() as cursor:
            cursor.executemany(statement, rows)

    def _value(self, query: str, *parameters: object) -> Any:
        row = self._connection.execute(query, parameters).fetchone()
        return row[0] if row else None
