"""Writes an exchange format's rows as CSV."""

import csv
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import TextIO

from agent.export.csv_writer import as_inert_text

Cell = str | int | Decimal | None


def write_table(
    output: TextIO, columns: Sequence[str], rows: Iterable[Sequence[Cell]], separator: str, absent: str = ""
) -> int:
    """Returns the number of rows. Text is made inert for spreadsheets, so numbers must come as numbers."""
    writer = csv.writer(output, delimiter=separator, lineterminator="\n")
    writer.writerow(map(as_inert_text, columns))
    count = 0
    for row in rows:
        writer.writerow([absent if cell is None else _text(cell) for cell in row])
        count += 1
    return count


def _text(cell: str | int | Decimal) -> str:
    if isinstance(cell, str):
        return as_inert_text(cell)
    return f"{cell:f}" if isinstance(cell, Decimal) else str(cell)
