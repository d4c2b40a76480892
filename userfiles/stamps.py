"""Reads time stamps as people write them into seconds since 1970, UTC. Faults are ValueErrors."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

DATE_ORDERS = ("dmy", "mdy", "ymd")
DAY_S = 86400

_EPOCH = datetime(1970, 1, 1)
_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
)
_FILLERS = re.compile(
    r"\b(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?\b"
    r"|\b(?:(?:lun|mer|jeu|ven|sam|dim)|(?:lun|mar|mercre|jeu|vendre|same)di|dimanche|at|a|of|le)\b"
    r"|(?<=\d)(?:st|nd|rd|th|er)\b"
)
_DATE_THEN_CLOCK = re.compile(r"(.+?[\sT_])(\d{1,2}(?:[:hH]\d\d|\s?[aApP]\.?\s?[mM]).*)").fullmatch
_CLOCK_THEN_DATE = re.compile(
    r"(\d{1,2}[:hH]\d\d(?::\d\d)?(?:\s?[aApP][mM])?),?\s+(\d+[-/. ]\w+[-/. ]\d+)"
).fullmatch
_COMPACT = re.compile(r"((?:19|20)\d{6})[T _]?(\d\d)(\d\d)(\d\d)?(Z|[-+][\d:]+)?").fullmatch
_EPOCH_NUMBER = re.compile(r"(1\d{9})(?:(\d{3})|[.,](\d+))?").fullmatch
_CLOCK = re.compile(
    r"(\d{1,2})(?:[:h](\d\d)(?::(\d\d)(?:[.,](\d+))?)?)?\s*(?:([ap])\.?\s?m\.?)?\s*(z|utc|gmt|tu)?\s*([-+][\d:]+)?"
).fullmatch
_OFFSET = re.compile(r"(?:utc|gmt)?([-+])([01]?\d)(?::?([0-5]\d))?").fullmatch


def find_zone(name: str) -> tzinfo:
    """A zone from a name such as Europe/Paris, or from a fixed offset such as +01:00."""
    if name.upper() == "UTC":
        return UTC
    if _OFFSET(name.lower()):
        return timezone(timedelta(seconds=_offset_s(name.lower())))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"unknown time zone {name!r}; write it like Europe/Paris or +01:00") from None


class DateOrder:
    """Works out the order of day, month and year from the dates of a file, given one by one."""

    def __init__(self) -> None:
        self._last_date = ""
        self._last_days: dict[str, int] = dict.fromkeys(DATE_ORDERS, 0)
        self._first_doubt: tuple[int, str] | None = None

    def settle(self, stamps: Iterable[tuple[int, str]]) -> str:
        """The order that the numbered stamps prove. Raises AmbiguousDate if they leave a choice."""
        for line, stamp in stamps:
            parts = _DATE_THEN_CLOCK(stamp)
            turned = _CLOCK_THEN_DATE(stamp)
            written = turned[2] if turned else parts[1] if parts else stamp
            if written == self._last_date:
                continue
            self._last_date = written
            days = self._readings(written)
            if not days or re.match(r"\d{4}", written):
                break  # Nothing to choose; reading the stamp reports any fault.
            if len(set(days.values())) > 1:
                self._first_doubt = self._first_doubt or (line, written.strip())
            self._last_days = days
            if len(days) == 1:
                break
        if self._first_doubt and len(self._last_days) > 1:
            raise AmbiguousDate(*self._first_doubt, list(self._last_days))
        return next(iter(self._last_days))

    def _readings(self, written: str) -> dict[str, int]:
        days = {}
        for order in self._last_days:
            try:
                days[order] = _midnight_s(written, order)
            except ValueError:
                continue
        # From 17/01/20 to 18/01/20 is a day, not a year: no log has one day of each year.
        jumps_s = {order: abs(day_s - self._last_days[order]) for order, day_s in days.items()}
        if jumps_s.get("ymd", 0) >= 365 * DAY_S and DAY_S in jumps_s.values():
            del days["ymd"]
        return days


class AmbiguousDate(ValueError):
    def __init__(self, line: int, written: str, orders: list[str]) -> None:
        super().__init__(
            f"the date {written!r} is ambiguous, and nothing in the file settles the order of day and month; "
            f"give --date-order {'|'.join(orders)}"
        )
        self.line = line


class StampReader:
    """Reads one file's stamps in order, which tells the two passes of a repeated hour apart."""

    def __init__(self, date_order: str, zone: tzinfo | None) -> None:
        self._date_order = date_order
        self._zone = zone
        self._date_text = "\n"
        self._midnight_s = 0
        self._previous_s: int | None = None
        self._has_offsets: bool | None = None
        self._unproven_hour: str | None = None
        self.has_hour_24 = False
        self.repeated_hour: str | None = None  # A stamp that only the order of the rows could place.

    def read(self, stamp: str) -> int:
        if stamp.startswith(self._date_text):
            clock = stamp[len(self._date_text) :]
        elif epoch := _EPOCH_NUMBER(stamp):
            return int(epoch[1]) + ((epoch[2] or epoch[3] or "0") >= "5")
        else:
            clock = self._take_date(stamp)
        seconds, offset_s = _read_clock(clock)
        if seconds == DAY_S and clock.lstrip().startswith("24"):
            self.has_hour_24 = True
        wall_s = self._midnight_s + seconds
        if self._zone is None and offset_s != 0 and self._has_offsets is not (offset_s is not None):
            self._check_offsets(stamp, offset_s)
        if offset_s is not None or self._zone is None:
            return wall_s - (offset_s or 0)
        self._previous_s = self._from_local(stamp, wall_s, self._zone)
        return self._previous_s

    def finish(self) -> None:
        """Refuses a file that went through a repeated hour only once, so that either could be meant."""
        if self._unproven_hour:
            raise ValueError(
                f"{self._unproven_hour!r} occurs twice in {self._zone} as summer time ends, and the order "
                "of the rows does not say which is meant; write the offsets, or remove that hour"
            )

    def _check_offsets(self, stamp: str, offset_s: int | None) -> None:
        if offset_s == 0 or (offset_s is None and self._has_offsets is None):
            self._has_offsets = self._has_offsets if offset_s == 0 else False
        elif self._has_offsets is None:
            self._has_offsets = True
        else:
            raise ValueError(f"{stamp!r}: only some stamps state their offset from UTC; give --timezone")

    def _take_date(self, stamp: str) -> str:
        if compact := _COMPACT(stamp):
            written = compact[1]
            clock = f"{compact[2]}:{compact[3]}:{compact[4] or '00'}{compact[5] or ''}"
        elif turned := _CLOCK_THEN_DATE(stamp):
            self._midnight_s = _midnight_s(turned[2], self._date_order)
            self._date_text = "\n"
            return turned[1]
        elif parts := _DATE_THEN_CLOCK(stamp):
            written, clock = parts.groups()
        else:
            written = stamp
            clock = "00:00"
        self._midnight_s = _midnight_s(written, self._date_order)
        self._date_text = written if not compact and written != stamp else "\n"
        return clock

    def _from_local(self, stamp: str, wall_s: int, zone: tzinfo) -> int:
        wall = (_EPOCH + timedelta(seconds=wall_s)).replace(tzinfo=zone)
        first_s = int(wall.timestamp())
        second_s = int(wall.replace(fold=1).timestamp())
        if first_s > second_s:
            raise ValueError(f"{stamp!r} does not exist in {zone}: the clocks went forward; check --timezone")
        if first_s == second_s:
            self.finish()
            return first_s
        self.repeated_hour = stamp
        hourly = wall_s % 3600 == 0
        if self._previous_s is not None and (
            first_s < self._previous_s or (first_s == self._previous_s and hourly)
        ):
            self._unproven_hour = None
            return second_s
        self._unproven_hour = self._unproven_hour or stamp
        return first_s


