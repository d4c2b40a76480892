"""Opens the table in a user's file, whose kind is told from its content."""

from pathlib import Path

from userfiles.csvfile import WORKBOOK_MARKS
from userfiles.errors import InputError
from userfiles.exports import ExportTable
from userfiles.workbook import WorkbookTable

Table = ExportTable


def open_table(path: Path, sheet: str | None = None) -> Table:
    """The table of a text file, plain or gzipped, or of a workbook's `sheet`. Both are CsvTables."""
    if _is_workbook(path):
        return WorkbookTable(path, sheet)
    table = ExportTable(path)
    if sheet is not None:
        raise InputError(path, "", "is not a workbook, so it has no sheets; leave out --sheet")
    return table


def _is_workbook(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(4) in WORKBOOK_MARKS
    except OSError:
        return False  # Reading it as text reports the cause.
