"""Finds the columns of a table that hold the time, from their names and their first cells."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice
from operator import itemgetter

from userfiles.csvfile import CsvTable

SAMPLE_ROWS = 200

_ROLES = {
    **dict.fromkeys(["start", "starting", "begin", "beginning", "from", "debut", "inicio", "von"], "start"),
    **dict.fromkeys(["end", "ending", "stop", "to", "fin", "bis"], "end"),
}
_PARTS = {
    **dict.fromkeys(["year", "yr", "yyyy", "yy", "annee", "an", "ano", "anio", "jahr"], "year"),
    **dict.fromkeys(["month", "mon", "mo", "mm", "mois", "mes", "monat"], "month"),
    **dict.fromkeys(["day", "dd", "jour", "dia", "tag"], "day"),
    **dict.fromkeys(["date", "fecha", "datum"], "date"),
    **dict.fromkeys(["time", "hour", "hr", "hh", "hhmm", "heure", "hora", "zeit", "uhrzeit"], "clock"),
    **dict.fromkeys(["minute", "minutes", "min", "mn", "minuto"], "minute"),
    **dict.fromkeys(["second", "seconds", "sec", "ss", "seconde"], "second"),
    **dict.fromkeys(["timestamp", "datetime", "horodatage", "epoch", "stamp"], "stamp"),
}
_FILLERS = frozenset(["de", "of", "and", "et", "la", "period", "periode", "interval", "sample", "standard"])
# Names in one case, such as DATETIMEEND or starttime.
_GLUED = re.compile(
    r"(?:(?<=date)|(?<=time)|(?<=hour)|(?<=stamp))(?=begin|start|end|utc|gmt|local)"
    r"|(?:(?<=begin)|(?<=start)|(?<=end))(?=date|time|hour)"
)
_UTC = re.compile(r"\b(?:utc|gmt|tu)\b(?!\s*[-+\u2212]\s*0?[1-9])")
_OTHER_ZONE = re.compile(r"\b(?:locale?|lst|lt|[cew]es?t|bst|[ecmp][sd]t|utc|gmt|tu)\b")
_ZONE_COLUMN = re.compile(r"time ?zone|tz|fuseau( horaire)?|((utc|gmt) )?offset( utc| gmt| lst)?").fullmatch
_WRITTEN_OFFSET = re.compile(r"(UTC|GMT)?[-+]\d\d:\d\d|(UTC|GMT)([-+]\d\d?)?").fullmatch
_WHOLE = re.compile(
    r".*\d.*[\sT_]\d\d?(?:[:hH]\d\d|\s?[aApP]\.?[mM]).*|\d\d?:\d\d\S*\s.*\d[-/.]\w+[-/.]\d.*"
    r"|1\d{9}(?:\d{3}|[.,]\d+)?|(?:19|20)\d{6}[T _]?\d{4}.*"
).fullmatch
_CLOCK = re.compile(r"\d\d?(?:[:hH]\d\d.*|\s?[aApP]\.?\s?[mM]\.?)").fullmatch
_DATE = re.compile(r"\d+[-/.]\w+[-/.]\d+").fullmatch
_HOUR_NUMBER = re.compile(r"(\d{1,4})(?:[.,]0+|\s?[hH])?").fullmatch
# What a spreadsheet adds to a whole number, as in 31.0 or 2,025.
_NUMBER_FORMAT = re.compile(r"[.,]0{1,2}$|(?<=^[12])[\s.,'](?=\d{3}(?!\d))")
_MIDNIGHT = re.compile(r"[\sT]0?0:00(?::00(?:\.0+)?)?$")
_RANGE = re.compile(r"(.*?)(\d\d?):(\d\d)\s*[-\u2013]\s*(\d\d?):(\d\d)").fullmatch

StampText = Callable[[list[str]], str]


@dataclass(frozen=True)
class StampColumns:
    """The columns of one stamp: a whole one or a date in `date_at`, then the time of day in `clock_at`."""

    date_at: tuple[int, ...]
    clock_at: tuple[int, ...] = ()
    role: str | None = None
    zone: str | None = None  # "utc" or "other", if a name says so.
    clock_form: str = "clock"  # Or "hours" (7), or "hhmm" (700).
    is_range: bool = False  # Written like 10:00-11:00.
    offset_at: int | None = None
    half_day_at: int | None = None  # A column of AM and PM.

    @property
    def positions(self) -> tuple[int, ...]:
        return self.date_at + self.clock_at

    def text_reader(self) -> StampText:
        """What gives a row's stamp as one text, which is empty if a part is missing."""
        if self.is_range or self.offset_at is not None or self.half_day_at is not None:
            return self._joined
        if len(self.positions) == 1:
            return itemgetter(self.date_at[0])
        if self.clock_form == "clock" and len(self.date_at) == 1:
            return self._date_and_clock
        return self._joined

    def _date_and_clock(self, cells: list[str]) -> str:
        date = cells[self.date_at[0]]
        clock = cells[self.clock_at[0]]
        if ":" in date:
            date = _MIDNIGHT.sub("", date)
        return f"{date} {clock}" if date and clock else ""

    def _joined(self, cells: list[str]) -> str:
        if not all(cells[at] for at in self.positions):
            return ""
        text = cells[self.date_at[0]]
        if len(self.date_at) > 1:
            text = "-".join(_NUMBER_FORMAT.sub("", cells[at]) for at in self.date_at)
        if self.clock_at:
            text = f"{_MIDNIGHT.sub('', text)} {self._clock([cells[at] for at in self.clock_at])}"
        if self.is_range and (ends := _RANGE(text)):
            hour = "24" if self.role == "end" and not int(ends[4] + ends[5]) else ends[4]
            text = ends[1] + (f"{hour}:{ends[5]}" if self.role == "end" else f"{ends[2]}:{ends[3]}")
        if self.half_day_at is not None:
            text = f"{text} {cells[self.half_day_at]}" if cells[self.half_day_at] else ""
        return text if self.offset_at is None else f"{text} {cells[self.offset_at]}"

    def _clock(self, parts: list[str]) -> str:
        number = _HOUR_NUMBER(parts[0])
        if self.clock_form == "clock" or not number:
            return parts[0]
        if self.clock_form == "hhmm":
            return "{}:{:02}".format(*divmod(int(number[1]), 100))
        return ":".join([number[1], *(re.sub("[.,]0+$", "", part).zfill(2) for part in parts[1:] or ["0"])])


