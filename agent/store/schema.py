"""The store's tables. MIGRATIONS[n] takes a file from version n to n + 1; released steps never change."""

import sqlite3
from pathlib import Path

from agent.errors import OperationError

MIGRATIONS = (
    (
        "CREATE TABLE meta (key TEXT PRIMARY KEY, value) WITHOUT ROWID",
        """CREATE TABLE channels (
            id INTEGER PRIMARY KEY, station TEXT NOT NULL, name TEXT NOT NULL, UNIQUE (station, name))""",
        "CREATE TABLE bases (id INTEGER PRIMARY KEY, digest TEXT NOT NULL UNIQUE, body TEXT NOT NULL)",
        # Ordered by time, so that a minute of all channels is written to one or two pages.
        """CREATE TABLE samples (
            time_s INTEGER NOT NULL, channel_id INTEGER NOT NULL, replayed INTEGER NOT NULL,
            basis_id INTEGER NOT NULL, value_nano INTEGER, code TEXT NOT NULL,
            reading TEXT NOT NULL, cause TEXT NOT NULL,
            PRIMARY KEY (time_s, channel_id)) WITHOUT ROWID""",
        """CREATE TABLE records (
            id INTEGER PRIMARY KEY AUTOINCREMENT, channel_id INTEGER NOT NULL, basis_id INTEGER NOT NULL,
            end_s INTEGER NOT NULL, steps INTEGER, code TEXT NOT NULL,
            n INTEGER NOT NULL, n_expected INTEGER NOT NULL, u_digits INTEGER, u_exponent INTEGER,
            seq INTEGER NOT NULL, revision INTEGER NOT NULL, replayed INTEGER NOT NULL, companion INTEGER)""",
        "CREATE INDEX records_by_time ON records (channel_id, end_s)",
        """CREATE TABLE outbox (
            end_s INTEGER NOT NULL, record_id INTEGER NOT NULL,
            PRIMARY KEY (end_s, record_id)) WITHOUT ROWID""",
        """CREATE TABLE documents (
            id INTEGER PRIMARY KEY AUTOINCREMENT, station TEXT NOT NULL, kind TEXT NOT NULL,
            time_s INTEGER NOT NULL, digest TEXT NOT NULL, queued INTEGER NOT NULL, text TEXT NOT NULL,
            UNIQUE (station, digest))""",
        "CREATE INDEX documents_by_time ON documents (station, kind, time_s)",
        "CREATE INDEX documents_queued ON documents (id) WHERE queued",
        "CREATE TABLE requests (id INTEGER PRIMARY KEY AUTOINCREMENT, body TEXT NOT NULL, reply TEXT)",
    ),
    (
        "ALTER TABLE records ADD COLUMN post_revision INTEGER NOT NULL DEFAULT 0",
        "ALTER TABLE records ADD COLUMN measured_steps INTEGER",
        "ALTER TABLE records ADD COLUMN shelter INTEGER",
        "ALTER TABLE records ADD COLUMN store_rank INTEGER NOT NULL DEFAULT 0",
        # The few records that lower a capture, so that a network's is counted without reading the others.
        "CREATE INDEX records_unusable ON records (channel_id, end_s) WHERE code NOT IN ('A', 'O', 'P', 'W')",
        "INSERT INTO meta SELECT 'store_id', lower(hex(randomblob(4))) FROM meta WHERE key = 'station'",
        # Opening an old store revises nothing: its runs have had their effect.
        "INSERT INTO meta SELECT 'evidence_seen', max(id) FROM documents HAVING count(*)",
        # A board's runs come without an evaluation. They had no effect on these periods, and get none.
        """INSERT INTO meta SELECT 'board_runs_count_after:' || station,
               min(CAST(strftime('%s', 'now') AS INTEGER), max(time_s, coalesce(
                   (SELECT max((SELECT max(end_s) FROM records WHERE channel_id = channels.id))
                    FROM channels WHERE channels.station = documents.station), 0)))
           FROM documents WHERE json_type(text, '$.body.evaluation') IS NULL
               AND id IN (SELECT max(id) FROM documents WHERE kind = 'calibration' GROUP BY station)""",
        """INSERT INTO meta SELECT replace(key, 'board_runs_count_after:', 'judged_at_post:'), 1
           FROM meta WHERE key GLOB 'board_runs_count_after:*'""",
    ),
)


def version(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def migrate(connection: sqlite3.Connection, path: Path) -> None:
    """Brings the file up to date. Call it inside a transaction."""
    found = version(connection)
    if found > len(MIGRATIONS):
        raise OperationError(
            f"{path}: written by a newer aqstation (store version {found}); upgrade to open it"
        )
    for statements in MIGRATIONS[found:]:
        for statement in statements:
            connection.execute(statement)
    connection.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
