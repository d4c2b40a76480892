"""Settles what a file's stamps mean: their zone, and which end of its step each one marks.

What the file states goes first, then the user's option, then a known layout's habit. An option that the
file contradicts is refused.
"""

import re
from contextlib import closing
from dataclasses import dataclass

from userfiles.csvfile import CsvTable
from userfiles.time_columns import TimeColumns, plain_words
from userfiles.zones import ASSUMED, GIVEN, LAYOUT, STATED, ZoneChoice, time_headers

_ORIGINS = {
    STATED: "stated by the file",
    GIVEN: "given",
    LAYOUT: "usual for this layout",
    ASSUMED: "assumed",
}
_SPAN = r"(?:hours?|hourly|hr|time|period|interval|heures?|periode|intervalle|pas de temps|quart d'heure)"
_KIND = r"(?:(?:averaging|sampling|sample|measurement|measuring|quarter|half|\d+[- ]?min(?:ute)?)[- ])*"
_OF = rf"(?:of (?:the |each |its )?{_KIND}|de (?:la |l'|chaque )?|d'|du )"
_STAMP_IS = (
    r"(?:time ?stamps?|stamps?|stamped|horodatages?|horodatee?s?)[ :=]+(?:at (?:the )?|en |de |a la )?"
)
# "Period ending 31/12/2025" gives the extent of a report, not the meaning of its stamps.
_NO_DATE = r"\b(?![\s:,;=\"]*(?:on |le )?(?:\d+[-/.:h]\w|\d+ [a-z]+ \d|[a-z]+ \d+,? \d))"
_STAMP_PHRASES = {
    role: re.compile(
        rf"\b(?:{_SPAN}[- (]+(?:{after})|(?:{before}) {_OF}{_SPAN}|{_STAMP_IS}(?:{before})){_NO_DATE}"
    ).search
    for role, after, before in (
        ("start", "beginning|starting|commencing|de debut|commencante?", "start|beginning|debut"),
        ("end", "ending|ended|de fin|finissante?|echue", "end|fin"),
    )
}
_SAYS_END = re.compile(
    r"\b(?:of|over|for) the (?:preceding|previous) hour\b|\bde l'heure (?:precedente|ecoulee)"
    r"|\bende de[sr] (?:mess)?(?:intervall|stunde)|\b(?:intervall|stunden)ende\b"
).search
_NAMES_END = re.compile(
    r"\b(?:end(?:e|zeit|datum)|eind(?:e|datum|tijd)\w*|(?:data|ora) (?:di )?fine)\b"
).search


@dataclass(frozen=True)
class Convention:
    """How the times were read. An origin is "stated", "given", "layout" or "assumed"."""

    columns: tuple[str, ...]
    stamp: str
    stamp_origin: str
    zone: str
    zone_origin: str

    def describe(self) -> str:
        return (
            f"The time is read from {' and '.join(map(repr, self.columns))}: stamps taken as {self.stamp}s "
            f"({_ORIGINS[self.stamp_origin]}), in {self.zone} ({_ORIGINS[self.zone_origin]})."
        )


def settle_convention(
    table: CsvTable,
    time: TimeColumns,
    zone: ZoneChoice,
    has_hour_24: bool,
    given: str | None,
    usual: str | None,
) -> Convention:
    """The convention of a table that has been read through. `given` and `usual` are "start" or "end"."""
    stated = _stated_stamps(table, time)
    columns = time.stamp
    is_numbered = columns.clock_form == "hours" and len(columns.clock_at) == 1
    if has_hour_24:
        if not time.other_end:
            stated.setdefault("end", "the hour 24")
    elif is_numbered and not (stated or given or usual or _has_hour_0(table, columns.clock_at[0])):
        raise table.error(
            table.header_line,
            "the hours may count from 0 to 23 or from 1 to 24; give --stamp start or --stamp end",
        )
    stamp, origin = _choose_stamp(table, stated, given, usual)
    names = tuple(table.columns[at] for at in columns.positions)
    return Convention(names, stamp, origin, zone.name, zone.origin)


def _has_hour_0(table: CsvTable, at: int) -> bool:
    with closing(table.rows()) as rows:
        return any(cells[at] and not cells[at].strip("0.,hH ") for _, cells in rows)


def _stated_stamps(table: CsvTable, time: TimeColumns) -> dict[str, str]:
    """Whether names and titles say "start" or "end", each with the place that says it."""
    stated = {time.stamp.role: "the time column's name"} if time.stamp.role else {}
    if time.other_end:
        return stated
    for text in time_headers(table, time) + table.titles + getattr(table, "footers", []):
        for role, is_said in _STAMP_PHRASES.items():
            if is_said(plain_words(text)):
                stated.setdefault(role, repr(text[:80]))
        if _SAYS_END(plain_words(text)):
            stated.setdefault("end", repr(text[:80]))
    for text in time_headers(table, time):
        if _NAMES_END(plain_words(text)):
            stated.setdefault("end", "the time column's name")
        if remark := re.search(r"[(\[]\s*(?:(start|begin|debut)|end|fin)\b", plain_words(text)):
            stated.setdefault("start" if remark[1] else "end", "the time column's name")
    return stated


def _choose_stamp(
    table: CsvTable, stated: dict[str, str], given: str | None, usual: str | None
) -> tuple[str, str]:
    """Which end the stamps mark, and the origin of that choice."""
    if len(stated) > 1 and not given:
        raise table.error(
            table.header_line, f"{stated['start']} says start, but {stated['end']} says end; give --stamp"
        )
    if len(stated) == 1:
        [(stamp, place)] = stated.items()
        if given and given != stamp:
            raise table.error(
                table.header_line, f"{place} says {stamp}, but --stamp says {given}; leave the option out"
            )
        return stamp, STATED
    return (given, GIVEN) if given else (usual, LAYOUT) if usual else ("start", ASSUMED)