def _midnight_s(written: str, order: str) -> int:
    plain = (
        unicodedata.normalize("NFKD", written.removesuffix("T").lower()).encode("ascii", "ignore").decode()
    )
    compact = re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)\s*", plain)
    fields = list(compact.groups()) if compact else re.findall(r"\d+|[a-z]+", _FILLERS.sub(" ", plain))
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?\s*", written):
        raise ValueError(
            f"{written.strip()!r} is a spreadsheet's day number; format the column as date and time"
        )
    if len(fields) != 3:
        raise ValueError(
            f"{written.strip()[:60]!r} is not a date and time; write it like 2026-01-19 10:00:00"
        )
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif fields[0].isalpha():
        order = "mdy"
    elif fields[1].isalpha():
        order = "dmy"
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    try:
        full_year = int(year) + ((2000 if int(year) < 70 else 1900) if len(year) == 2 else 0)
        days = (date(full_year, _month_number(month), int(day)) - _EPOCH.date()).days
    except (ValueError, OverflowError):
        days = -1
    if days < 0:
        raise ValueError(f"{written.strip()[:60]!r} is not a date since 1970 in the order {order}")
    return days * DAY_S


def _month_number(field: str) -> int:
    if field.isdigit():
        return int(field)
    numbers = {
        number
        for names in _MONTH_NAMES
        for number, name in enumerate(names.split(), 1)
        if name.startswith(field)
    }
    return numbers.pop() if len(numbers) == 1 and len(field) >= 3 else 0


@lru_cache(maxsize=16384)
def _read_clock(text: str) -> tuple[int, int | None]:
    """Seconds since midnight, to the nearest, and the offset from UTC if one is written."""
    parts = _CLOCK(text.strip().lower().replace("\u2212", "-"))
    if parts and (parts[2] or parts[5]):
        hour = int(parts[1])
        minute = int(parts[2] or 0)
        second = int(parts[3] or 0)
        fraction, half_day, utc, offset = parts.groups()[3:]
        is_valid = minute < 60 and second < 60 and (1 <= hour <= 12 or not half_day)
        if half_day:
            hour = hour % 12 + (12 if half_day == "p" else 0)
        seconds = hour * 3600 + minute * 60 + second + ((fraction or "0") >= "5")
        if is_valid and seconds <= DAY_S:
            return seconds, _offset_s(offset) if offset else 0 if utc else None
    raise ValueError(
        f"{text[:60]!r} is not a time of day; write it like 14:30:00, or 14:30:00+01:00 with a zone"
    )


def _offset_s(text: str) -> int:
    parts = _OFFSET(text)
    if not parts:
        raise ValueError(f"{text!r} is not an offset from UTC")
    return (int(parts[2]) * 3600 + int(parts[3] or 0) * 60) * (-1 if parts[1] == "-" else 1)
