"""Rows kept in a temporary file, so that a long file is parsed once and memory stays flat."""

import heapq
import marshal
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from itertools import chain, islice
from typing import Any

# A sort holds RUN_ROWS rows in memory, or a block of each of MERGED_RUNS runs.
RUN_ROWS = 32_768
MERGED_RUNS = 64
RUN_BLOCK_ROWS = 256


class Spool:
    """Blocks of rows, written once and then read in either direction."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - closed by close()
        self._ends = [0]

    def __len__(self) -> int:
        return len(self._ends) - 1

    def append(self, rows: list[Any]) -> None:
        self._ends.append(self._ends[-1] + self._file.write(marshal.dumps(rows)))

    def block(self, number: int) -> list[Any]:
        self._file.seek(self._ends[number])
        rows: list[Any] = marshal.loads(self._file.read(self._ends[number + 1] - self._ends[number]))
        return rows

    def blocks(self, backwards: bool) -> Iterator[list[Any]]:
        numbers = range(len(self))
        for number in reversed(numbers) if backwards else numbers:
            yield self.block(number)[::-1] if backwards else self.block(number)

    def close(self) -> None:
        self._file.close()


def sorted_rows(rows: Iterator[Any], key: Callable[[Any], int]) -> Iterator[Any]:
    """A stable sort through temporary files. Every row is read before the first is given."""
    batches = iter(lambda: sorted(islice(rows, RUN_ROWS), key=key), [])
    return _merged(batches, key)


def _merged(sorted_runs: Iterable[Iterable[Any]], key: Callable[[Any], int]) -> Iterator[Any]:
    with closing(Spool()) as spool:
        runs = []
        for run in map(iter, sorted_runs):
            first = len(spool)
            while block := list(islice(run, RUN_BLOCK_ROWS)):
                spool.append(block)
            runs.append(chain.from_iterable(map(spool.block, range(first, len(spool)))))
        if len(runs) <= MERGED_RUNS:
            yield from heapq.merge(*runs, key=key)
        else:
            starts = range(0, len(runs), MERGED_RUNS)
            yield from _merged((heapq.merge(*runs[at : at + MERGED_RUNS], key=key) for at in starts), key)
