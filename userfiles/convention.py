"""Settles what a file's stamps mean: their zone, and which end of its step each one marks.

What the file states goes first, then the user's option, then a known layout's habit. An option that the
file contradicts is refused.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from userfiles.csvfile import CsvTable
from userfiles.errors import InputError
from userfiles.stamps import DAY_S, find_zone
from userfiles.time_columns import TimeColumns, has_offset, plain_words

STATED, GIVEN, LAYOUT, ASSUMED = "stated", "given", "layout", "assumed"

_ORIGINS = {
    STATED: "stated by the file",
    GIVEN: "given",
    LAYOUT: "usual for this layout",
    ASSUMED: "assumed",
}
_SPAN = r"(?:hours?|hr|time|period|interval|heures?|periode|intervalle|pas de temps|quart d'heure)"
_OF = r"(?:of (?:the |each )?(?:averaging )?|de (?:la |l')?|d'|du )"
# "Period ending 31/12/2025" gives the extent of a report, not the meaning of its stamps.
_NO_DATE = r"\b(?![\s:,;=\"]*(?:on |le )?(?:\d+[-/.:h]\w|\d+ [a-z]+ \d|[a-z]+ \d+,? \d))"
_STAMP_PHRASES = {
    role: re.compile(rf"\b(?:{_SPAN}[- (]+(?:{after})|(?:{before}) {_OF}{_SPAN}){_NO_DATE}").search
    for role, after, before in (
        ("start", "beginning|starting|commencing|de debut|commencante?", "start|beginning|debut"),
        ("end", "ending|ended|de fin|finissante?|echue", "end|fin"),
    )
}
_FIXED_ZONE = re.compile(r"\b(?:UTC|GMT|TU)(?![A-Za-z])(?:\s*([-+])\s*(\d\d?)(?:[:hH]?(\d\d))?([.,]\d)?)?")
_NAMED_ZONE = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific)/[\w/-]+", re.I)
_LOCAL = re.compile(r"\b(?:local (?:\w+ )?time|standard time|heures? (?:locale|legale)s?|hora local|lst)\b")
_LOCAL_NAME = re.compile(r"\b(?:locale?|lt|[cew]es?t|bst|[ecmp][sd]t|europe)\b")
_ABBREVIATION = re.compile(r"\b(?:[CE]ES?T|MES?Z|BST|IST|AE[SD]T|[CMP][SD]T|EDT|(?<!GRAND )(?<!-)EST)\b")
_ABOUT_TIME = re.compile(r"time|hour|heure|zone|fuseau|\bdata\b")
# The zone after a time of day, as in "Exported at 10:32 GMT", is that of the export.
_DATED_ZONE = re.compile(r"\d:\d\d(?::\d\d)?\s*(?:[AP]M\s*)?(?:UTC|GMT|TU|[A-Z]{1,3}T)\b(?:[-+][\d:]+)?")
# Windows labels a zone with its winter offset all year: "(UTC+01:00) Brussels, Paris".
_WINDOWS_LABEL = re.compile(r"\((?:UTC|GMT)(?:[-+]\d\d:\d\d)?\) (?!Coordinated|Hour|Time|Data)[A-Z][a-z]")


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


class ZoneChoice:
    """The `zone` of stamps without an offset (None for UTC), with its `name` and `origin`."""

    def __init__(self, table: CsvTable, time: TimeColumns, given: str | None, usual: str | None) -> None:
        self._table, self._given_name = table, given
        try:
            self.given = find_zone(given) if given else None
        except ValueError as error:
            raise InputError("", "--timezone", str(error)) from None
        self._stated: tzinfo | None = None
        self._words = ""
        self._has_local_twin = time.local is not None
        self.zone, self.name, self.origin = self.given, given or "UTC", GIVEN if given else ASSUMED
        is_local = self._read_statements(time)
        if has_offset(time.stamp.text_reader()(time.first_cells)):
            self.zone = self.given or self._stated
            self.name, self.origin, self._stated = "the offset written with each stamp", STATED, None
            self._words = ""
        elif self._stated:
            self.zone = None if self._stated is UTC else self._stated
            self.name, self.origin = str(self._stated), STATED
        elif usual and not given and not (is_local and find_zone(usual) is UTC):
            self.zone, self.name, self.origin = find_zone(usual), usual, LAYOUT
        elif is_local and not given:
            raise table.error(table.header_line, f"{self._words} is not in UTC; give --timezone")

    def check_option(self, first_s: int, last_s: int) -> None:
        """Refuses a --timezone that differs from what the file states, at any date of the file."""
        if self.given is None or self._has_local_twin:
            return
        is_standard = re.search(r"\blst\b|standard time", plain_words(self._words))
        for time_s in (*range(first_s, last_s, 7 * DAY_S), last_s):
            moment = datetime.fromtimestamp(time_s, self.given)
            if self._stated:
                differs = moment.utcoffset() != moment.astimezone(self._stated).utcoffset()
            else:
                differs = bool(is_standard and moment.dst())
            if differs:
                remedy = "leave the option out" if self._stated else "give a fixed offset, like -05:00"
                raise self._table.error(
                    self._table.header_line,
                    f"{self._words} contradicts --timezone {self._given_name}; {remedy}",
                )

    def _read_statements(self, time: TimeColumns) -> bool:
        """Notes the zone that the time's own columns state, or else the titles. True if it is just local."""
        headers = [
            (f"column {text!r}", re.sub(r"(?i)(?:(?<![a-z])tu|utc|gmt)(?![a-z])", _spaced_upper, text), True)
            for text in _headers(self._table, time)
        ]
        titles = [
            (f"the title {text[:80]!r}", _DATED_ZONE.sub(" ", text), False) for text in _titles(self._table)
        ]
        if time.zone_column_at is not None:
            cell = time.first_cells[time.zone_column_at]
            titles.append((f"the zone {cell!r}", cell if _zones_in(cell) else "local time", False))
        is_local = False
        for statements in (headers, titles):
            zones: dict[tzinfo, str] = {}
            for words, text, is_header in statements:
                found = [] if _WINDOWS_LABEL.search(text) else _zones_in(text)
                if _says_local(text, is_header) and found in ([], [UTC]):
                    is_local, self._words = True, words
                zones.update(dict.fromkeys(found, words))
            if is_local:
                zones.pop(UTC, None)
            if len(zones) == 1:
                [(self._stated, self._words)] = zones.items()
            elif zones:
                self._words = f"{next(iter(zones.values()))} names one of several zones, so the time perhaps"
            if zones:
                return len(zones) > 1
        return is_local


