"""What the readers of analysers' own logs have in common."""

from drivers.codecs.reading import Reading
from drivers.codecs.requests import BadReply

_DAYS_IN_MONTH = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


class StoredRecord:
    """`end_s` is on the analyser's clock. `shows_gas` says that calibration gas would show in the codes."""

    def __init__(self, end_s: int, readings: "dict[str, Reading]", shows_gas: bool) -> None:
        self.end_s = end_s
        self.readings = readings
        self.shows_gas = shows_gas


def whole_numbers(text: str, separator: str, counts: "tuple[int, ...]") -> "list[int]":
    """The parts of a date or a time, of which there must be one of `counts`."""
    parts = text.split(separator)
    if len(parts) not in counts or any(not 0 < len(part) <= 4 or part.strip("0123456789") for part in parts):
        raise BadReply("unreadable time")
    return [int(part) for part in parts]


def epoch_s(year: int, month: int, day: int, hour: int, minute: int, second: int = 0) -> int:
    """Seconds since 1970 of a time from 2000 to 2099, in which every fourth year is a leap year."""
    lengths = list(_DAYS_IN_MONTH)
    lengths[1] += year % 4 == 0
    is_date = 2000 <= year <= 2099 and 1 <= month <= 12 and 1 <= day <= lengths[month - 1]
    if not is_date or hour > 23 or minute > 59 or second > 59:
        raise BadReply("unreadable time")
    days = (year - 1970) * 365 + (year - 1969) // 4 + sum(lengths[: month - 1]) + day - 1
    return ((days * 24 + hour) * 60 + minute) * 60 + second
