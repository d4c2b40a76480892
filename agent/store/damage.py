"""Damage that SQLite does not see: the pages that hold the rest of a long text have no structure to check."""

import json
import sqlite3


def damage_error(text: str) -> sqlite3.DatabaseError:
    """An error that is dealt with as SQLite's own for a damaged file."""
    error = sqlite3.DatabaseError(text)
    error.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
    return error


def is_garbled_note(value: object) -> bool:
    """Whether a note of the `meta` table begins as JSON and cannot be read as such."""
    if not (isinstance(value, str) and value.startswith(("[", "{"))):
        return False
    try:
        json.loads(value)
    except ValueError:
        return True
    return False


def check_notes(connection: sqlite3.Connection) -> None:
    """Raises the error of a damaged file if any note is garbled, since its reader could never get past it."""
    for key, value in connection.execute("SELECT key, value FROM meta").fetchall():
        if is_garbled_note(value):
            raise damage_error(f"the note {key!r} is garbled")