def stated_stamps(table: CsvTable, time: TimeColumns) -> dict[str, str]:
    """Whether names and titles say "start" or "end", each with the place that says it."""
    stated = {time.stamp.role: "the time column's name"} if time.stamp.role else {}
    if time.other_end:
        return stated
    for text in _headers(table, time) + _titles(table):
        for role, is_said in _STAMP_PHRASES.items():
            if is_said(plain_words(text)):
                stated.setdefault(role, repr(text[:80]))
    for text in _headers(table, time):
        if remark := re.search(r"[(\[]\s*(?:(start|begin|debut)|end|fin)\b", plain_words(text)):
            stated.setdefault("start" if remark[1] else "end", "the time column's name")
    return stated


def choose_stamp(
    table: CsvTable, stated: dict[str, str], given: str | None, usual: str | None
) -> tuple[str, str]:
    """ "start" or "end", and its origin."""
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


def _headers(table: CsvTable, time: TimeColumns) -> list[str]:
    rows = [table.columns, *getattr(table, "subheaders", [])]
    return [row[at] for row in rows for at in time.stamp.positions if at < len(row) and row[at]]


def _titles(table: CsvTable) -> list[str]:
    return [title for title in table.titles if title]


def _spaced_upper(found: re.Match[str]) -> str:
    return f" {found[0].upper()}"


def _says_local(text: str, is_header: bool) -> bool:
    plain = plain_words(text)
    if _LOCAL.search(plain) or _WINDOWS_LABEL.search(text) or (is_header and _LOCAL_NAME.search(plain)):
        return True
    return bool(_ABBREVIATION.search(text) and _ABOUT_TIME.search(plain))


def _zones_in(text: str) -> list[tzinfo]:
    zones: list[tzinfo] = []
    for name in _NAMED_ZONE.findall(text):
        with suppress(ValueError):
            zones.append(find_zone(name))
    for sign, hours, minutes, tenths in _FIXED_ZONE.findall(text.replace("\u2212", "-").replace("_", " ")):
        offset = timedelta(hours=float(f"{hours or 0}.{tenths[1:]}"), minutes=int(minutes or 0))
        if offset < timedelta(hours=15):
            zones.append(timezone(-offset if sign == "-" else offset) if offset else UTC)
    return zones
