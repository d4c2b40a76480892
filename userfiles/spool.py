"""Rows kept in a temporary file, so that a long file is parsed once and memory stays flat."""

import marshal
import tempfile
from collections.abc import Iterator
from typing import Any


class Spool:
    """Blocks of rows, written once and then read in either direction."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - closed by close()
        self._ends = [0]

    def append(self, rows: list[Any]) -> None:
        self._ends.append(self._ends[-1] + self._file.write(marshal.dumps(rows)))

    def blocks(self, backwards: bool) -> Iterator[list[Any]]:
        numbers = range(1, len(self._ends))
        for number in reversed(numbers) if backwards else numbers:
            self._file.seek(self._ends[number - 1])
            rows = marshal.loads(self._file.read(self._ends[number] - self._ends[number - 1]))
            yield rows[::-1] if backwards else rows

    def close(self) -> None:
        self._file.close()
