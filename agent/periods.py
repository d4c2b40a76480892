"""The calendar of the time means: UTC, or a fixed offset from it."""

import calendar
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass

from agent.times import DAY_S, HOUR_S
from userfiles.errors import InputError
from userfiles.settings import Table

# (length, interval between ends)
FIXED_S = {"hour": (HOUR_S, HOUR_S), "8h": (8 * HOUR_S, HOUR_S), "day": (DAY_S, DAY_S)}
# The periods that an offset moves. Hours are the same at every offset.
CALENDAR_PERIODS = ("day", "month", "year")
_MONTHS = {"month": 1, "year": 12}
_OFFSET = re.compile(r"(?:UTC)?([-+])([0-9]{1,2})(?::?([0-9]{2}))?")
_OFFSET_HOURS = range(-12, 15)


def month_of(time_s: int) -> int:
    """In UTC. Months are counted from January of the year 0."""
    date = time.gmtime(time_s)
    return 12 * date.tm_year + date.tm_mon - 1


def month_start_s(month: int) -> int:
    """In UTC."""
    return calendar.timegm((month // 12, month % 12 + 1, 1, 0, 0, 0))


def bounds(period: str, from_s: int, to_s: int) -> Iterator[tuple[int, int]]:
    """(start, end) of each UTC period with from_s < end <= to_s."""
    if period in FIXED_S:
        length_s, every_s = FIXED_S[period]
        for end_s in range((from_s // every_s + 1) * every_s, to_s + 1, every_s):
            yield end_s - length_s, end_s
    elif from_s < to_s:
        months = _MONTHS[period]
        for month in range(month_of(from_s) // months * months, month_of(to_s) - months + 1, months):
            yield month_start_s(month), month_start_s(month + months)


@dataclass(frozen=True)
class Calendar:
    """Days, months and years that start at midnight, `offset_s` ahead of UTC, with no summer time.

    Every time that goes in or comes out is in UTC seconds.
    """

    offset_s: int = 0

    def __post_init__(self) -> None:
        if self.offset_s % HOUR_S:
            raise ValueError("days are made of whole UTC hours, so the offset must be whole hours")

    @classmethod
    def parse(cls, text: str, place: str) -> "Calendar":
        """From an offset such as "-04:00". `place` names the option or key for an error."""
        plain = text.upper().replace(" ", "").replace("\N{MINUS SIGN}", "-")
        if plain in ("Z", "UTC", "0", "00:00"):
            return cls()
        match = _OFFSET.fullmatch(plain)
        if match is None:
            cause = 'is not an offset with its sign, such as "-04:00"; zones and summer time are not followed'
        elif int(match[3] or 0):
            cause = "is not whole hours; a day is made of 24 hourly means, which start on the UTC hour"
        elif (hours := int(match[1] + match[2])) not in _OFFSET_HOURS:
            cause = "is not between -12:00 and +14:00"
        else:
            return cls(hours * HOUR_S)
        raise InputError("", place, f"{text!r} {cause}")

    @property
    def offset(self) -> str:
        """Such as "-04:00" or "+00:00"."""
        return f"{self.offset_s // HOUR_S:+03d}:00"

    @property
    def name(self) -> str:
        """Such as "UTC-04:00", or just "UTC"."""
        return f"UTC{self.offset}" if self.offset_s else "UTC"

    def day_start_s(self, time_s: int) -> int:
        """The midnight at or before `time_s`."""
        return time_s - (time_s + self.offset_s) % DAY_S

    def month_of(self, time_s: int) -> int:
        """Months are counted from January of the year 0."""
        return month_of(time_s + self.offset_s)

    def month_start_s(self, month: int) -> int:
        return month_start_s(month) - self.offset_s

    def year_of(self, time_s: int) -> int:
        return self.month_of(time_s) // 12

    def year_start_s(self, year: int) -> int:
        return self.month_start_s(12 * year)

    def bounds(self, period: str, from_s: int, to_s: int) -> Iterator[tuple[int, int]]:
        """(start, end) of each period with from_s < end <= to_s."""
        for start_s, end_s in bounds(period, from_s + self.offset_s, to_s + self.offset_s):
            yield start_s - self.offset_s, end_s - self.offset_s


UTC_CALENDAR = Calendar()


def read_calendar(table: Table) -> Calendar:
    """From the `utc_offset` key of a station's table, in a station file or a post file."""
    text = table.text("utc_offset", "UTC")
    try:
        return Calendar.parse(text, "utc_offset")
    except InputError as error:
        raise table.error("utc_offset", error.cause) from None
