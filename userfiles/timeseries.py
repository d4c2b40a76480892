"""A CSV file of values against time, read oldest first with bounded memory.

Opening checks the whole file, so a fault is raised before the caller has used any row.
"""

import re
from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from userfiles.csvfile import CsvTable, fold
from userfiles.errors import InputError
from userfiles.numbers import NumberReader
from userfiles.spool import Spool
from userfiles.stamps import AmbiguousDate, DateOrder, StampReader, find_zone

# This many equal intervals in a row are another step, not gaps.
STEP_CHANGE_INTERVALS = 6
BLOCK_ROWS = 1024

_DATE_NAMES = ("date", "day", "jour", "fecha", "datum")
_CLOCK_NAMES = ("time", "hour", "heure", "hora", "zeit")
_START_NAMES = ("start", "start time", "start date", "début", "debut", "date de début", "date début")
_END_NAMES = ("end", "end time", "end date", "fin", "date de fin", "date fin")
_STAMP_NAMES = ("timestamp", "datetime", "date time", "date heure", "horodatage", "epoch")
_STATED_ZONE = re.compile(r"\b(local|locale|[cew]es?t|bst|[ecmp][sd]t|europe)\b|(utc|gmt|tu) ?[-+] ?0?[1-9]")

SeriesRow = tuple[int, int, list[str | None]]


class Series:
    """Iterates `(line, time_s, values)`; a value is plain decimal text, or None when missing.

    `step_s` is the shortest interval (None for a single row), `step_change` the line and length of the
    first interval that does not fit it, and `longest_gap` those of the longest. `stamp` is "start" or "end"
    when the time column's name says so. `bytes_read` of `table.size_bytes` is the progress of
    an iteration. Close it after use.
    """

    def __init__(
        self,
        table: CsvTable,
        columns: list[str] | None = None,
        time_column: str | None = None,
        date_order: str | None = None,
        timezone: str | None = None,
        text_columns: Collection[str] = (),
        on_progress: Callable[[], object] = lambda: None,
    ) -> None:
        self.table = table
        self._time_at = _time_positions(table, time_column)
        self._names = [_bare(name) for name in table.columns]
        time_name = self._names[self._time_at[0]]
        self.stamp = "start" if time_name in _START_NAMES else "end" if time_name in _END_NAMES else None
        self.columns = self._value_columns() if columns is None else columns
        self._value_at = [table.index(name) for name in self.columns]
        self._text_at = {table.index(name) for name in text_columns}
        self._on_progress = on_progress
        self._check_zone(timezone)
        try:
            self._zone = find_zone(timezone) if timezone else None
        except ValueError as error:
            raise InputError("", "--timezone", str(error)) from None
        self._date_order = date_order or self._settle_date_order()
        self.step_s: int | None = None
        self.step_change: tuple[int, int] | None = None
        self.longest_gap = (0, 0)
        self.first_time_s = 0
        self._is_newest_first = False
        self.bytes_read = self.n_rows = 0
        self._spool = Spool()
        try:
            self._survey()
        except BaseException:
            self.close()
            raise

    def __iter__(self) -> Generator[SeriesRow, None, None]:
        n_given = 0
        for rows in self._spool.blocks(backwards=self._is_newest_first):
            n_given += len(rows)
            self.bytes_read = self.table.size_bytes * n_given // self.n_rows
            yield from rows

    def close(self) -> None:
        self._spool.close()

    def _value_columns(self) -> list[str]:
        return [
            name
            for at, name in enumerate(self.table.columns)
            if name and at not in self._time_at and self._names[at] not in _START_NAMES + _END_NAMES
        ]

    def _check_zone(self, timezone: str | None) -> None:
        for at in self._time_at:
            name = self.table.columns[at]
            if not timezone and _STATED_ZONE.search(fold(name).replace("_", " ")):
                raise self.table.error(
                    self.table.header_line, f"column {name!r} is not in UTC; give --timezone"
                )

    def _stamp_text(self, cells: list[str]) -> str:
        at = self._time_at
        if not (cells[at[0]] and cells[at[-1]]):
            return ""
        return cells[at[0]] if len(at) == 1 else f"{cells[at[0]]} {cells[at[1]]}"

    def _settle_date_order(self) -> str:
        with closing(self.table.rows()) as rows:
            try:
                return DateOrder().settle((line, self._stamp_text(cells)) for line, cells in rows)
            except AmbiguousDate as error:
                raise self.table.error(error.line, str(error)) from None

    def _in_file_order(self) -> Iterator[SeriesRow]:
        """Every row but the exact repeats of the one before."""
        stamps, numbers = StampReader(self._date_order, self._zone), NumberReader(self.table.delimiter)
        value_at, time_at, is_one_column = self._value_at, self._time_at[0], len(self._time_at) == 1
        previous: SeriesRow = (0, -1, [])
        line = 0
        with closing(self.table.rows()) as rows:
            try:
                for line, cells in rows:
                    stamp = cells[time_at] if is_one_column else self._stamp_text(cells)
                    if not stamp:
                        raise ValueError("has no date or no time; remove the row if it holds units or notes")
                    time_s = stamps.read(stamp)
                    values: list[Any] = [cells[at] for at in value_at]
                    if self._text_at or not numbers.are_plain(values):
                        values = [self._read_cell(numbers, at, cells[at], line) for at in value_at]
                    if time_s != previous[1]:
                        previous = (line, time_s, values)
                        yield previous
                    elif values != previous[2]:
                        raise ValueError(
                            f"has the same time as line {previous[0]} but other values; keep one of the two, "
                            "restore any lost seconds, or give --timezone if summer time ends here"
                        )
                stamps.finish()
            except ValueError as error:
                raise self.table.error(line, str(error)) from None
        if doubt := numbers.doubt():
            raise self.table.error(*doubt)

    def _read_cell(self, numbers: NumberReader, at: int, cell: str, line: int) -> str | None:
        try:
            return (cell or None) if at in self._text_at else numbers.read(cell, line)
        except ValueError as error:
            raise ValueError(f"column {self.table.columns[at]!r}: {error}") from None

    def _spooled(self) -> Iterator[SeriesRow]:
        rows = self._in_file_order()
        while block := list(islice(rows, BLOCK_ROWS)):
            self._spool.append(block)
            self.n_rows += len(block)
            self._on_progress()
            yield from block

    def _survey(self) -> None:
        rows = self._spooled()
        first = next(rows, None)
        if first is None:
            raise self.table.error(self.table.header_line, "there are no rows below the header")
        previous_line, previous_s, _ = first
        steps = Steps()
        for line, time_s, _ in rows:
            if steps.shortest is None:
                self._is_newest_first = time_s < previous_s
            interval_s = previous_s - time_s if self._is_newest_first else time_s - previous_s
            if interval_s < 0:
                raise self.table.error(
                    line,
                    f"the time is out of order after line {previous_line}; correct it or sort the rows, "
                    "or give --timezone if summer time ends here",
                )
            steps.add(line, interval_s)
            previous_line, previous_s = line, time_s
        self.first_time_s = min(first[1], previous_s)
        self.step_s, self.step_change, self.longest_gap = steps.shortest, steps.change(), steps.longest


