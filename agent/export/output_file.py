"""The file that an export is written to: never one of the station's own, and never half of an export."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from agent.store.database import STORE_NAME
from userfiles.errors import InputError

_OTHER_FORMATS = (".xlsx", ".xls", ".ods", ".sqlite", ".toml", ".token")


def refuse_to_overwrite(output: Path, config_path: Path, data_dir: Path) -> None:
    """Refuses an output that is the configuration, a store, or a file of another kind."""
    store_files = [data_dir / (STORE_NAME + suffix) for suffix in ("", "-wal", "-shm")]
    if output.resolve() in [path.resolve() for path in (config_path, *store_files)]:
        raise InputError(output, "--output", "would overwrite the configuration or the store")
    if output.suffix.lower() in _OTHER_FORMATS or _is_a_store(output):
        cause = "names a workbook, a store or a setting; an export is text, so end it in .csv or .jsonl"
        raise InputError(output, "--output", cause)


def _is_a_store(path: Path) -> bool:
    """Whether the file is an SQLite database, such as a backup under any name."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


@contextmanager
def open_whole(path: Path) -> Iterator[TextIO]:
    """Opens a file that appears whole or not at all, since half an export would pass for a whole one."""
    if path.exists() and not path.is_file():
        with _create(path, path) as device:
            yield device
    else:
        target = path.resolve()
        partial = target.with_name(f".{target.name}.{os.getpid()}.part")
        file = _create(partial, path)
        try:
            with file:
                yield file
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)


def _create(path: Path, named_as: Path) -> TextIO:
    try:
        return path.open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(named_as, "--output", f"cannot be written: {error.strerror}") from None
