"""UTC seconds to text and back."""

import time
from datetime import UTC, datetime

from userfiles.errors import InputError

QUARTER_S = 900
HOUR_S = 3600
DAY_S = 86400
# Bounds for "no bound" that every platform's calendar can still print.
EARLIEST_S = 0
LATEST_S = 32_000_000_000


def format_time(time_s: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time_s))


def parse_time(text: str, place: str, offset_s: int = 0) -> int:
    """An ISO 8601 date or time from the command line; at `offset_s` from UTC unless it states an offset."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError("", place, f"{text!r} is not a time such as 2026-01-19T10:00Z") from None
    time_s = int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
    if moment.tzinfo is None:
        time_s -= offset_s
    if not EARLIEST_S <= time_s <= LATEST_S:
        raise InputError("", place, f"{text!r} is before 1970 or too far ahead")
    return time_s
