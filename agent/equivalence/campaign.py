"""Reads a comparison campaign from a CSV file: a row a day, a column an instrument, in µg/m³."""

import re
from contextlib import closing
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

from agent.equivalence.columns import SIDES, choose_columns, date_column, fractions_in
from agent.metrology.equivalence import LIMIT_UG_M3, Day
from agent.metrology.units import POLLUTANTS
from userfiles.csvfile import CsvTable
from userfiles.errors import InputError
from userfiles.numbers import NumberReader

MAX_ROWS = 20_000
_LINES_LISTED = 10
_CLOCK = re.compile(r"[\sT_]\d{1,2}[:h]\d\d.*")


@dataclass(frozen=True)
class Campaign:
    pollutant: str
    columns: dict[str, list[str]]
    days: list[Day]
    notes: list[str]


def read_campaign(path: Path, given: dict[str, list[str]], pollutant: str | None = None) -> Campaign:
    """`given` holds the column names of each side; an empty list has them detected."""
    table = CsvTable(path)
    chosen = choose_columns(table, given)
    positions = [at for side in SIDES for at in chosen[side]]
    names = [table.columns[at] for at in positions]
    notes = []
    pollutant = _pollutant(table, names, pollutant)
    if pollutant is None:
        pollutant = "PM10"
        notes.append("The file names no size fraction, so it is judged as PM10; see --pollutant.")
    rows, dates = _read_rows(table, positions, POLLUTANTS[pollutant].valid_range)

    series = [(name, [row[at] for row in rows.values()]) for at, name in enumerate(names)]
    for name, values in series:
        if all(value is None for value in values):
            raise InputError(path, f"column {name!r}", "has no value; fill it, or name the others only")
    for (name, values), (other, other_values) in combinations(series, 2):
        if values == other_values and len(set(values)) > 2:
            raise InputError(path, f"column {other!r}", f"is a copy of {name!r}, not another instrument")

    split = len(chosen["reference"])
    days = {line: Day(tuple(row[:split]), tuple(row[split:])) for line, row in rows.items()}
    notes += _missing_value_notes(days, names[split:])
    if repeats := len(dates) - len(set(dates)):
        notes.append(
            f"Rows that repeat a date: {repeats}. Each counts as a day, which is right only for pooled sites."
        )
    columns = {"reference": names[:split], "candidate": names[split:]}
    return Campaign(pollutant, columns, list(days.values()), notes)


def _missing_value_notes(days: dict[int, Day], candidates: list[str]) -> list[str]:
    """`days` are by line."""
    lines_by_cause = {}
    kept: set[int] = set()
    for at, name in enumerate(candidates):
        paired = {line for line, day in days.items() if Day(day.reference, (day.candidate[at],)).pair()}
        fit = "the fit" if len(candidates) == 1 else f"the fit of {name}"
        lines_by_cause[f"Days left out of {fit} for a missing value"] = days.keys() - paired
        kept |= paired
    lines_by_cause["Days kept with one of two references"] = {n for n in kept if None in days[n].reference}
    return [f"{cause}: {_listed(sorted(lines))}." for cause, lines in lines_by_cause.items() if lines]


def _listed(lines: list[int]) -> str:
    shown = ", ".join(map(str, lines[:_LINES_LISTED])) + (", …" if len(lines) > _LINES_LISTED else "")
    return f"{len(lines)} (line {shown})"


def _pollutant(table: CsvTable, names: list[str], given: str | None) -> str | None:
    in_columns = fractions_in(names)
    if len(in_columns) > 1 or (given and in_columns and in_columns != [given]):
        mixed = " and ".join(sorted({*in_columns, *([given] if given else [])}))
        raise table.error(table.header_line, f"{mixed} cannot be compared; check the columns and --pollutant")
    named = [given] if given else in_columns or fractions_in([*table.titles, table.path.name])
    if len(named) > 1:
        raise InputError(table.path, "", f"names {' and '.join(named)}; give --pollutant")
    if named and named[0] not in LIMIT_UG_M3:
        raise InputError(table.path, "", f"{named[0]} has no limit value; the test is for PM10 and PM2.5")
    return named[0] if named else None


def _read_rows(
    table: CsvTable, positions: list[int], valid_range: tuple[float, float]
) -> tuple[dict[int, list[float | None]], list[str]]:
    """The values by line, and the dates as written. Dates are never parsed: a row is its own pairing."""
    numbers = NumberReader(table.delimiter)
    date_at = date_column(table)
    rows: dict[int, list[float | None]] = {}
    dates = []
    with closing(table.rows()) as lines:
        for line, cells in lines:
            if len(rows) == MAX_ROWS:
                raise table.error(line, f"more than {MAX_ROWS} rows; the test takes daily values")
            rows[line] = []
            for at in positions:
                try:
                    rows[line].append(_value(numbers.read(cells[at], line), valid_range))
                except ValueError as error:
                    raise table.error(line, f"column {table.columns[at]!r}: {error}") from None
            if date_at is not None and any(value is not None for value in rows[line]):
                if not re.search(r"\d", cells[date_at]):
                    raise table.error(line, "has values but no date; date it, or remove it if it is a total")
                dates.append(_CLOCK.sub("", cells[date_at]))
    if doubt := numbers.doubt():
        raise table.error(*doubt)
    return rows, dates


def _value(text: str | None, valid_range: tuple[float, float]) -> float | None:
    if text is None:
        return None
    value = float(text)
    if not valid_range[0] <= value <= valid_range[1] or value == 9999:
        raise ValueError(f"{value:g} is not a daily value in µg/m³; empty the cell if it means missing")
    return value
