"""Rows as CSV: plain, or as a French spreadsheet opens it by a double click."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from types import NoneType
from typing import Any, TextIO

from agent.export.cell_formats import CellFormats, decimal_text, scientific_text, time_format
from agent.export.rows import Cell, SharedTerms, Sheet

MAX_REMEMBERED_TEXTS = 4096
_TIME_COLUMNS = ("start", "end", "time")
# Also after a separator: a spreadsheet set to another one splits the text there, quoted or not.
_FORMULA_START = re.compile(r"""(^|[,;\t\r\n])(?=[\s"]*[-=+@－＝＋＠])|^(?=[\t\r])""")


def write_csv(sheet: Sheet, output: TextIO, french: bool = False) -> int:
    """Returns the number of rows. `output` must not translate line ends."""
    style = _FRENCH if french else _PLAIN
    names = [f"{name} (UTC)" if french and name in _TIME_COLUMNS else name for name in sheet.columns]
    if french:
        output.write("\ufeff")
    output.write(style.cells([*names, *(f"u_{term}" for term in sheet.terms)]) + style.line_end)
    # All that the text of shared terms depends on.
    layout = repr((french, sheet.terms))
    count = 0
    for row in sheet.rows:
        line = style.cells(map(row.get, sheet.columns))
        if sheet.terms and isinstance(u := row.get("u"), dict):
            texts = u.texts if isinstance(u, SharedTerms) else {}
            if layout not in texts:
                texts[layout] = style.delimiter + style.terms(u, sheet.terms)
            line += texts[layout]
        # An empty line would be read as no row.
        output.write((line or '""') + style.line_end)
        count += 1
    return count


def as_inert_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running what follows."""
    return _FORMULA_START.sub(r"\1'", text)


class _Style:
    """Only text can need quotes, so only text goes through the csv module, which looks at every character."""

    def __init__(self, delimiter: str, line_end: str, decimal_mark: str, time_pattern: str) -> None:
        self.delimiter = delimiter
        self.line_end = line_end
        self._decimal_mark = decimal_mark
        self._formats = CellFormats(
            {
                Decimal: decimal_text if decimal_mark == "." else self._number,
                str: lru_cache(MAX_REMEMBERED_TEXTS)(self._text),
                datetime: time_format(time_pattern),
                bool: {False: "0", True: "1"}.__getitem__,
                int: repr,
                NoneType: lambda _: "",
            }
        )

    def cells(self, cells: Iterable[Cell]) -> str:
        formats = self._formats
        return self.delimiter.join([formats[type(cell)](cell) for cell in cells])

    def terms(self, u: Mapping[str, Any], names: list[str]) -> str:
        """What `cells` would give, but in one step where all are ordinary numbers."""
        if set(map(type, u.values())) == {Decimal}:
            text = self.delimiter.join([scientific_text(u[name]) if name in u else "" for name in names])
            if "E" not in text:
                return text.replace(".", self._decimal_mark)
        return self.cells(map(u.get, names))

    def _number(self, number: Decimal) -> str:
        return decimal_text(number).replace(".", self._decimal_mark)

    def _text(self, text: str) -> str:
        if not text:
            return ""
        line = io.StringIO(newline="")
        writer = csv.writer(line, delimiter=self.delimiter, lineterminator=self.line_end)
        writer.writerow([as_inert_text(text.replace("\r", " "))])
        return line.getvalue().removesuffix(self.line_end)


_PLAIN = _Style(",", "\n", ".", "%Y-%m-%dT%H:%M:%SZ")
_FRENCH = _Style(";", "\r\n", ",", "%d/%m/%Y %H:%M:%S")
