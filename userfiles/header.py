"""Tells the names of a table's columns from the titles, units and other rows around them."""

import re
from collections import Counter
from dataclasses import dataclass

from userfiles.csvfile import Row

MAX_STACKED_ROWS = 12  # How far above the first data row the names may be.

FULL_WIDTH_LETTERS = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}

is_date_or_clock = re.compile(
    r"(?i:(?:mon|tue|wed|thu|fri|sat|sun|lun|mar|mer|jeu|ven|sam|dim|jan|f[eé][bv]|a[pv]r|ma[iy]|ju[nli]|a[uo][gû]"
    r"|sep|oct|nov|d[eé]c)[a-zé]{0,6}\.?,? ){0,2}"
    r"(?:\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}:\d\d|\d{8}T\d\d"
    r"|\d{1,2}[-/. ]*[^\W\d]{3,9}[-/., ]*\d{2,4}|\d{1,2}(?:st|nd|rd|th)?,? \d{4}).*"
).fullmatch
is_number = re.compile(r"[-+\u2212]?[.,]?\d[\d\s.,']*(?:[eE][-+]?\d+)?").fullmatch
names_time = re.compile(
    r"(?<![a-z])(?:date|time|day|hour|year|jour|heure|ann[eé]e|horodatage|fecha|hora|a[nñ]o|datum|zeit|data\b"
    r"|stamp|start|end\b|from\b|début|epoch)[^:]*$",
    re.IGNORECASE,
).search
_is_unit = re.compile(
    r"[(\[]?(?:[µμumn]?g ?[-/.]? ?n?m.{0,3}|pp[bmt]v?|%.{0,3}|(?:°|deg\w*) ?[cf]?|m/s|[hk]pa|mbar|mmhg"
    r"|volts?|l/min|lpm|w/m.|units?|unités?|ts|rn|avg|smp|min|max|tot|std"
    r"|mean|average|raw|local|(?:yy|dd|mm|hh)[-ymdhs/.: ]*|utc|gmt)[)\]]?",
    re.IGNORECASE,
).fullmatch
_labels_columns = re.compile(
    r"(?:site|station|parameter|pollutant|polluant|component|channel|instrument|serial)(?: name| code| id)?",
    re.IGNORECASE,
).fullmatch
_labels_numbers = re.compile(r"height|altitude|latitude|longitude|serial|range|limit", re.IGNORECASE).match


@dataclass(frozen=True)
class Header:
    """A header as found. Every data row has a date, a time of day or a number in `key_column`."""

    line: int
    last_line: int
    columns: list[str]
    subheaders: list[list[str]]
    key_column: int
    data_width: int


def find_header(rows: list[Row]) -> Header | None:
    """The header among a file's first rows, or None unless they hold names with data below."""
    key, data_at = _data_rows(rows)
    if not data_at:
        return None
    width = Counter(len(trimmed(rows[at][1])) for at in data_at).most_common(1)[0][0]
    for first in data_at:
        above = [at for at in range(max(0, first - MAX_STACKED_ROWS), first) if at not in data_at]
        scores = {at: _score(rows[at][1], key, width) for at in above}
        best = max(reversed(above), key=scores.__getitem__, default=None)
        if best is not None and scores[best] > 0 and not _is_title(rows, first, data_at, key, width):
            return _stacked(rows[:first], best, key, width)
    return None


