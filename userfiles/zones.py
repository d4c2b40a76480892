"""Settles the zone of a file's stamps, from its header and titles, the user's option and its layout."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from userfiles.csvfile import CsvTable
from userfiles.errors import InputError
from userfiles.stamps import DAY_S, StampReader, find_zone
from userfiles.time_columns import TimeColumns, has_offset, plain_words

STATED = "stated"
GIVEN = "given"
LAYOUT = "layout"
ASSUMED = "assumed"

_FIXED_ZONE = re.compile(r"\b(?:UTC|GMT|TU)(?![A-Za-z])(?:\s*([-+])\s*(\d\d?)(?:[:hH]?(\d\d))?([.,]\d)?)?")
_NAMED_ZONE = re.compile(
    r"\b(?:Africa|America|Asia|Atlantic|Australia|Canada|Europe|Indian|Pacific|US)/[\w/-]+", re.I
)
# The tz database counts these westwards: Etc/GMT-1 is one hour ahead of UTC.
_ETC_ZONE = re.compile(r"Etc/ ?GMT([-+])")
_ZONE_LABEL = r"(?:time ?zone|fuseau(?: horaire)?|\btz|utc offset)"
_BARE_OFFSET = re.compile(rf"({_ZONE_LABEL})[\s:=,;\"]*(?=[-+\u2212]\d)", re.I)
_NAMES_A_ZONE = re.compile(rf"{_ZONE_LABEL}\s*[:=,;\t][\s:=,;\"]*\w").search
_LOCAL = re.compile(
    r"\b(?:local (?:\w+ )?time|hora local|lst|heures? (?:locale|legale|francaise)s?"
    r"|(?:standard|daylight|saving|summer|winter|eastern|central|mountain|pacific|european) time"
    r"|(?:orts|lokal|sommer|winter|normal)zeit|ora (?:solare|legale|locale)|lokale tijd"
    r"|heures? (?:d'hiver|d'ete|de paris))\b"
)
_LOCAL_NAME = re.compile(r"\b(?:locale?|lt|[cew]es?t|bst|[ecmp][sd]t|europe)\b")
_ABBREVIATION = re.compile(
    r"\b(?:[CE]ES?T|MES?Z|[BIJKH]ST|(?:A[ECK]|AW|NZ|[CMP])[SD]T|EDT|HKT|SGT|SAST|(?<!GRAND )(?<!-)EST)\b"
)
_ABOUT_TIME = re.compile(r"time|hour|heure|zeit|hora|zone|fuseau|\bdata\b")
# The zone after a time of day, as in "Exported at 10:32 GMT", is that of the export.
_DATED_ZONE = re.compile(r"\d:\d\d(?::\d\d)?\s*(?:[AP]M\s*)?(?:UTC|GMT|TU|[A-Z]{1,3}T)\b(?:[-+][\d:]+)?")
# Windows labels a zone with its winter offset all year: "(UTC+01:00) Brussels, Paris".
_WINDOWS_LABEL = re.compile(r"\((?:UTC|GMT)(?:[-+]\d\d:\d\d)?\) (?!Coordinated|Hour|Time|Data)[A-Z][a-z]")


class ZoneChoice:
    """The `zone` of stamps without an offset (None for UTC), with its `name` and `origin`."""

    def __init__(self, table: CsvTable, time: TimeColumns, given: str | None, usual: str | None) -> None:
        self._table = table
        self._given_name = given
        try:
            self.given = find_zone(given) if given else None
        except ValueError as error:
            raise InputError("", "--timezone", str(error)) from None
        self._stated: tzinfo | None = None
        self._words = ""
        self._time = time
        self.zone = self.given
        self.name = given or "UTC"
        self.origin = GIVEN if given else ASSUMED
        is_local = self._read_statements(time)
        if has_offset(time.stamp.text_reader()(time.first_cells)):
            self.zone = self.given or self._stated
            self.name = "the offset written with each stamp"
            self.origin = STATED
            self._stated = None
            self._words = ""
        elif self._stated:
            self.zone = None if self._stated is UTC else self._stated
            self.name = str(self._stated)
            self.origin = STATED
        elif usual and not given and not (is_local and find_zone(usual) is UTC):
            self.zone = find_zone(usual)
            self.name = usual
            self.origin = LAYOUT
        elif is_local and not given:
            raise table.error(table.header_line, f"{self._words} is not in UTC; give --timezone")

    def check_option(self, first_s: int, last_s: int) -> None:
        """Refuses a --timezone that differs from what the file states, at any date of the file."""
        self._check_footers()
        if self.given is None or self._time.local:
            return
        is_standard = re.search(r"\blst\b|(?:standard|winter) time|d'hiver", plain_words(self._words))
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

    def _check_footers(self) -> None:
        """A note below the rows is seen only once they are read, too late to be followed."""
        if self.origin != ASSUMED:
            return
        for note in getattr(self._table, "footers", []):
            text = _title_zones(note)
            if _says_local(text, False) or set(_zones_in(text)) - {UTC}:
                raise InputError(
                    self._table.path, "", f"the note {note[:80]!r} is not in UTC; give --timezone"
                )

    def check_local_twin(self, date_order: str) -> None:
        """Where UTC was preferred, --timezone describes the local column, and the two must agree."""
        local = self._time.local
        cells = self._time.first_cells
        if not (local and self.given):
            return
        try:
            utc_s = StampReader(date_order, None).read(self._time.stamp.text_reader()(cells))
            wall_s = StampReader(date_order, None).read(local.text_reader()(cells))
        except ValueError:
            return  # The local column is not used, so its spelling does not matter.
        offset = datetime.fromtimestamp(utc_s, self.given).utcoffset()
        if offset and wall_s != utc_s and offset.total_seconds() != wall_s - utc_s:
            cause = "the local and UTC columns contradict --timezone; leave the option out"
            raise self._table.error(self._table.header_line, cause)

    def _read_statements(self, time: TimeColumns) -> bool:
        """Notes the zone that the time's own columns state, or else the titles. True if it is just local."""
        headers = [
            (f"column {text!r}", re.sub(r"(?i)(?:(?<![a-z])tu|utc|gmt)(?![a-z])", _spaced_upper, text), True)
            for text in time_headers(self._table, time)
        ]
        titles = [(f"the title {text[:80]!r}", _title_zones(text), False) for text in self._table.titles]
        if time.zone_column_at is not None:
            cell = time.first_cells[time.zone_column_at]
            titles.append((f"the zone {cell!r}", cell if _zones_in(cell) else "local time", False))
        is_local = False
        for statements in (headers, titles):
            zones: dict[tzinfo, str] = {}
            for words, text, is_header in statements:
                found = [] if _WINDOWS_LABEL.search(text) else _zones_in(text)
                if _says_local(text, is_header) and found in ([], [UTC]):
                    is_local = True
                    self._words = words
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


