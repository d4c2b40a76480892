"""Reads chosen values, each with the code that the file gives it, as a series."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

from agent.core import codes
from agent.metrology.units import UG_M3_PER_MASS_UNIT
from agent.replay.contents import Contents
from agent.replay.options import Options
from agent.replay.selection import rewritten
from agent.replay.status import WORDS, StatusRule, as_number, gravest, usual_rule
from userfiles.errors import InputError
from userfiles.tables import Table
from userfiles.time_columns import find_time_columns
from userfiles.timeseries import Series

REMEMBERED_CELLS = 4096

Progress = Callable[[int, int], object]  # Bytes read, and the file's size.


@dataclass(frozen=True)
class Feed:
    """Where one quantity is. In a long file, it is in the rows that have one of `labels`."""

    value_at: int
    labels: tuple[str, ...] = ()
    status_at: tuple[int, ...] = ()
    unit: str | None = None


class Decoder:
    """Gives a row's value for one feed, and its code."""

    def __init__(self, contents: Contents, feed: Feed) -> None:
        self._feed = feed
        self._layout = contents.layout
        self._names = contents.roles.names
        self._rules = [
            self._layout.status_rule(self._names[at]) or usual_rule(self._names[at]) for at in feed.status_at
        ]
        self._words = WORDS | self._layout.words
        self._error_from: float | None = None
        if self._layout.error_from_ug_m3 and feed.unit in UG_M3_PER_MASS_UNIT:
            self._error_from = self._layout.error_from_ug_m3 / UG_M3_PER_MASS_UNIT[feed.unit]
        self._status_code = lru_cache(REMEMBERED_CELLS)(self._code_of_status)
        self._marker_code = lru_cache(REMEMBERED_CELLS)(self._code_of_value)

    def read(self, cells: list[str]) -> tuple[str, str]:
        """Raises ValueError for a status that is not understood."""
        value = cells[self._feed.value_at]
        code = self._status_code(*[cells[at] for at in self._feed.status_at])
        marker = self._marker_code(value)
        return (value, code) if marker is None else ("", gravest((code, marker)))

    def _code_of_status(self, *cells: str) -> str:
        found = []
        for at, rule, cell in zip(self._feed.status_at, self._rules, cells):
            code = rule.code(cell)
            if code is None:
                raise ValueError(
                    f"column {self._names[at]!r}: the status {cell[:40]!r} is not understood; say what it "
                    "means in a layout, or remove the rows that are not valid air and give --ignore-codes"
                )
            found.append(code)
        return gravest(found)

    def _code_of_value(self, cell: str) -> str | None:
        """The code of a cell that stands for no measurement."""
        number = as_number(cell)
        if number is None:
            return self._words.get(StatusRule.key(cell)) if cell.strip("-*") else codes.ABSENT
        if number in self._layout.sentinels:
            return codes.ABERRANT
        return codes.FAULT if self._error_from and number >= self._error_from else None


def read_series(
    contents: Contents, feeds: list[Feed], options: Options, on_progress: Progress
) -> tuple[Series, list[int | None]]:
    """The feeds' values in their order, and for each the position of its code in a row, if it has one."""
    table = contents.table
    layout = contents.layout
    names = [table.columns[feed.value_at] for feed in feeds]
    opened = partial(_open, contents, options, on_progress)
    if not (layout.sentinels or layout.error_from_ug_m3 or any(f.labels or f.status_at for f in feeds)):
        try:
            return opened(table, names, []), [None] * len(feeds)
        except InputError:
            pass  # Words may stand for numbers. The slower reading below knows them, or refuses in turn.
    decoders = [Decoder(contents, feed) for feed in feeds]
    code_names = [f"<code {number}>" for number in range(len(feeds))]
    codes_at: list[int | None] = [len(feeds) + number for number in range(len(feeds))]
    if contents.label_at is None or not feeds[0].labels:
        coded = rewritten(table, partial(_with_codes, feeds, decoders), code_names)
        return opened(coded, names, code_names), codes_at
    label_at = contents.label_at
    numbers = {label: [n for n, f in enumerate(feeds) if label in f.labels] for label in contents.labels}

    def pivot(cells: list[str]) -> list[tuple[int, str]]:
        pairs = []
        for number in numbers[cells[label_at]]:
            value, code = decoders[number].read(cells)
            pairs += [(number, value), (len(feeds) + number, code)]
        return pairs

    wanted = rewritten(table, lambda cells: cells if numbers.get(cells[label_at]) else None)
    return opened(wanted, [feed.labels[0] for feed in feeds], code_names, pivot), codes_at


def _with_codes(feeds: list[Feed], decoders: list[Decoder], cells: list[str]) -> list[str]:
    row = cells.copy()
    for feed, decoder in zip(feeds, decoders):
        row[feed.value_at], code = decoder.read(cells)
        row.append(code)
    return row


def _open(
    contents: Contents,
    options: Options,
    on_progress: Progress,
    table: Table,
    names: list[str],
    code_names: list[str],
    pivot: Callable[[list[str]], list[tuple[int, str]]] | None = None,
) -> Series:
    layout = contents.layout
    series = partial(
        Series,
        table,
        names + code_names,
        options.time_column,
        timezone=options.timezone,
        text_columns=code_names,
        on_progress=lambda: on_progress(table.bytes_read, table.size_bytes),
        stamp=options.stamp,
        layout_stamp=layout.stamp,
        layout_zone=layout.zone,
        pivot=pivot,
        width=len(names + code_names),
    )
    try:
        return series(date_order=options.date_order)
    except InputError as error:
        # A spreadsheet may have rewritten the dates, so the layout decides only what they leave open.
        if options.date_order or not layout.date_order or "--date-order" not in str(error):
            raise
        time = find_time_columns(table, options.time_column)
        first_date = time.first_cells[time.stamp.date_at[0]].partition(" ")[0]
        if layout.date_separator not in first_date:
            raise
    return series(date_order=layout.date_order)
