"""The ASCII protocol of a Palas Fidas. Polling sends `getVal`, which only reads, and nothing else."""

from drivers.codecs.reading import Reading, missing
from drivers.codecs.requests import BadReply, Driver, Exchange
from drivers.codecs.text import ascii_text, hex_value, is_decimal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from drivers.codecs.requests import Steps

MODE_CHANNEL = 22
_AUTO = 1
_MODES = ("scope", "auto", "manual", "idle", "calibration", "offset", "PDControl")
_MISSING = -9999
_VERB = "sendVal"
_LONGEST_REPLY_BYTES = 1024
_LONGEST_VALUE = 32


def _check(data: bytes) -> int:
    check = 0
    for byte in data:
        check ^= byte
    return check


def until_check_digits(received: bytes) -> int:
    """Only TCP is documented to end a frame with CR LF, so that is skipped before the next one instead."""
    start = received.find(b"<")
    end = -1 if start < 0 else received.find(b">", start)
    return end + 3 if 0 <= end <= len(received) - 3 else 0


def ask_for(channels: "Iterable[int]") -> Exchange:
    body = ("<getVal " + ";".join(str(channel) for channel in channels) + ">").encode()
    ending = "{:02X}\r\n".format(_check(body))  # noqa: UP032
    return Exchange(body + ending.encode(), until_check_digits, _LONGEST_REPLY_BYTES)


def decode_reply(frame: bytes) -> "dict[int, str | None]":
    """Each channel's digits, or None where the instrument says that it has no value."""
    start = frame.find(b"<")
    if start < 0 or frame[-3:-2] != b">":
        raise BadReply("garbled reply")
    text = ascii_text(frame[start:])
    if hex_value(text[-2:]) != _check(frame[start:-2]):
        raise BadReply("wrong checksum")
    body = text[1:-3]
    if not body.startswith(_VERB):
        raise BadReply("request refused" if body == "fail" else "reply to another request")
    values: dict[int, str | None] = {}
    for pair in body[len(_VERB) :].split(";"):
        parts = [part.strip() for part in pair.split("=")]
        if len(parts) != 2 or not parts[0].isdigit() or int(parts[0]) in values:
            raise BadReply("garbled reply")
        values[int(parts[0])] = _value(parts[1])
    return values


def _value(text: str) -> "str | None":
    if text == "NaN":
        return None
    if len(text) > _LONGEST_VALUE or not is_decimal(text):
        raise BadReply("unreadable value")
    return None if float(text) == _MISSING else text


def mode_name(text: "str | None") -> "str | None":
    """None if the text is no mode's number."""
    number = -1 if text is None else float(text)
    return _MODES[int(number)] if number in range(len(_MODES)) else None


class FidasDriver(Driver):
    """Settings: `numbers` {channel: its number}, `flags` [[number, name, {channel: code when raised}]]."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._numbers = settings["numbers"]
        self._flags = settings["flags"]
        self._asked = sorted(set([MODE_CHANNEL] + [f[0] for f in self._flags] + list(self._numbers.values())))

    def poll(self) -> "Steps[dict[str, Reading]]":
        values = decode_reply((yield ask_for(self._asked)))
        for number in self._asked:
            if number not in values:
                raise BadReply("the reply lacks channel " + str(number))
        return {name: self._reading(name, values) for name in self._numbers}

    def _reading(self, name: str, values: "dict[int, str | None]") -> Reading:
        reading = Reading(values[self._numbers[name]])
        mode = mode_name(values[MODE_CHANNEL])
        if mode is None:
            reading.mark("B", "unknown operating mode")
        elif mode != _MODES[_AUTO]:
            reading.mark("M", mode + " mode")
        raised: dict[str, list[str]] = {}
        for number, alarm, codes in self._flags:
            if name not in codes:
                continue
            flag = values[number]
            if flag is None or float(flag) not in (0, 1):
                reading.mark("B", "unreadable status channel " + str(number))
            elif float(flag):
                raised.setdefault(codes[name], []).append(alarm)
        for code, alarms in raised.items():
            reading.mark(code, ", ".join(alarms))
        # A mode or a fault that explains a missing value says more than its absence.
        if reading.text is None and reading.code in "AW":
            return missing("the monitor has no value")
        return reading
