"""What a station's id and the names in its file may look like."""

import re

from userfiles.settings import Table

MAX_NAME_CHARACTERS = 64
# An id goes into URLs, MQTT topics and file names as it is.
STATION_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")


def check_station_id(station_id: str, table: Table, key: str = "") -> str:
    if not STATION_ID.fullmatch(station_id):
        raise table.error(
            key, f"a station id is up to 64 letters, digits, '_', '.' or '-', not {station_id!r}"
        )
    return station_id


def is_name(name: str) -> bool:
    return 0 < len(name) <= MAX_NAME_CHARACTERS and name.isprintable() and name == name.strip()


def check_name(name: str, table: Table) -> None:
    if not is_name(name):
        raise table.error("", "a name is 1 to 64 printable characters, with no space at either end")
