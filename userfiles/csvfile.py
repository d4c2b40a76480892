"""Streams a user's CSV file, plain or gzipped: finds its encoding, delimiter and header.

Every data row has exactly the header's cells, trimmed. Any other row is refused, never padded.
"""

import csv
import gzip
import io
import re
import zlib
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import islice, repeat
from pathlib import Path

from userfiles.errors import InputError, unknown
from userfiles.text import decode_narrow, wide_encoding

MAX_LINE_CHARACTERS = 65536
HEAD_LINES = 200  # The header must be among these.

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
DELIMITERS = "\t;|,"  # On a tie the comma loses: it may be a decimal mark.
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)', re.IGNORECASE)
_NUMBER_OR_DATE = re.compile(r"[-+\u2212]?\d[-+\d\s.,:/TZeE]*|.*\d:\d\d.*")
PADDING = " \t\r\n\xa0\u202f\u200b\ufeff\x1a"

Row = tuple[int, list[str]]


def fold(name: str) -> str:
    """A name without the differences of case and spacing that people do not see."""
    return " ".join(name.casefold().split())


class CsvTable:
    """A table's `columns` and `rows()`. The file is open only while rows are being read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.bytes_read = 0
        with closing(self._lines()) as lines:
            head = list(islice(lines, HEAD_LINES))
        self.size_bytes = path.stat().st_size
        declared = _DECLARED_DELIMITER.match(head[0]) if head else None
        if declared:
            head[0] = ""
        self._read_head(head, declared[1] if declared else None)
        self.titles = [line.strip() for line in head[: self.header_line - 1]]

    def _read_head(self, head: list[str], delimiter: str | None) -> None:
        self.delimiter = delimiter or max(DELIMITERS, key=lambda d: regularity(head, d))
        self.header_line, self.columns = self._find_header(split_rows(head, self.delimiter))
        while not self.columns[-1]:
            self.columns.pop()

    def index(self, name: str) -> int:
        """A column's position. Case matters only between columns that differ in nothing else."""
        found = [at for at, column in enumerate(self.columns) if column == name]
        found = found or [at for at, column in enumerate(self.columns) if fold(column) == fold(name)]
        if not found:
            raise self.error(self.header_line, unknown("column", name, self.columns))
        if len(found) > 1:
            raise self.error(self.header_line, f"{len(found)} columns are named {name!r}; rename all but one")
        return found[0]

    def error(self, line: int, cause: str) -> InputError:
        return InputError(self.path, f"line {line}", cause)

    def rows(self) -> Generator[Row, None, None]:
        """Each data row's line number and cells, from the top, without empty rows and repeated headers."""
        width = len(self.columns)
        skipped = self.header_line
        with closing(self._lines()) as lines:
            reader = csv.reader(islice(lines, skipped, None), delimiter=self.delimiter, skipinitialspace=True)
            last_line = skipped
            try:
                for written in reader:
                    line = last_line + 1
                    last_line = reader.line_num + skipped
                    if last_line > line:
                        self._check_quotes(line, written)
                    cells = list(map(str.strip, written, repeat(PADDING)))
                    if not any(cells):
                        continue
                    if len(cells) != width:
                        cells = self._without_empty_end(line, cells)
                    if cells != self.columns:
                        yield line, cells
            except csv.Error as error:
                raise self._not_csv(last_line + 1, error) from None

    def _check_quotes(self, line: int, cells: list[str]) -> None:
        if any(cell.count(self.delimiter) >= len(self.columns) - 1 > 0 for cell in cells):
            raise self.error(line, "a quotation mark is not closed, and takes in the rows below")

    def _not_csv(self, line: int, error: csv.Error) -> InputError:
        return self.error(line, f"is not CSV ({error}); look for a stray quotation mark")

    def _without_empty_end(self, line: int, cells: list[str]) -> list[str]:
        width = len(self.columns)
        if len(cells) < width or any(cells[width:]):
            hint = "; is a decimal comma unquoted?" if len(cells) > width and self.delimiter == "," else ""
            raise self.error(
                line, f"has {len(cells)} cells, but the header (line {self.header_line}) has {width}{hint}"
            )
        return cells[:width]

    def _find_header(self, rows: list[Row]) -> Row:
        """The fullest row of names above the data. Titles are narrower than it, or further from the data."""
        if not rows:
            raise InputError(self.path, "", "is empty")
        width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
        names: list[Row] = []
        for line, cells in rows:
            if not any(_NUMBER_OR_DATE.fullmatch(cell) for cell in cells):
                names.append((line, cells))
            elif len(cells) >= width and any(2 * _filled(row) > _filled((line, cells)) for row in names):
                return max(reversed(names), key=_filled)
        if not names:
            raise self.error(rows[0][0], "there is no header; add a first line that names the columns")
        return max(names, key=_filled)

    def _lines(self) -> Generator[str, None, None]:
        try:
            if self.path.exists() and not self.path.is_file():
                raise InputError(self.path, "", "is a folder or a pipe; give a CSV file")
            with self.path.open("rb") as raw:
                yield from self._decoded_lines(raw)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(self.path, "", f"the gzip data is cut short or damaged ({error})") from None
        except OSError as error:
            raise InputError(self.path, "", f"cannot be read: {error.strerror}") from None

    def _decoded_lines(self, raw: io.BufferedReader) -> Iterator[str]:
        stream = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
        head = stream.read(512)
        stream.seek(0)
        if head.startswith(WORKBOOK_MARKS):
            raise InputError(self.path, "", "is a workbook or a zip archive; save the sheet as CSV")
        wide = wide_encoding(head)
        # Latin-1 keeps the bytes, so that each line of a file joined from two programs is decoded by itself.
        with io.TextIOWrapper(stream, wide or "latin-1") as text:
            number = 0
            try:
                while line := text.readline(MAX_LINE_CHARACTERS + 1):
                    number += 1
                    if len(line) > MAX_LINE_CHARACTERS:
                        raise self.error(
                            number, f"is longer than {MAX_LINE_CHARACTERS} characters; is this CSV?"
                        )
                    if not line.isascii():
                        line = (line if wide else decode_narrow(line.encode("latin-1"))).lstrip("\ufeff")
                    if "\0" in line:
                        if line.strip("\0\n"):
                            raise self.error(number, "holds zero bytes: the file is damaged, or is not text")
                        line = "\n"
                    if number % 256 == 1:
                        self.bytes_read = raw.tell()
                    yield line
            except UnicodeError:
                raise self.error(number + 1, "is not UTF-8, UTF-16 or Windows-1252 text") from None
            self.bytes_read = raw.tell()


def split_rows(lines: list[str], delimiter: str) -> list[Row]:
    """The rows that are not empty, each with the number of its last line."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for written in reader:
            cells = [cell.strip(PADDING) for cell in written]
            if any(cells):
                rows.append((reader.line_num, cells))
    except csv.Error:
        pass  # A wrong delimiter, or a fault that reading the rows reports with its line.
    return rows


def regularity(lines: list[str], delimiter: str) -> int:
    """How many rows the delimiter cuts into the same number of cells."""
    widths = Counter(len(cells) for _, cells in split_rows(lines, delimiter) if len(cells) > 1)
    return max(widths.values(), default=0)


def _filled(row: Row) -> int:
    return sum(map(bool, row[1]))
