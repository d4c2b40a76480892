"""The post file's `[mirror]`, and the file that holds the connection string."""

import re
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from userfiles.errors import InputError
from userfiles.settings import Table
from userfiles.text import read_text

# What SQL can name without quotes.
_SCHEMA = re.compile(r"(?!pg_)[a-z_][a-z0-9_]{0,62}")


@dataclass(frozen=True)
class MirrorConfig:
    connection_file: Path
    schema: str = "aqstation"
    every_s: float = 10
    timeout_s: float = 60
    alarm_after_s: float = 900


def read_mirror(table: Table) -> MirrorConfig:
    config = MirrorConfig(
        table.path("connection_file"),
        table.text("schema", "aqstation"),
        table.number("every_seconds", 10, low=0.1, high=3600),
        table.number("timeout_seconds", 60, low=1, high=3600),
        60 * table.positive("alarm_after_minutes", 15),
    )
    if not _SCHEMA.fullmatch(config.schema):
        raise table.error("schema", "use up to 63 small letters, digits and _, with no digit or pg_ in front")
    if config.alarm_after_s <= config.every_s:
        raise table.error("alarm_after_minutes", "must be longer than every_seconds")
    if find_spec("psycopg") is None:
        cause = "the mirror needs psycopg: install aqstation with its `postgresql` extra"
        raise table.error("connection_file", cause)
    return config


def read_connection(path: Path) -> dict[str, str]:
    """libpq's parameters. No error repeats any of the file's content, which libpq's own errors would."""
    try:
        from psycopg import ProgrammingError
        from psycopg.conninfo import conninfo_to_dict
    except ImportError:
        raise InputError(path, "", "psycopg finds no PostgreSQL client library; install libpq5") from None

    text = read_text(path).strip()
    try:
        parameters = {key: str(value) for key, value in conninfo_to_dict(text).items()}
    except (ProgrammingError, UnicodeError):
        parameters = {}
    if not parameters:
        raise InputError(path, "", "must hold a connection string such as: host=HOST dbname=NAME user=NAME")
    # Such a URL spills part of its password into the names that errors quote.
    if text.startswith(("postgresql://", "postgres://")) and not re.fullmatch(r"\w+://([^@/]*@)?[^@]*", text):
        raise InputError(path, "", "in a URL's user name and password, write @ as %40 and / as %2F")
    return parameters
