"""One line of text, asked for or overheard, whose layout the station file describes."""

import re

from drivers.codecs.reading import VALID, Reading, missing
from drivers.codecs.requests import BadReply, Driver, Exchange
from drivers.codecs.text import hex_value, is_decimal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivers.codecs.requests import Steps

MOST_LINE_BYTES = 512
CHECKSUM_DIGITS = {"xor8": 2, "sum8": 2, "sum16-decimal": 5}


def _text(data: bytes) -> str:
    """ASCII. Other bytes become "?", which is part of no number; a degree sign is then harmless."""
    return bytes(byte if 0 < byte < 0x80 else 0x3F for byte in data).decode()


class LineDriver(Driver):
    """Settings: see drivers.protocols.line. A place is a field's number, from 1, or a pattern."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._settings = settings
        self._request = bytes(settings["request"])
        self._terminator = bytes(settings["terminator"])
        self._prefix = bytes(settings["prefix"])
        places = list(settings["places"].values()) + [settings["status_place"]]
        self._patterns = {p: re.compile("(?:" + p + ")$") for p in places if isinstance(p, str)}

    def poll(self) -> "Steps[dict[str, Reading]]":
        frame = yield Exchange(self._request, self._frame_length, MOST_LINE_BYTES)
        line = self._checked(frame[: -len(self._terminator)].strip(b"\r\n"))
        fields = self._fields(line)
        state = VALID
        if self._settings["status_place"] is not None:
            status = self._find(self._settings["status_place"], line, fields)
            state = self._settings["status_codes"].get(status, "B"), "status " + repr(status[:20])
        readings = {}
        for channel, place in self._settings["places"].items():
            readings[channel] = self._reading(self._find(place, line, fields))
            readings[channel].mark(*state)
        return readings

    def _frame_length(self, received: bytes) -> int:
        """Empty lines are passed over."""
        end = received.find(self._terminator, len(received) - len(received.lstrip(b"\r\n")))
        return 0 if end < 0 else end + len(self._terminator)

    def _checked(self, line: bytes) -> str:
        """The line without its checksum."""
        if not line.startswith(self._prefix):
            raise BadReply("wrong prefix")
        if self._settings["length"] not in (None, len(line)):
            raise BadReply("wrong length")
        if self._settings["checksum"]:
            line = self._without_checksum(line, self._settings["checksum"])
        if b"\r" in line or b"\n" in line:
            raise BadReply("several lines in one")
        return _text(line)

    def _without_checksum(self, line: bytes, kind: str) -> bytes:
        mark = bytes(self._settings["checksum_mark"])
        body = line[: -CHECKSUM_DIGITS[kind]]
        digits = _text(line[-CHECKSUM_DIGITS[kind] :])
        if not body or not body.endswith(mark):
            raise BadReply("checksum missing")
        body = body[: len(body) - len(mark)]
        total = 0
        for byte in body[self._settings["checksum_skip"] :]:
            total = total ^ byte if kind == "xor8" else total + byte
        if kind == "sum16-decimal":
            is_right = digits.isdigit() and int(digits) == total & 0xFFFF
        else:
            is_right = hex_value(digits) == total & 0xFF
        if not is_right:
            raise BadReply("wrong checksum")
        return body

    def _fields(self, line: str) -> "list[str]":
        separator = self._settings["separator"]
        if separator is None:
            return []
        rest = line[len(self._prefix) :]
        fields = rest.split() if separator == " " else rest.split(separator)
        if len(fields) != self._settings["field_count"]:
            raise BadReply("wrong number of fields")
        return fields

    def _find(self, place: "int | str", line: str, fields: "list[str]") -> str:
        if isinstance(place, int):
            return fields[place - 1].strip()
        match = self._patterns[place].match(line)
        if not match:
            raise BadReply("the line does not match the pattern")
        return (match.group(1) or "").strip()

    def _reading(self, text: str) -> Reading:
        if self._settings["decimal_comma"]:
            # A point might be a thousands separator.
            text = "?" if "." in text else text.replace(",", ".")
        if not is_decimal(text):
            return missing("unreadable value")
        if _canonical(text) in [_canonical(marker) for marker in self._settings["invalid_values"]]:
            return missing("invalid-value marker " + text)
        return Reading(text)


def _canonical(text: str) -> "tuple[bool, str, int]":
    """The same for -999, -999.0 and -9.99E2, without floats."""
    parts = text.upper().split("E") + ["0"]
    groups = parts[0].lstrip("+-").split(".") + [""]
    digits = (groups[0] + groups[1]).lstrip("0")
    if not digits:
        return False, "", 0
    return text[0] == "-", digits.rstrip("0"), len(digits) - len(groups[1]) + int(parts[1])
