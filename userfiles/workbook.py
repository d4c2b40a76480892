"""Reads one sheet of an .xlsx, .xls or .ods workbook as a table. The sheet is held in memory."""

import csv
import datetime as dt
import io
import zipfile
from collections.abc import Generator
from pathlib import Path
from typing import Any

from userfiles.csvfile import HEAD_LINES, split_rows
from userfiles.errors import InputError, unknown
from userfiles.exports import ExportTable
from userfiles.header import find_header, is_date_or_clock, names_time

MAX_WORKBOOK_BYTES = 50 * 1024 * 1024
MAX_UNPACKED_BYTES = 250 * 1024 * 1024
MAX_SHEET_CELLS = 5_000_000

_LAST_DAY_OF_CLOCKS = dt.date(1900, 1, 1)  # A time of day of 24:00 is kept as day 1 of the calendar.


class WorkbookTable(ExportTable):
    """The sheet named, or else the only one that holds a table. Line numbers are the sheet's row numbers."""

    def __init__(self, path: Path, sheet: str | None = None) -> None:
        self.sheet, self._sheet_lines = _choose(path, _read_sheets(path, sheet))
        super().__init__(path)

    def error(self, line: int, cause: str) -> InputError:
        return InputError(self.path, f"sheet {self.sheet!r}, row {line}", cause)

    def _read_head(self, head: list[str], delimiter: str | None) -> None:
        super()._read_head(head, ",")

    def _lines(self) -> Generator[str, None, None]:
        size_bytes = self.path.stat().st_size
        for number, line in enumerate(self._sheet_lines, 1):
            self.bytes_read = size_bytes * number // len(self._sheet_lines)
            yield line


def _choose(path: Path, sheets: dict[str, list[str]]) -> tuple[str, list[str]]:
    heads = {name: split_rows(lines[:HEAD_LINES], ",") for name, lines in sheets.items()}
    filled = [name for name in sheets if heads[name]]
    headers = {
        name: header for name in filled if (header := find_header(heads[name])) and header.data_width > 1
    }
    dated = [
        name
        for name, header in headers.items()
        if any(map(names_time, header.columns))
        or sum(any(map(is_date_or_clock, cells)) for line, cells in heads[name] if line > header.line) > 1
    ]
    names = dated or list(headers) or filled
    if not names:
        raise InputError(path, "", "is empty")
    if len(names) > 1:
        listed = ", ".join(map(repr, names))
        raise InputError(path, "", f"several sheets hold a table ({listed}); choose one with --sheet")
    return names[0], sheets[names[0]]


def _read_sheets(path: Path, wanted: str | None) -> dict[str, list[str]]:
    try:
        import python_calamine
    except ImportError:
        raise InputError(
            path, "", "is a workbook; install aqstation[workbooks] to read it, or save the sheet as CSV"
        ) from None
    try:
        _check_size(path)
        # Given a file rather than a path, the reader tells the format from the content.
        with path.open("rb") as file, python_calamine.CalamineWorkbook.from_filelike(file) as book:
            if wanted is not None and wanted not in book.sheet_names:
                raise InputError(path, "", unknown("sheet", wanted, book.sheet_names))
            kind = python_calamine.SheetTypeEnum.WorkSheet
            names = (
                [wanted] if wanted else [about.name for about in book.sheets_metadata if about.typ == kind]
            )
            return {name: _as_csv(path, book.get_sheet_by_name(name)) for name in names}
    except (python_calamine.CalamineError, zipfile.BadZipFile, OSError) as error:
        raise InputError(
            path, "", f"is not a workbook that can be read ({error}); unpack it, or save the sheet as CSV"
        ) from None


def _check_size(path: Path) -> None:
    is_too_large = path.stat().st_size > MAX_WORKBOOK_BYTES
    if not is_too_large and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            is_too_large = sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES
    if is_too_large:
        limits = f"{MAX_WORKBOOK_BYTES >> 20} MiB, or {MAX_UNPACKED_BYTES >> 20} MiB unpacked"
        raise InputError(path, "", f"is too large for a workbook ({limits}); save the sheet as CSV")


def _as_csv(path: Path, sheet: Any) -> list[str]:
    """One line of CSV for each row of the sheet, from its first."""
    if sheet.end is None:
        return []
    if (sheet.end[0] + 1) * (sheet.end[1] + 1) > MAX_SHEET_CELLS:
        raise InputError(
            path, f"sheet {sheet.name!r}", f"has more than {MAX_SHEET_CELLS} cells; save it as CSV"
        )
    rows = [row[sheet.start[1] :] for row in sheet.to_python(skip_empty_area=False)]
    # The reader gives a stamp at midnight as a bare date.
    timed = {at for row in rows for at, cell in enumerate(row) if _has_clock(cell)}
    text = io.StringIO()
    cells = ([_text(cell, at in timed) for at, cell in enumerate(row)] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(cells)
    return text.getvalue().splitlines(keepends=True)


def _has_clock(cell: object) -> bool:
    return isinstance(cell, dt.datetime) and cell.time() != dt.time() and cell.date() > _LAST_DAY_OF_CLOCKS


def _text(cell: object, has_clock: bool) -> str:
    """A cell as a CSV file would hold it: dates in ISO 8601, to the nearest second."""
    if isinstance(cell, float):
        return f"{cell:.15g}"  # The digits that a spreadsheet keeps.
    if isinstance(cell, dt.time):
        cell = dt.datetime.combine(dt.date.min, cell) - dt.datetime.min
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, dt.date):
        stamp = cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())
        if stamp == dt.datetime.combine(_LAST_DAY_OF_CLOCKS, dt.time()):
            return "24:00:00"
        if stamp.year < dt.MAXYEAR:
            stamp += dt.timedelta(milliseconds=500)
        return stamp.isoformat(" ", "seconds") if has_clock else stamp.date().isoformat()
    return " ".join(str(cell).split())
