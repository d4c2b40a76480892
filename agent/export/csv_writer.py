"""Rows as CSV: plain, or as a French spreadsheet opens it by a double click."""

import csv
import re
from datetime import datetime
from decimal import Decimal
from typing import TextIO

from agent.export.rows import Cell, Sheet

_TIME_COLUMNS = ("start", "end", "time")
# Also after a separator: a spreadsheet set to another one splits the text there, quoted or not.
_FORMULA_START = re.compile(r"""(^|[,;\t\r\n])(?=[\s"]*[-=+@－＝＋＠])|^(?=[\t\r])""")


def write_csv(sheet: Sheet, output: TextIO, french: bool = False) -> int:
    """Returns the number of rows. `output` must not translate line ends."""
    writer = csv.writer(output, delimiter=";" if french else ",", lineterminator="\r\n" if french else "\n")
    names = [f"{name} (UTC)" if french and name in _TIME_COLUMNS else name for name in sheet.columns]
    if french:
        output.write("\ufeff")
    writer.writerow(map(as_inert_text, [*names, *(f"u_{term}" for term in sheet.terms)]))
    count = 0
    for row in sheet.rows:
        cells = [row.get(name) for name in sheet.columns]
        if isinstance(u := row.get("u"), dict):
            cells += [u.get(term) for term in sheet.terms]
        writer.writerow([_format(cell, french) for cell in cells])
        count += 1
    return count


def as_inert_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running what follows."""
    return _FORMULA_START.sub(r"\1'", text)


def _format(cell: Cell, french: bool) -> str:
    if isinstance(cell, Decimal):
        return f"{cell:f}".replace(".", "," if french else ".")
    if isinstance(cell, str):
        return as_inert_text(cell.replace("\r", " "))
    if isinstance(cell, datetime):
        return cell.strftime("%d/%m/%Y %H:%M:%S" if french else "%Y-%m-%dT%H:%M:%SZ")
    return "" if cell is None else f"{cell:d}"