class Steps:
    """What the intervals between rows say about the step, in constant memory."""

    def __init__(self) -> None:
        self.shortest: int | None = None
        self.longest = (0, 0)
        self._misfit: tuple[int, int] | None = None
        self._shortest_line = 0
        self._run_line = self._run_interval_s = self._run_length = 0
        self._longest_steady = (0, 0)

    def add(self, line: int, interval_s: int) -> None:
        if interval_s == self._run_interval_s:
            self._run_length += 1
            if self._run_length == STEP_CHANGE_INTERVALS and interval_s > self._longest_steady[1]:
                self._longest_steady = (self._run_line, interval_s)
            return
        self._run_line, self._run_interval_s, self._run_length = line, interval_s, 1
        if interval_s > self.longest[1]:
            self.longest = (line, interval_s)
        shortest = self.shortest or interval_s
        if max(shortest, interval_s) % min(shortest, interval_s):
            self._misfit = self._misfit or (line, interval_s)
        if self.shortest is None or interval_s < shortest:
            self.shortest, self._shortest_line = interval_s, line

    def change(self) -> tuple[int, int] | None:
        if self._misfit or self.shortest is None or self._longest_steady[1] <= self.shortest:
            return self._misfit
        return max(self._longest_steady, (self._shortest_line, self.shortest))


@contextmanager
def open_series(
    path: Path,
    columns: list[str] | None = None,
    time_column: str | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    text_columns: Collection[str] = (),
) -> Iterator[Series]:
    """The series of the named columns, or of all. Cells of `text_columns` are given as written."""
    series = Series(CsvTable(path), columns, time_column, date_order, timezone, text_columns)
    with closing(series):
        yield series


def _bare(name: str) -> str:
    """A column's name without punctuation, a remark in brackets or "UTC"."""
    return fold(re.sub(r"[(\[].*|\b(utc|gmt|tu)\b|[-/#]", " ", name.lower().replace("_", " ")))


def _time_positions(table: CsvTable, time_column: str | None) -> list[int]:
    """The position of the stamp, or those of the date and the time of day."""
    names = [_bare(name) for name in table.columns]

    def find(known: tuple[str, ...]) -> list[int]:
        return [table.index(table.columns[at]) for at, name in enumerate(names) if name in known][:1]

    with closing(table.rows()) as rows:
        _, first_cells = next(rows, (0, [""] * len(names)))
    pair = find(_DATE_NAMES) + find(_CLOCK_NAMES)
    if len(pair) == 2:
        whole = [at for at in pair if re.search(r"\d.*[\sT]\d+:\d\d", first_cells[at])]
        pair = whole[-1:] or pair
    if time_column is not None:
        at = table.index(time_column)
        return pair if at in pair else [at]
    return find(_START_NAMES) or find(_END_NAMES) or find(_STAMP_NAMES) or pair or [0]
