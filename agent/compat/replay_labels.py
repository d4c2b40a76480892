"""Columns that describe the values beside them: their unit, their channel or their quality code."""

import re
import unicodedata

from agent.core import codes
from agent.metrology.units import find_pollutant
from userfiles.csvfile import CsvTable

MAX_LABELS = 40
# R is valid in the networks' files. O stays O, so that a corrected value is not corrected again.
CODES = {code: code for code in codes.MEANINGS} | dict.fromkeys(("R", ""), codes.VALID)

_KINDS = {
    word: kind
    for kind, words in {
        "code": "code codes status statut flag flags etat state qc quality qualite validity validite valid",
        "unit": "unit units unite unites uom",
        "channel": "channel voie pollutant polluant parameter parametre species",
    }.items()
    for word in words.split()
}
_FILLERS = {"de", "du", "d", "of", "mesure", "measurement", "data", "qa", "name", "nom"}
_PLACES = {"station", "site", "zone", "zas", "insee"}


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[A-Za-z0-9])(?=[A-Z][a-z]{2})", " ", name)
    plain = unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode()
    return re.findall(r"[a-z0-9]+", plain.lower())


def _subject(name: str) -> set[str]:
    return set(_words(name)) - _KINDS.keys() - _FILLERS


def label_columns(table: CsvTable, kind: str, channel: str, column: str, others: list[str]) -> list[str]:
    """Those that name this channel or column, and those that name none of the `others`."""
    found = []
    for name in table.columns:
        kinds = {_KINDS.get(word) for word in _words(name)}
        if name == column or kind != next((k for k in ("unit", "channel", "code") if k in kinds), None):
            continue
        subject = _subject(name)
        is_own = subject and (_subject(channel) <= subject or subject <= _subject(column))
        is_foreign = subject & _PLACES or any(map(find_pollutant, subject))
        if is_own or not (is_foreign or any(subject & _subject(other) for other in others)):
            found.append(name)
    return found


def labels(table: CsvTable, label_column: str, value_column: str | None = None) -> dict[str, int]:
    """The first line of each different label, of the rows with a value if a column is given."""
    at = table.index(label_column)
    value_at = table.index(value_column or label_column)
    found: dict[str, int] = {}
    for line, cells in table.rows():
        if cells[at] and cells[value_at] and len(found) < MAX_LABELS:
            found.setdefault(cells[at], line)
    return found


def code_column(table: CsvTable, names: list[str]) -> str | None:
    """The one column of quality codes among `names`, checked to its end."""
    advice = "remove the rows that are not valid air and give --ignore-codes"
    if len(names) > 1:
        raise table.error(table.header_line, f"{names[0]!r} and {names[1]!r} both hold codes; {advice}")
    for name in names:
        for label, line in labels(table, name).items():
            if label.upper() not in CODES:
                cause = f"column {name!r}: {label[:40]!r} is not one of the codes {''.join(CODES)}; {advice}"
                raise table.error(line, cause)
    return names[0] if names else None
