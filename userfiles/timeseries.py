"""A CSV file of values against time, read oldest first with bounded memory.

Opening checks the whole file, so a fault is raised before the caller has used any row.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import closing, contextmanager
from itertools import chain, groupby, islice
from operator import itemgetter
from pathlib import Path
from typing import Any

from userfiles.convention import settle_convention
from userfiles.csvfile import CsvTable
from userfiles.numbers import NumberReader
from userfiles.spans import span_noter
from userfiles.spool import Spool, sorted_rows
from userfiles.stamps import AmbiguousDate, DateOrder, StampReader
from userfiles.steps import RowOrder, Steps
from userfiles.time_columns import find_time_columns
from userfiles.zones import STATED, ZoneChoice

BLOCK_ROWS = 1024

SeriesRow = tuple[int, int, list[str | None]]
Pivot = Callable[[list[str]], list[tuple[int, str]]]

_NO_STAMP = "has no date or no time; remove the row if it holds units or notes"
_SAME_TIME = (
    "has the same time as line {} but other values; keep one of the two, "
    "restore any lost seconds, or give --timezone if summer time ends here"
)
_time_of = itemgetter(1)


class Series:
    """Iterates `(line, time_s, values)`; a value is plain decimal text, or None when missing.

    `step_s` is the shortest interval (None for a single row), `step_change` the line and length of the
    first interval that does not fit it, and `longest_gap` those of the longest. `stamp` is "start" or "end"
    when the file says so, and `convention` is what holds once options and layout are counted. `spans_s`
    has the shortest and longest time from a row's start to its end, each with its line, if both are written.
    `bytes_read` of `table.size_bytes` is the progress of an iteration. Close it after use.

    A `pivot` turns a row's cells into (position, text) pairs among `width` values, or none to skip the row.
    Rows of one time are then merged. A position holds a number unless it is in `text_positions`, or its
    name in `columns` is in `text_columns`.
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
        *,
        stamp: str | None = None,
        layout_stamp: str | None = None,
        layout_zone: str | None = None,
        pivot: Pivot | None = None,
        width: int = 0,
        text_positions: Collection[int] = (),
    ) -> None:
        self.table = table
        self._time = find_time_columns(table, time_column)
        self._stamp_text = self._time.stamp.text_reader()
        self._pivot = pivot
        self._width = width
        if pivot:
            self.columns = columns or []
            named = {at for at, name in enumerate(self.columns) if name in text_columns}
            self._text_at = named | set(text_positions)
        else:
            self.columns = self._value_columns() if columns is None else columns
            self._value_at = [table.index(name) for name in self.columns]
            self._text_at = {table.index(name) for name in text_columns}
        self._on_progress = on_progress
        self._zone = ZoneChoice(table, self._time, timezone, layout_zone)
        is_in_parts = len(self._time.stamp.date_at) > 1
        self._date_order = "ymd" if is_in_parts else date_order or self._settle_date_order()
        self._readers: dict[int, StampReader] = defaultdict(
            lambda: StampReader(self._date_order, self._zone.zone)
        )
        self.spans_s: list[tuple[int, int]] = []
        self._note_span = span_noter(self._time, self._date_order, self._zone.zone, self.spans_s)
        self.step_s: int | None = None
        self.step_change: tuple[int, int] | None = None
        self.longest_gap = (0, 0)
        self.first_time_s = self._last_time_s = 0
        self._is_newest_first = False
        self.bytes_read = self.n_rows = 0
        self._spool = Spool()
        try:
            self._survey()
            self._zone.check_option(self.first_time_s, self._last_time_s)
            self._zone.check_local_twin(self._date_order)
            has_hour_24 = any(reader.has_hour_24 for reader in self._readers.values())
            self.convention = settle_convention(
                table, self._time, self._zone, has_hour_24, stamp, layout_stamp
            )
            self.stamp = self.convention.stamp if self.convention.stamp_origin == STATED else None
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
        return [name for at, name in enumerate(self.table.columns) if name and at not in self._time.positions]

    def _settle_date_order(self) -> str:
        with closing(self.table.rows()) as rows:
            try:
                return DateOrder().settle((line, self._stamp_text(cells)) for line, cells in rows)
            except AmbiguousDate as error:
                raise self.table.error(error.line, str(error)) from None

    def _in_file_order(self) -> Iterator[SeriesRow]:
        """Every row but the exact repeats of the one before."""
        stamps = self._readers[0]
        numbers = NumberReader(self.table.delimiter)
        value_at = self._value_at
        stamp_text = self._stamp_text
        note_span = self._note_span
        previous: SeriesRow = (0, -1, [])
        line = 0
        with closing(self.table.rows()) as rows:
            try:
                for line, cells in rows:
                    stamp = stamp_text(cells)
                    if not stamp:
                        raise ValueError(_NO_STAMP)
                    time_s = stamps.read(stamp)
                    if note_span:
                        note_span(line, time_s, cells)
                    values: list[Any] = [cells[at] for at in value_at]
                    if self._text_at or not numbers.are_plain(values):
                        values = [self._read_cell(numbers, at, cells[at], line) for at in value_at]
                    if time_s != previous[1]:
                        previous = (line, time_s, values)
                        yield previous
                    elif values != previous[2]:
                        raise ValueError(_SAME_TIME.format(previous[0]))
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

    def _pivoted(self, pivot: Pivot) -> Iterator[tuple[int, int, list[tuple[int, str | None]]]]:
        """The wanted rows of a long file. Each first position is a series with an order of its own."""
        numbers = NumberReader(self.table.delimiter)
        note_span = self._note_span
        orders: dict[int, RowOrder] = defaultdict(RowOrder)
        line = 0
        with closing(self.table.rows()) as rows:
            try:
                for count, (line, cells) in enumerate(rows):
                    if count % BLOCK_ROWS == 0:
                        self._on_progress()
                    if not (pairs := pivot(cells)):
                        continue
                    if not (stamp := self._stamp_text(cells)):
                        raise ValueError(_NO_STAMP)
                    time_s = self._readers[pairs[0][0]].read(stamp)
                    orders[pairs[0][0]].add(line, time_s)
                    if note_span:
                        note_span(line, time_s, cells)
                    texts = self._text_at
                    yield (
                        line,
                        time_s,
                        [
                            (at, (text or None) if at in texts else numbers.read(text, line))
                            for at, text in pairs
                        ],
                    )
                for reader in self._readers.values():
                    reader.finish()
            except ValueError as error:
                raise self.table.error(line, str(error)) from None
        if doubt := numbers.doubt():
            raise self.table.error(*doubt)
        for position, order in orders.items():
            self._check_order(order, self._readers[position])

    def _merged(self, rows: Iterator[Any]) -> Iterator[SeriesRow]:
        """One row for each time, from rows of (position, value) pairs in any order."""
        for time_s, group in groupby(sorted_rows(rows, _time_of), _time_of):
            values: list[str | None] = [None] * self._width
            lines: dict[int, int] = {}
            for line, _, pairs in group:
                for at, value in pairs:
                    if at in lines and values[at] != value:
                        raise self.table.error(line, _SAME_TIME.format(lines[at]))
                    values[at] = value
                    lines[at] = line
            yield min(lines.values(), default=line), time_s, values

    def _check_order(self, order: RowOrder, reader: StampReader) -> None:
        """Refuses disorder that a mistyped date could explain. A start and an end vouch for each other."""
        other_end = self._time.other_end
        is_dated_twice = other_end is not None and other_end.date_at != self._time.stamp.date_at
        if order.stray and not (is_dated_twice or order.is_shuffled()):
            raise self.table.error(
                order.stray[0],
                f"the time is out of order after line {order.stray[1]}; correct it or sort the rows, "
                "or give --timezone if summer time ends here",
            )
        if order.n_earlier and reader.repeated_hour:
            raise self.table.error(
                order.stray[0] if order.stray else order.line,
                f"{reader.repeated_hour!r} occurs twice as summer time ends, and the rows are not oldest "
                "first, so nothing says which is meant; write the offsets, or remove that hour",
            )

    def _spooled(self, rows: Iterator[SeriesRow]) -> Iterator[SeriesRow]:
        while block := list(islice(rows, BLOCK_ROWS)):
            self._spool.append(block)
            self.n_rows += len(block)
            self._on_progress()
            yield from block

    def _survey(self) -> None:
        in_file = self._merged(self._pivoted(self._pivot)) if self._pivot else self._in_file_order()
        rows = self._spooled(in_file)
        is_in_order = self._measure_steps(rows)
        if is_in_order and not (self._is_newest_first and self._readers[0].repeated_hour):
            return
        deque(rows, maxlen=0)
        order = RowOrder()
        for line, time_s, _ in chain.from_iterable(self._spool.blocks(backwards=False)):
            order.add(line, time_s)
        self._check_order(order, self._readers[0])
        with closing(self._spool) as unsorted:
            self._spool = Spool()
            self.n_rows = 0
            self._width = len(self.columns)
            written = chain.from_iterable(unsorted.blocks(backwards=False))
            paired = ((line, time_s, list(enumerate(values))) for line, time_s, values in written)
            self._measure_steps(self._spooled(self._merged(paired)))

    def _measure_steps(self, rows: Iterator[SeriesRow]) -> bool:
        """False as soon as a row is out of order."""
        first = next(rows, None)
        if first is None:
            raise self.table.error(self.table.header_line, "there are no rows below the header")
        previous_s = first[1]
        steps = Steps()
        for line, time_s, _ in rows:
            if steps.shortest is None:
                self._is_newest_first = time_s < previous_s
            interval_s = previous_s - time_s if self._is_newest_first else time_s - previous_s
            if interval_s < 0:
                return False
            steps.add(line, interval_s)
            previous_s = time_s
        self.first_time_s, self._last_time_s = sorted((first[1], previous_s))
        self.step_s = steps.shortest
        self.step_change = steps.change()
        self.longest_gap = steps.longest
        return True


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
