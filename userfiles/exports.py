"""Streams the table of a logger's or a portal's text export, from between its titles and its summary."""

import csv
import re
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from itertools import islice, repeat
from pathlib import Path

from userfiles.csvfile import DELIMITERS, PADDING, CsvTable, Row, regularity, split_rows
from userfiles.header import Header, find_header, is_date_or_clock, is_number, trimmed

MAX_FOOTER_ROWS = 200

# Names may hold single spaces when wider gaps part the columns.
_GAPS = (re.compile(r"\s{2,}|\t"), re.compile(r"\s+"), re.compile(r"\s+(?!\d\d?:\d\d|[AP]M\b|[(\[])"))
_is_comment = re.compile(r";;|#(?: |$)|// ").match
_is_summary = re.compile(
    r"(?:end|eof|fin|min(?:imum|imo)?|max(?:imum|imo)?|avg|average|mean|median|moyenne"
    r"|mittelwert|media|promedio|(?:grand |sub)?totals?|summe|sum|summary|count|num|std|stdev"
    r"|data ?(?:\[|capture)|notes?|source"
    r"|\d+ (?:rows|records|lines|lignes)|[\d.]+(?:th| ?%) percentile)"
    r"(?![^\W\d])",
    re.IGNORECASE,
).match


class ExportTable(CsvTable):
    """A CsvTable that may have a stacked header, columns aligned by spaces and a summary at its foot.

    `subheaders` are the header's other rows, top first, aligned with `columns`. `footers` lists the rows
    skipped at the foot, once `rows()` has been read to its end. Names may repeat: go by position then.
    """

    def __init__(self, path: Path) -> None:
        self.subheaders: list[list[str]] = []
        self.footers: list[str] = []
        self._gap: re.Pattern[str] | None = None
        self._header: Header | None = None
        self._head_rows: list[list[str]] = []
        super().__init__(path)

    def _read_head(self, head: list[str], delimiter: str | None) -> None:
        choices = [delimiter] if delimiter else sorted(DELIMITERS, key=lambda d: -regularity(head, d))
        header = self._delimited_header(head, choices) or self._aligned_header(head)
        if header is None:
            super()._read_head(head, delimiter)
            return
        self._header = header
        self.header_line = header.line
        self.columns = header.columns
        self.subheaders = header.subheaders
        top = split_rows(list(self._delimited(head[: header.last_line])), self.delimiter)
        self._head_rows = [trimmed(cells) for _, cells in top]

    def _delimited_header(self, head: list[str], delimiters: list[str]) -> Header | None:
        for delimiter in delimiters:
            header = find_header(split_rows(head, delimiter))
            if header and len(header.columns) > 1 and header.data_width > 1:
                self.delimiter = delimiter
                return header
        return None

    def _aligned_header(self, head: list[str]) -> Header | None:
        for self._gap in _GAPS:
            header = find_header(split_rows(list(self._delimited(head)), "\t"))
            is_parted = header and not re.search(r"[,;|]", "".join(header.columns))
            if header and is_parted and len(header.columns) == header.data_width > 1:
                self.delimiter = "\t"
                return header
        self._gap = None
        return None

    def _delimited(self, lines: Iterable[str]) -> Iterator[str]:
        """The lines, with tabs between columns that were aligned by spaces."""
        gap = self._gap
        if gap is None:
            return iter(lines)
        return ("" if _is_comment(line) else gap.sub("\t", line) for line in map(_only_cell, lines))

    def rows(self) -> Generator[Row, None, None]:
        """Each data row's line number and cells. Any other row is refused, unless it is in the foot."""
        if self._header is None:
            yield from super().rows()
            return
        width = len(self.columns)
        key = self._header.key_column
        skipped = self._header.last_line
        foot: list[Row] = []
        with closing(self._lines()) as lines:
            body = self._delimited(islice(lines, skipped, None))
            reader = csv.reader(body, delimiter=self.delimiter, skipinitialspace=True)
            last_line = skipped
            try:
                for written in reader:
                    line = last_line + 1
                    last_line = reader.line_num + skipped
                    if last_line > line:
                        self._check_quotes(line, written)
                    cells = list(map(str.strip, written, repeat(PADDING)))
                    if len(cells) == width > key and cells[key][:1].isdigit() and not foot:
                        yield line, cells
                    elif any(cells) and self._is_data((line, cells), key, foot):
                        yield line, self._without_empty_end(line, cells)
            except csv.Error as error:
                raise self._not_csv(last_line + 1, error) from None
        self.footers = [" ".join(filter(None, cells)) for _, cells in foot]

    def _is_data(self, row: Row, key: int, foot: list[Row]) -> bool:
        """Whether a row is to be read as data. One that belongs to the foot is added to `foot`."""
        cells = trimmed(row[1])
        filled = [cell for cell in cells if cell]
        key_cell = cells[key] if key < len(cells) else ""
        is_labelled_last = (
            key > 0 and not key_cell and filled[-1][0].isalpha() and len(cells) == len(self.columns)
        )
        label = filled[-1] if is_labelled_last and is_number(filled[0].replace(":", "")) else filled[0]
        is_cut_row = label[0].isdigit() and not _is_summary(label)
        if is_date_or_clock(key_cell) or is_number(key_cell) or is_cut_row:
            if foot and not (key and _is_summary(label)):
                raise self.error(
                    foot[0][0], f"is not a data row, but line {row[0]} below is; remove or mend it"
                )
            if not foot:
                return True
        if cells in self._head_rows or cells == self.columns or (len(cells) == 1 and _is_comment(label)):
            return False
        # Where rows begin with text, a word or two may be what is left of one.
        is_note = len(cells) == 1 and (key == 0 or len(label.split()) > 3)
        is_note = is_note or (self._gap is not None and not any(map(is_number, cells)))
        is_rule = not label.strip("-_=*`") and not any(map(is_number, filled))
        if not (foot or is_note or is_rule or _is_summary(label)):
            return True
        if len(foot) == MAX_FOOTER_ROWS:
            raise self.error(foot[0][0], f"more than {MAX_FOOTER_ROWS} rows from here on are not data rows")
        foot.append(row)
        return False


def _only_cell(line: str) -> str:
    """An aligned line without the quotes or the last comma of a spreadsheet that took it for one cell."""
    line = line.strip().rstrip(",")
    return line[1:-1].strip() if line[:1] == line[-1:] == '"' and line.count('"') == 2 else line
