"""Turns the number cells of one file into plain decimal text, without passing through a float."""

import re
from decimal import Decimal

MAX_CELL_CHARACTERS = 64
MAX_EXPONENT = 99

_MISSING = frozenset(
    [
        "",
        "-",
        "--",
        "---",
        "\u2013",
        "\u2014",
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "#na",
        "nan",
        "-nan",
        "null",
        "none",
    ]
)
_PLAIN = re.compile(r"-?[0-9]{1,30}\.(?:[0-9]{1,2}|[0-9]{4,30})").fullmatch
_PLAIN_ROW = re.compile(r"(?:-?+[0-9]{1,30}+(?:\.[0-9]{1,30}+|);)*").fullmatch
_THREE_PLACES = re.compile(r"\.[0-9]{3};").search
_UNGROUPED = re.compile(r"(-?)([0-9]*)(?:([.,])([0-9]*))?(?:[eE]([-+]?[0-9]+))?").fullmatch
_GROUPED = re.compile(r"-?[1-9][0-9]{0,2}([ '.,])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?").fullmatch
_TWO_WAYS = re.compile(r"-?[1-9][0-9]{0,2}([.,])[0-9]{3}").fullmatch
_TYPOGRAPHY = str.maketrans("\u2212\u2013\xa0\u202f\u2009\u2019", "--   '")
_TYPOGRAPHY |= {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}  # Full-width signs and digits.


class NumberReader:
    """Reads cells, and gathers what they show of the file's decimal mark.

    The mark in `1,234` is read as decimal. Whether that was right is known only after the last cell:
    use no value before `doubt()` has returned None.
    """

    def __init__(self, delimiter: str) -> None:
        self._delimiter = delimiter
        self._proven_marks: set[str] = set()
        self._has_integers = False
        self._two_way_cells: dict[str, tuple[int, str]] = {}

    def are_plain(self, cells: list[str]) -> bool:
        """Whether `read` would give every cell back unchanged and learn nothing: a short cut for speed."""
        if "." not in self._proven_marks or "," in self._proven_marks:
            return False
        joined = ";".join(cells) + ";"
        if "." not in self._two_way_cells and _THREE_PLACES(joined):
            return False
        return _PLAIN_ROW(joined) is not None and joined.count(";") == len(cells)

    def read(self, cell: str, line: int) -> str | None:
        """Text such as "-12.5", or None for a missing value. Raises ValueError for anything else."""
        if _PLAIN(cell):
            self._proven_marks.add(".")
            return cell
        if cell.lower() in _MISSING:
            return None
        text = cell.translate(_TYPOGRAPHY).removeprefix("+")
        if two_ways := _TWO_WAYS(text):
            self._two_way_cells.setdefault(two_ways[1], (line, cell))
            return text.replace(",", ".")
        if grouped := _GROUPED(text):
            text = text.replace(grouped[1], "")
        parts = _UNGROUPED(text)
        if not parts or not (parts[2] or parts[4]) or len(text) > MAX_CELL_CHARACTERS:
            raise ValueError(f"{cell[:MAX_CELL_CHARACTERS]!r} is not a number; correct it, or empty the cell")
        sign, whole, mark, fraction, exponent = parts.groups()
        if mark:
            self._proven_marks.add(mark)
        else:
            self._has_integers = True
        plain = sign + (whole or "0") + ("." + fraction if fraction else "")
        if exponent is None:
            return plain
        if abs(int(exponent)) > MAX_EXPONENT:
            raise ValueError(f"{cell!r} is too large or too small to be a measurement")
        return format(Decimal(f"{plain}e{exponent}"), "f")

    def doubt(self) -> tuple[int, str] | None:
        """The line and cause, if a cell's mark may have been a thousands separator."""
        for mark, (line, cell) in self._two_way_cells.items():
            if not self._is_decimal(mark):
                return line, (
                    f"{cell!r} is ambiguous: {mark!r} may be a decimal mark or a thousands separator; "
                    "save the file with one decimal mark and no thousands separators"
                )
        return None

    def _is_decimal(self, mark: str) -> bool:
        if self._proven_marks or len(self._two_way_cells) > 1:
            return self._proven_marks == {mark}
        if self._delimiter == ";":
            return not self._has_integers  # Beside 987, 1.234 may well be a thousand and more.
        return mark == "."
