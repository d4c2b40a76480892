"""Damage that SQLite does not see: the pages that hold the rest of a long text have no structure to check."""

import sqlite3


def damage_error(text: str) -> sqlite3.DatabaseError:
    """An error that is dealt with as SQLite's own for a damaged file."""
    error = sqlite3.DatabaseError(text)
    error.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
    return error
