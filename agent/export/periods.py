"""The UTC calendar of the time means."""

import calendar
import time
from collections.abc import Iterator

from agent.times import DAY_S, HOUR_S

# (length, interval between ends)
FIXED_S = {"hour": (HOUR_S, HOUR_S), "8h": (8 * HOUR_S, HOUR_S), "day": (DAY_S, DAY_S)}
_MONTHS = {"month": 1, "year": 12}


def month_of(time_s: int) -> int:
    """Months are counted from January of the year 0."""
    date = time.gmtime(time_s)
    return 12 * date.tm_year + date.tm_mon - 1


def month_start_s(month: int) -> int:
    return calendar.timegm((month // 12, month % 12 + 1, 1, 0, 0, 0))


def bounds(period: str, from_s: int, to_s: int) -> Iterator[tuple[int, int]]:
    """(start, end) of each period with from_s < end <= to_s."""
    if period in FIXED_S:
        length_s, every_s = FIXED_S[period]
        for end_s in range((from_s // every_s + 1) * every_s, to_s + 1, every_s):
            yield end_s - length_s, end_s
    elif from_s < to_s:
        months = _MONTHS[period]
        for month in range(month_of(from_s) // months * months, month_of(to_s) - months + 1, months):
            yield month_start_s(month), month_start_s(month + months)