def trimmed(cells: list[str]) -> list[str]:
    """The cells without the empty ones at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _is_value(cell: str) -> bool:
    return bool(is_number(cell) or is_date_or_clock(cell))


def _data_rows(rows: list[Row]) -> tuple[int, list[int]]:
    """The first column that is mostly dates, or else numbers, and the rows that have one there."""
    dates: dict[int, list[int]] = {}
    values: dict[int, list[int]] = {}
    for at, (_, cells) in enumerate(rows):
        for column, cell in enumerate(cells):
            is_date = is_date_or_clock(cell)
            if is_date:
                dates.setdefault(column, []).append(at)
            if is_date or is_number(cell):
                values.setdefault(column, []).append(at)
    most_dates, most_values = (max(map(len, found.values()), default=0) for found in (dates, values))
    found, most = (dates, most_dates) if 4 * most_dates > most_values or 0 in dates else (values, most_values)
    if found is dates and most_dates == 1 and most_values > 1:
        found = values
        most = most_values  # One date is a title's, or names a column.
    key = min((column for column in found if 2 * len(found[column]) >= most), default=0)
    return key, found.get(key, [])


def _is_title(rows: list[Row], at: int, data_at: list[int], key: int, width: int) -> bool:
    """Whether a row that begins like data is a dated title: the names of the columns come below it."""
    below = next((index for index in range(at, len(rows)) if index not in data_at), None)
    if below is None or below - at > 2 or below > data_at[-1]:
        return False
    names = max(_score(cells, key, width) for _, cells in rows[:at])
    return any(_score(cells, key, width) > names for _, cells in rows[below : below + MAX_STACKED_ROWS])


def _score(cells: list[str], key: int, width: int) -> float:
    """How well a row would name the columns: its different names, and a name for the time among them."""
    cells = trimmed(cells)
    if cells[0] == "TOA5" or any(map(is_date_or_clock, cells[: key + 1])):
        return 0
    has_time = key < len(cells) and bool(names_time(cells[key]))
    if any(map(_is_value, cells)) and not any(map(names_time, cells)):
        return 0
    if 2 * len(cells) <= width and not has_time:
        return 0
    names = {cell for cell in cells[:width] if cell and not _is_unit(cell)}
    gaps = _fitted(cells, width).count("")  # Merged cells, such as a station's over its pollutants.
    return max(len(names) + 1.5 * has_time - 0.75 * gaps, 0.1) if names or has_time else 0


def _stacked(rows: list[Row], names_at: int, key: int, width: int) -> Header:
    line, names = rows[names_at]
    below = []
    for row in rows[names_at + 1 :]:
        if not _may_be_stacked(trimmed(row[1]), key):
            break  # A damaged data row, which must be refused with the data.
        below.append(row)
    above = [cells for _, cells in rows[:names_at][-MAX_STACKED_ROWS:] if _is_over_columns(cells, key)]
    others = [cells for _, cells in below if len(trimmed(cells)) > 1]
    columns = _fitted(names, max(width, len(names)))
    for cells in [*others, *reversed(above)]:
        for at, cell in enumerate(cells[: len(columns)]):
            if not columns[at] and not _is_unit(cell):
                columns[at] = cell
    columns = [name.translate(FULL_WIDTH_LETTERS) for name in trimmed(columns)]
    subheaders = [_spread(_fitted(cells, len(columns)), key) for cells in above]
    subheaders += [_fitted(cells, len(columns)) for cells in others]
    return Header(line, below[-1][0] if below else line, columns, subheaders, key, width)


def _may_be_stacked(cells: list[str], key: int) -> bool:
    """Whether a row between the names and the data can be part of the header."""
    if len(cells) > 1 and _labels_numbers(cells[0]) and key == 0:
        return True
    if any(map(_is_value, cells)) or "".join(cells[key : key + 1])[:1].isdigit():
        return False
    return len(cells) > 1 or bool(_is_unit(cells[0]) or cells[0].startswith(("#", ";;", "--", "==")))


def _is_over_columns(cells: list[str], key: int) -> bool:
    """Whether a row above the names says something of single columns, rather than of the file."""
    if not any(cells[key + 1 :]) or any(map(is_date_or_clock, cells)):
        return False
    if not any(cells[: key + 1]) or all(map(_is_unit, filter(None, cells[key + 1 :]))):
        return True
    label = cells[key]
    return len(trimmed(cells)) > 2 and bool(_labels_columns(label) or _is_unit(label) or names_time(label))


def _fitted(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]


def _spread(cells: list[str], key: int) -> list[str]:
    """Fills what were merged cells. A unit is not spread: the next column may have another, or none."""
    for at in range(key + 2, len(cells)):
        if not cells[at] and not _is_unit(cells[at - 1]):
            cells[at] = cells[at - 1]
    return cells
