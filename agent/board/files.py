"""Small files on flash. littlefs commits a file when it is closed, and renames atomically."""

import json
import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError:
        return False
    return True


def remove(path: str) -> None:
    if exists(path):
        os.remove(path)


def write_whole(path: str, data: bytes) -> None:
    with open(path + ".new", "wb") as file:
        file.write(data)
    os.rename(path + ".new", path)


def read_json(path: str, default: "Any" = None) -> "Any":
    if default is not None and not exists(path):
        return default
    with open(path) as file:
        return json.load(file)


def write_json(path: str, value: "Any") -> None:
    write_whole(path, json.dumps(value).encode())
