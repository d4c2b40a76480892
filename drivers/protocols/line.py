"""Station-file keys of the generic line driver."""

import re
from typing import Any

from drivers.codecs.line import CHECKSUM_DIGITS, MOST_LINE_BYTES
from drivers.instrument import ChannelRequest, DriverSetup, InputInfo, Protocol
from userfiles.settings import Table

PROTOCOLS = {"line": Protocol("line", "LineDriver", seven_bit_ok=True)}

_CODES = {"valid": "A", "warning": "W", "zero": "Z", "span": "C", "service": "M", "fault": "D"}
_ESCAPES = {"r": "\r", "n": "\n", "t": "\t", "\\": "\\"}
_PATTERN_TOKEN = re.compile(r"\\.|\[\^?(?:\\.|[^\]])+\]|\(\?.|.")


def configure(table: Table, channels: list[ChannelRequest]) -> DriverSetup:
    separator = _escaped(table, "separator", "").decode("latin-1") or None
    field_count = table.integer("field_count", low=1, high=MOST_LINE_BYTES) if separator else 0
    status = table.table("status")
    settings: dict[str, Any] = {
        "request": list(_escaped(table, "request", "")),
        "terminator": list(_escaped(table, "terminator", "\r")),
        "prefix": list(_escaped(table, "prefix", "")),
        "length": table.integer("length", None, low=1, high=MOST_LINE_BYTES),
        "separator": separator,
        "field_count": field_count,
        "decimal_comma": table.flag("decimal_comma", False),
        "invalid_values": [repr(value) for value in table.numbers("invalid_values", [])],
        "checksum": table.text("checksum", None, choices=CHECKSUM_DIGITS),
        "checksum_mark": list(_escaped(table, "checksum_mark", "")),
        "checksum_skip": table.integer("checksum_skip", 0, low=0, high=16),
        "places": {channel.name: _place(channel.table, field_count) for channel in channels},
        "status_place": _place(status, field_count) if table.has("status") else None,
        "status_codes": _status_codes(status) if table.has("status") else {},
    }
    _escaped(table, "template", "")  # Only the simulator uses it.
    _refuse_ambiguity(table, settings)
    return DriverSetup(None, settings, {channel.name: InputInfo(None) for channel in channels})


def _refuse_ambiguity(table: Table, settings: dict[str, Any]) -> None:
    if not settings["terminator"]:
        raise table.error("terminator", "must not be empty")
    if settings["separator"] == ("," if settings["decimal_comma"] else "."):
        raise table.error("separator", "is also the decimal sign")
    places = [*settings["places"].values(), settings["status_place"]]
    starts_unseen = any(place == 1 or isinstance(place, str) for place in places)
    if starts_unseen and not (settings["prefix"] or settings["checksum"] or settings["length"]):
        cause = "or length or checksum is required here: a line cut at its start could pass for a whole one"
        raise table.error("prefix", cause)


def _escaped(table: Table, key: str, default: str) -> bytes:
    """Control characters may be written as TOML's escapes or, in single quotes, as ours."""
    text = table.data[key] if table.has(key) else default
    if not isinstance(text, str):
        raise table.error(key, f"must be text in quotes, not {text!r}")
    if not text.isascii():
        raise table.error(key, r"must be ASCII; write other bytes as \xB5, in single quotes")

    def unescape(match: re.Match[str]) -> str:
        if len(match[1]) == 3:
            return chr(int(match[1][1:], 16))
        if match[1] not in _ESCAPES:
            raise table.error(key, rf"unknown escape {match[0]}; use \r, \n, \t, \\ or \xHH")
        return _ESCAPES[match[1]]

    return re.sub(r"\\(x[0-9a-fA-F]{2}|.?)", unescape, text).encode("latin-1")


def _place(table: Table, field_count: int) -> int | str:
    if table.has("field") == table.has("pattern"):
        raise table.error("field", "give either field or pattern")
    if table.has("pattern"):
        if cause := _pattern_fault(table.text("pattern")):
            raise table.error("pattern", cause)
        return table.text("pattern")
    if not field_count:
        raise table.error("field", "needs the instrument's separator and field_count")
    return table.integer("field", low=1, high=field_count)


def _pattern_fault(pattern: str) -> str:
    """Why the pattern would not mean the same to MicroPython, or could cut a number or stall a poll."""
    tokens = _PATTERN_TOKEN.findall(pattern)
    for token in tokens:
        if not token.isascii() or re.fullmatch(r"\{|\(\?[^:]|\\(?![dDsSwW])\w|\[.*\\.*", token):
            return f"{token} is not understood alike by MicroPython"
    try:
        groups = re.compile(pattern).groups
    except re.error as error:
        return f"is not a regular expression: {error}"
    if groups != 1:
        return "must have exactly one capturing group, around the value"
    shape = "".join(token if len(token) == 1 else "_" for token in tokens)
    if re.search(r"\)[*+]|[*+?]\+", shape) or shape.count("*") + shape.count("+") > 12:
        return "may hold 12 repeats at most, and none of a group or of another repeat"
    if re.search(r"\.[*+]\??\(|\)\.[*+]", shape):
        return ".* beside the group could swallow digits or a sign; name the text around the value"
    return ""


def _status_codes(status: Table) -> dict[str, str]:
    means = status.table("means", required=True)
    return {text: _CODES[means.text(text, choices=_CODES)] for text in means.data}
