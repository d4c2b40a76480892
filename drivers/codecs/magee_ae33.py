"""The Magee AE33 Aethalometer's newest data line. It has neither checksum nor address."""

from drivers.codecs.reading import Reading, StampedReading, missing
from drivers.codecs.requests import BadReply, Driver, Exchange
from drivers.codecs.text import ascii_text, is_decimal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivers.codecs.requests import Steps

REQUEST = b"$AE33:D1\r"
MOST_LINE_BYTES = 1024
LEAST_COLUMNS = 67
CONCENTRATION_COLUMNS = range(38, 59)
_TIMEBASE_COLUMN = 2
_STATUS_COLUMN = 32
_PROMPT = b"AE33>"
# The status is a sum of fields, not of flags: (mask, value, code, cause).
_STATES = (
    (0x0003, 1, "M", "tape advance or warm-up"),
    (0x0003, 2, "M", "first measurement on a new spot"),
    (0x0003, 3, "D", "stopped"),
    (0x0004, 4, "D", "flow out of range"),
    (0x0030, 16, "M", "calibrating LEDs"),
    (0x0030, 32, "W", "LED calibration error on some channels"),
    (0x0030, 48, "D", "LED calibration error on all channels"),
    (0x0040, 64, "D", "chamber error"),
    (0x0180, 384, "D", "tape stuck or at its end"),
    (0x0200, 512, "W", "ball valve or settings warning"),
    (0x1C00, 1024, "M", "stability test"),
    (0x1C00, 2048, "Z", "clean air test"),
    (0x1C00, 3072, "M", "tape change"),
    (0x1C00, 4096, "M", "optical test"),
    (0x1C00, 5120, "M", "unknown test"),
    (0x1C00, 6144, "M", "leak test"),
    (0x1C00, 7168, "M", "unknown test"),
)


def until_end_of_record(received: bytes) -> int:
    """On the instrument's own network port a prompt comes before the line, and another after it."""
    start = len(received) - len(received.lstrip(b"\0\r\n"))
    end = received.replace(b"\n", b"\r").find(b"\r", start) + 1
    if not end or not received[start:].startswith(_PROMPT):
        return end
    prompt = received.find(_PROMPT, end)
    return 0 if prompt < 0 else prompt + len(_PROMPT)


def decode_record(frame: bytes) -> "tuple[str, list[str]]":
    """The line's time, as 2012-09-21T00:34:00, and all its columns."""
    columns = ascii_text(frame.replace(_PROMPT, b"").lstrip(b"\0\r\n").rstrip(b"\r\n")).split()
    if len(columns) < LEAST_COLUMNS:
        raise BadReply("too few columns")
    # A later column may be text from a sensor on a COM port; a time there is that of a second line.
    if any(column.count(":") == 2 for column in columns[LEAST_COLUMNS:]):
        raise BadReply("several lines in one")
    if not all(is_decimal(column) for column in columns[_TIMEBASE_COLUMN:LEAST_COLUMNS]):
        raise BadReply("unreadable value")
    if not all(columns[n].isdigit() and len(columns[n]) < 10 for n in (_TIMEBASE_COLUMN, _STATUS_COLUMN)):
        raise BadReply("unreadable status or timebase")
    return _stamp(columns[0] + " " + columns[1]), columns


def _stamp(text: str) -> str:
    if "".join("9" if character.isdigit() else character for character in text) != "9999/99/99 99:99:99":
        raise BadReply("unreadable time")
    month, day, hour, minute, second = (text[start : start + 2] for start in range(5, 18, 3))
    if not ("01" <= month <= "12" and "01" <= day <= "31" and hour <= "23" and max(minute, second) <= "59"):
        raise BadReply("unreadable time")
    return text.replace("/", "-").replace(" ", "T")


class Ae33Driver(Driver):
    """Settings: columns {channel: index}, timebase_seconds, line_feed."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._settings = settings
        self._request = REQUEST + (b"\n" if settings["line_feed"] else b"")
        self._last_stamp = ""

    def poll(self) -> "Steps[dict[str, Reading]]":
        stamp, columns = decode_record((yield Exchange(self._request, until_end_of_record, MOST_LINE_BYTES)))
        is_repeated = stamp == self._last_stamp
        self._last_stamp = stamp
        # At a longer timebase the channel has a pace of its own, which takes each stamp once.
        if is_repeated and self._settings["timebase_seconds"] == 1:
            return {name: missing("the monitor's record is old") for name in self._settings["columns"]}
        states = self._states(columns)
        readings: dict[str, Reading] = {}
        for name, column in self._settings["columns"].items():
            readings[name] = StampedReading(columns[column], None, stamp)
            for code, cause in states:
                readings[name].mark(code, cause)
        return readings

    def _states(self, columns: "list[str]") -> "list[tuple[str, str]]":
        status = int(columns[_STATUS_COLUMN])
        timebase_s = int(columns[_TIMEBASE_COLUMN])
        states = [(code, cause) for mask, value, code, cause in _STATES if status & mask == value]
        if not any(columns[n].strip("+-0.") for n in CONCENTRATION_COLUMNS):
            states.append(("D", "no measurement: every concentration is 0"))
        if timebase_s != self._settings["timebase_seconds"]:
            states.append(("B", "the timebase is " + str(timebase_s) + " s, unlike timebase_seconds"))
        return states
