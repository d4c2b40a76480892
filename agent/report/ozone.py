"""Whether a year's ozone exceedances may be counted (Directive 2008/50/EC, Annex VII A)."""

import time
from collections import Counter

from agent.core import codes
from agent.periods import month_start_s
from agent.report.capture import SUMMER_MONTHS
from agent.report.compliance import Level
from agent.times import DAY_S, HOUR_S

MIN_DAILY_MAXIMA = 27
MIN_DAYTIME_PERCENT = 90
DAYTIME_HOURS = range(8, 20)
CET_OFFSET_S = HOUR_S


def valid_summer_months(
    year: int, maxima: list[Level], code_by_start: dict[int, str], utc_offset_s: int
) -> int:
    """Of April to September, those with 27 daily maxima and 90 % of their hours from 08:00 to 20:00."""
    maxima_by_month = Counter(time.gmtime(level.end_s - 1 + utc_offset_s).tm_mon for level in maxima)
    # The law names CET, which is night in some overseas zones. They use their own clock (our rule).
    clock_s = CET_OFFSET_S if 0 <= utc_offset_s <= 2 * HOUR_S else utc_offset_s
    valid = 0
    for month in SUMMER_MONTHS:
        start_s, end_s = (month_start_s(12 * year + month + step) - utc_offset_s for step in (-1, 0))
        daytime = [
            s for s in range(start_s, end_s, HOUR_S) if (s + clock_s) % DAY_S // HOUR_S in DAYTIME_HOURS
        ]
        usable = sum(code_by_start.get(hour_s, codes.ABSENT) in codes.USABLE for hour_s in daytime)
        has_daytime = 100 * usable >= MIN_DAYTIME_PERCENT * len(daytime)
        valid += has_daytime and maxima_by_month[month] >= MIN_DAILY_MAXIMA
    return valid
