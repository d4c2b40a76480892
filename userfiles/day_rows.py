"""Turns a table with a row a day and a column an hour into one with a row an hour."""

import re
from collections import defaultdict
from collections.abc import Generator
from contextlib import closing
from typing import Any

from userfiles.csvfile import CsvTable, Row, fold

_HOUR_NAME = re.compile(r"(\D*?)(\d\d?)(?:[:h]00(?::00)?)?(\D*)").fullmatch
_HOUR_WORDS = ("", "h", "hr", "hour", "heure", "hora", "he", "value", "valeur")
_FROM_0 = list(range(24))
_FROM_1 = list(range(1, 25))


class HourRows(CsvTable):
    """The day's own columns, then `hour`, `value` and perhaps `status`. Lines are those of the file."""

    def __init__(self, days: CsvTable, hours: list[int], series: list[list[int]]) -> None:
        self._days = days
        self._hours = list(zip(map(str, hours), *series))
        self._kept_at = [at for at in range(len(days.columns)) if not any(at in one for one in series)]
        added = ["hour", "value", "status"][: 1 + len(series)]
        self.columns = [days.columns[at] for at in self._kept_at] + added
        self.subheaders = [
            [row[at] for at in self._kept_at] + ["", *(row[one[0]] for one in series)]
            for row in getattr(days, "subheaders", [])
        ]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._days, name)

    def rows(self) -> Generator[Row, None, None]:
        with closing(self._days.rows()) as rows:
            for line, cells in rows:
                kept = [cells[at] for at in self._kept_at]
                for hour, *positions in self._hours:
                    yield line, [*kept, hour, *(cells[at] for at in positions)]


def unfolded(table: CsvTable) -> CsvTable:
    """The table with a row an hour if it has a column for each hour of the day, else the table itself."""
    families: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for at, name in enumerate(table.columns):
        if parts := _HOUR_NAME(fold(name)):
            families[(parts[1] + parts[3]).strip(" _-.")].append((int(parts[2]), at))
    days = {word: _rising(found) for word, found in families.items() if _hours(_rising(found))}
    word = next((word for word in days if word in _HOUR_WORDS), None)
    if word is None:
        return table
    hours = _hours(days[word])
    values_at = [at for _, at in days.pop(word)]
    others = [[at for _, at in found] for found in days.values()]
    beside = [at + 1 for at in values_at]
    is_spaced = max(values_at) - min(values_at) >= len(values_at)
    if not others and max(beside) < len(table.columns) and not set(beside) & set(values_at):
        others = [beside]  # Each hour is followed by a column such as "flag".
    has_stray_hours = any(len(found) > 12 and not _hours(_rising(found)) for found in families.values())
    if has_stray_hours or (is_spaced and not others):
        raise table.error(table.header_line, "some hours have a status column and others none; restore it")
    if len(others) > 1 or any(_hours(found) != hours for found in days.values()):
        raise table.error(table.header_line, "has more than a value and a status for each hour; keep those")
    return HourRows(table, hours, [values_at, *others])


def _rising(family: list[tuple[int, int]]) -> list[tuple[int, int]]:
    return family[::-1] if family == sorted(family, key=lambda column: -column[0]) else family


def _hours(family: list[tuple[int, int]]) -> list[int]:
    hours = [hour for hour, _ in family]
    if hours == [*range(1, 24), 0]:
        return _FROM_1
    return hours if hours in (_FROM_0, _FROM_1) else []