def time_headers(table: CsvTable, time: TimeColumns) -> list[str]:
    """The names of the stamp's columns, and what the header's other rows say of them."""
    rows = [table.columns, *getattr(table, "subheaders", [])]
    return [row[at] for row in rows for at in time.stamp.positions if at < len(row) and row[at]]


def _title_zones(title: str) -> str:
    """A title with its zones spelled one way, and without the zone of an export's date."""
    title = re.sub(r"(?i)\b(?:utc|gmt)(?![a-z])", lambda found: found[0].upper(), title)
    title = _BARE_OFFSET.sub(r"\1 UTC", title)
    return _DATED_ZONE.sub(" ", title)


def _spaced_upper(found: re.Match[str]) -> str:
    return f" {found[0].upper()}"


def _says_local(text: str, is_header: bool) -> bool:
    plain = plain_words(text)
    if _LOCAL.search(plain) or _WINDOWS_LABEL.search(text) or (is_header and _LOCAL_NAME.search(plain)):
        return True
    if _NAMES_A_ZONE(plain) and not _zones_in(text):
        return True
    return bool(_ABBREVIATION.search(text) and (is_header or _ABOUT_TIME.search(plain)))


def _zones_in(text: str) -> list[tzinfo]:
    zones: list[tzinfo] = []
    for name in _NAMED_ZONE.findall(text):
        with suppress(ValueError):
            zones.append(find_zone(name))
    text = _ETC_ZONE.sub(lambda found: "UTC+" if found[1] == "-" else "UTC-", text)
    for sign, hours, minutes, tenths in _FIXED_ZONE.findall(text.replace("\u2212", "-").replace("_", " ")):
        offset = timedelta(hours=float(f"{hours or 0}.{tenths[1:]}"), minutes=int(minutes or 0))
        if offset < timedelta(hours=15):
            zones.append(timezone(-offset if sign == "-" else offset) if offset else UTC)
    return zones
