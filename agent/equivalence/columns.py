"""Tells from a file's names which columns are the reference and the candidate, and what they measure."""

import re
import unicodedata

from userfiles.csvfile import CsvTable
from userfiles.errors import InputError

SIDES = ("reference", "candidate")
_SIDE_WORDS = {
    "reference": {"ref", "reference", "rm", "grav", "gravimetric", "gravimetrie"},
    "candidate": {"cand", "candidate", "candidat", "cm", "ams"},
}
# All that a name may hold besides. Any other word ("ref flow", "cand mean") could make it something else.
_NEUTRAL_WORDS = {"a", "b", "pm", "ug", "m", "method", "methode", "sampler"}
_DATE_WORDS = {"date", "day", "jour", "time", "datetime", "timestamp"}
_FRACTION = re.compile(r"(?<![a-z])pm[ _-]?(10|2[.,_]?5|1)(?!\d)", re.IGNORECASE)


def choose_columns(table: CsvTable, given: dict[str, list[str]]) -> dict[str, list[int]]:
    """Each side's one or two positions. A side that is not given is detected."""
    chosen = {side: [table.index(name) for name in given[side]] for side in SIDES}
    taken = [at for side in SIDES for at in chosen[side]]
    if len(set(taken)) < len(taken):
        raise InputError(table.path, "--reference, --candidate", "a column is given twice")
    for side in SIDES:
        if len(chosen[side]) > 2:
            raise InputError(table.path, f"--{side}", "give one or two columns")
        chosen[side] = chosen[side] or _detect(table, side, taken)
    return chosen


def date_column(table: CsvTable) -> int | None:
    return next((at for at, name in enumerate(table.columns) if _words(name) & _DATE_WORDS), None)


def fractions_in(texts: list[str]) -> list[str]:
    """Those of PM1, PM10 and PM2.5 that the texts name."""
    sizes = {size for text in texts for size in _FRACTION.findall(text)}
    return sorted({"PM2.5" if size.startswith("2") else f"PM{size}" for size in sizes})


def _detect(table: CsvTable, side: str, taken: list[int]) -> list[int]:
    words = _SIDE_WORDS[side]
    found = [at for at, name in enumerate(table.columns) if at not in taken and _words(name) & words]
    names = [table.columns[at] for at in found]
    if 1 <= len(found) <= 2 and all(_words(name) <= words | _NEUTRAL_WORDS for name in names):
        return found
    listed = ", ".join(repr(name) for name in (names or table.columns)[:20])
    doubt = f"cannot tell which of {listed} to take as" if found else f"none of {listed} is named as"
    raise table.error(table.header_line, f"{doubt} the {side}; give --{side} NAME once or twice")


def _words(name: str) -> set[str]:
    plain = unicodedata.normalize("NFKD", name).casefold().replace("μ", "u")
    return set(re.findall("[a-z]+", plain.encode("ascii", "ignore").decode()))