@dataclass(frozen=True)
class TimeColumns:
    """The stamp to use, that of the row's other end, and the local one that a UTC stamp was preferred to."""

    stamp: StampColumns
    other_end: StampColumns | None
    local: StampColumns | None
    positions: frozenset[int]
    first_cells: list[str]
    zone_column_at: int | None


@dataclass(frozen=True)
class _Column:
    at: int
    part: str
    role: str | None
    zone: str | None


def plain_words(text: str) -> str:
    """A name in lower case without accents, with `DatetimeBegin` and `time_utc` as two words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text.replace("\u2212", "-").replace("\u2019", "'"))
    return unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode().lower()


def find_time_columns(table: CsvTable, time_column: str | None = None) -> TimeColumns:
    """UTC goes before local time and a start before an end, unless `time_column` names another."""
    with closing(table.rows()) as rows:
        sample = [cells for _, cells in islice(rows, SAMPLE_ROWS)] or [[""] * len(table.columns)]
    cells = [[cell for cell in column if cell] or [""] for column in zip(*sample)]
    stamps = [_with_half_day(found, cells) for found in _stamps(_time_like(table.columns, cells), cells)]
    if time_column is not None:
        at = table.index(time_column)
        stamp = next((found for found in stamps if at in found.positions), StampColumns((at,)))
    else:
        whole_at = next((at for at, column in enumerate(cells) if _WHOLE(column[0]) and ":" in column[0]), 0)
        stamp = stamps[0] if stamps else StampColumns((whole_at,))
        has_clock = stamp.clock_at or any(map(_WHOLE, cells[stamp.date_at[0]]))
        if _WHOLE(cells[0][0]) and (not has_clock or len(stamp.date_at) > 1):
            stamp = StampColumns((0,))
    for at in stamp.positions:
        table.index(table.columns[at])  # Refuses a name that two columns bear.
    others = [found for found in stamps if found != stamp]
    ends = (o for o in others if stamp.role and o.role not in (None, stamp.role) and o.zone == stamp.zone)
    other_end = next(ends, None)
    local = next((o for o in others if stamp.zone == "utc" != o.zone and o.role == stamp.role), None)
    if _holds_ranges(cells[stamp.positions[-1]]):
        stamp = replace(stamp, role="start", is_range=True)
        other_end = replace(stamp, role="end")
    zone_at = _zone_column(table.columns, cells) if stamp.zone != "utc" else None
    needs_offset = not has_offset(stamp.text_reader()(sample[0]))
    if zone_at is not None and needs_offset and _WRITTEN_OFFSET(cells[zone_at][0]):
        stamp = replace(stamp, offset_at=zone_at)
        other_end = other_end and replace(other_end, offset_at=zone_at)
    used = [stamp, *(found for found in others if found.role or found == local)]
    positions = {at for found in used for at in found.positions} | {stamp.offset_at, stamp.half_day_at}
    taken = frozenset(at for at in positions if at is not None)
    return TimeColumns(stamp, other_end, local, taken, sample[0], zone_at)


def has_offset(stamp: str) -> bool:
    """Whether a stamp says by itself how it stands to UTC."""
    zoned = r"(?:\d[:h]\d\d|\d{6})[\d.,]*\s*(?:[ap]m\s*)?(?:z|utc|gmt|tu|(?:utc|gmt)?\s*[-+\u2212][\d:]+)$"
    return bool(re.search(rf"{zoned}|^1\d{{9}}(?:\d{{3}}|[.,]\d+)?$", stamp.lower()))


def _with_half_day(stamp: StampColumns, cells: list[list[str]]) -> StampColumns:
    at = stamp.positions[-1] + 1
    is_half_day = at < len(cells) and all(cell.upper() in ("AM", "PM") for cell in cells[at])
    # A long file's pollutant may be called PM too, but then the clock goes past 12.
    hours = (re.search(r"(\d\d?)(?::\d\d)*$", cell) for cell in cells[at - 1])
    is_half_day = is_half_day and all(hour and 1 <= int(hour[1]) <= 12 for hour in hours)
    return replace(stamp, half_day_at=at) if is_half_day else stamp


def _zone_column(names: list[str], cells: list[list[str]]) -> int | None:
    for at, name in enumerate(names):
        words = " ".join(re.findall("[a-z]+", plain_words(name)))
        # A bare "offset" may be an analyser's.
        if _ZONE_COLUMN(words) and cells[at][0] and (words != "offset" or _WRITTEN_OFFSET(cells[at][0])):
            return at
    return None


def _holds_ranges(cells: list[str]) -> bool:
    """In 10:00-11:00 the second part moves with the first, which an offset from UTC does not."""
    ranges = {tuple(map(int, found.groups()[1:])) for found in map(_RANGE, cells) if found}
    lengths = Counter((60 * (hour2 - hour1) + min2 - min1) % 1440 for hour1, min1, hour2, min2 in ranges)
    return len(ranges) > 1 and 2 * max(lengths.values()) > len(ranges) + (len(ranges) == 2)


def _time_like(names: list[str], cells: list[list[str]]) -> list[_Column]:
    found: list[_Column] = []
    for at, name in enumerate(names):
        plain = _GLUED.sub(" ", plain_words(name))
        zone = "utc" if _UTC.search(plain) else "other" if _OTHER_ZONE.search(plain) else None
        bare = _OTHER_ZONE.sub(" ", re.sub(r"[(\[].*|(?<=utc|gmt)\s*[-+][\d:]+", " ", plain))
        words = [word for word in re.findall(r"[a-z0-9]+", bare) if word not in _FILLERS]
        roles = {_ROLES[word] for word in words if word in _ROLES}
        parts = [_PARTS.get(word) for word in words if word not in _ROLES]
        if None in parts or len(roles) > 1 or not (words or zone):
            continue
        follows_clock = bool(found) and found[-1].at == at - 1 and found[-1].part in ("clock", "minute")
        part = "minute" if words == ["mm"] and follows_clock else parts[0] if len(parts) == 1 else None
        if part in ("minute", "second") and not follows_clock:
            continue
        if part := _part_by_content(part, cells[at]):
            found.append(_Column(at, part, min(roles, default=None), zone))
    return found


def _part_by_content(named: str | None, cells: list[str]) -> str | None:
    if named in ("year", "month", "minute", "second"):
        return named
    if named == "day" and _HOUR_NUMBER(cells[0]):
        return named
    if _CLOCK(cells[0]) and not _WHOLE(cells[0]):
        return "clock"
    if _HOUR_NUMBER(cells[0]) or (named == "clock" and _HOUR_NUMBER(cells[-1])):
        return "clock" if named == "clock" else None
    if any(_WHOLE(cell) and not _MIDNIGHT.search(cell) for cell in cells):
        return "stamp"
    return "date" if re.search(r"\d", cells[0]) else None


def _stamps(columns: list[_Column], cells: list[list[str]]) -> list[StampColumns]:
    """Every stamp that the columns make, the best first."""
    stamps = [StampColumns((c.at,), (), c.role, c.zone) for c in columns if c.part == "stamp"]
    clocks = [column for column in columns if column.part == "clock"]
    for clock in clocks:
        # Beside a local and a UTC clock, a date that names no zone is the local one.
        is_second_clock = clock.zone == "utc" and any(other.zone != "utc" for other in clocks)
        fitting = [
            column
            for column in columns
            if column.role in (clock.role, None) or (clock.role is None and column.at == clock.at - 1)
            if column.zone == clock.zone or (None in (column.zone, clock.zone) and not is_second_clock)
        ]
        fitting.sort(key=lambda column: (column.role != clock.role, column.zone != clock.zone))
        if date := _date(fitting):
            finer = [c.at for c in columns if (c.part, c.at - clock.at) in (("minute", 1), ("second", 2))]
            numbers = [int(found[1]) for found in map(_HOUR_NUMBER, cells[clock.at]) if found]
            is_hhmm = numbers and (max(numbers) >= 100 or re.fullmatch(r"\d{4}", cells[clock.at][0]))
            form = "hhmm" if is_hhmm else "hours" if numbers else "clock"
            clock_at = (clock.at, *finer) if form == "hours" else (clock.at,)
            role = clock.role or date[0].role
            zone = clock.zone or date[0].zone
            stamps.append(StampColumns(tuple(c.at for c in date), clock_at, role, zone, form))
        elif not stamps and _DATE(cells[0][0]) and _CLOCK(cells[clock.at][0]):
            stamps.append(StampColumns((0,), (clock.at,), clock.role, clock.zone))
    if not stamps:
        stamps = [StampColumns((c.at,), (), c.role, c.zone) for c in columns if c.part == "date"]
    if not stamps and (date := _date(columns)):
        stamps = [StampColumns(tuple(column.at for column in date))]
    return sorted(stamps, key=lambda found: (found.zone != "utc", ("start", "end", None).index(found.role)))


def _date(columns: list[_Column]) -> list[_Column]:
    first = {column.part: column for column in reversed(columns)}
    if "date" in first:
        return [first["date"]]
    parts = [first[part] for part in ("year", "month", "day") if part in first]
    return parts if len(parts) == 3 else []
