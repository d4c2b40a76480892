"""Small files on flash. littlefs commits a file when it is closed, and renames atomically."""

import json
import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_NO_SPACE = 28  # ENOSPC, which a board's errno module lacks
# The journal puts here how it gives way: a call frees some flash, or returns False.
give_way: "list[Callable[[], bool]]" = []


def exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError:
        return False
    return True


def remove(path: str) -> None:
    if exists(path):
        os.remove(path)


def write(path: str, mode: str, data: bytes) -> None:
    """On a full flash the journal gives way. littlefs keeps nothing of a write that failed."""
    while True:
        try:
            with open(path, mode) as file:
                file.write(data)
            return
        except OSError as error:
            if error.errno != _NO_SPACE or not (give_way and give_way[0]()):
                raise


def write_whole(path: str, data: bytes) -> None:
    write(path + ".new", "wb", data)
    os.rename(path + ".new", path)


def read_json(path: str, default: "Any" = None) -> "Any":
    if default is not None and not exists(path):
        return default
    with open(path) as file:
        return json.load(file)


def write_json(path: str, value: "Any") -> None:
    write_whole(path, json.dumps(value).encode())
