"""ENVEA Mode 4, JBUS and printer output. Experimental: the layouts come from other drivers, not a manual."""

from drivers.codecs.modbus import decode_registers
from drivers.codecs.reading import Reading, missing
from drivers.codecs.requests import BadReply, Driver, Exchange, ModbusRead, wrong_address
from drivers.codecs.text import ascii_text, hex_value, is_decimal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivers.codecs.requests import Steps

_HEAD_BYTES = 7  # Start byte, id and command.
_TAIL_BYTES = 3  # Check digits and ETX.
_MODES = {"M": ("A", ""), "Z": ("Z", "zero"), "R": ("Z", "zero reference"), "S": ("C", "span")}
_PRINTED_STATES = {"00": ("A", ""), "08": ("Z", "zero"), "10": ("C", "span")}
_PRINTED_UNITS = ("ppb", "ppm", "ug/m3", "mg/m3")
_JBUS_FIRST_REGISTER = 0xBB


def _check_digits(body: bytes) -> bytes:
    check = 0
    for byte in body:
        check ^= byte
    return f"{check:02X}".encode()


def request_frame(identity: str, command: str) -> bytes:
    body = (identity + command).encode()
    return b"\x02" + body + _check_digits(body) + b"\x03"


def until_end_of_text(received: bytes) -> int:
    return received.find(b"\x03") + 1


def until_last_float(received: bytes) -> int:
    """Floats may hold ETX, so the count delimits the frame."""
    if len(received) < _HEAD_BYTES + 4:
        return 0
    length = _HEAD_BYTES + 4 + 6 * received[_HEAD_BYTES + 3] + _TAIL_BYTES
    return length if len(received) >= length else 0


def until_line_feed(received: bytes) -> int:
    return received.find(b"\n") + 1


def reply_data(identity: str, command: str, frame: bytes) -> bytes:
    if frame[:1] not in (b"\x06", b"\x1b") or frame[-1:] != b"\x03":
        raise BadReply("refused or garbled reply")
    if frame[-_TAIL_BYTES:-1] != _check_digits(frame[1:-_TAIL_BYTES]):
        raise BadReply("wrong checksum")
    answering = frame[1 : 1 + len(identity)]
    if answering != identity.encode():
        raise BadReply(wrong_address(ascii_text(answering), identity))
    if frame[1:_HEAD_BYTES] != (identity + command).encode():
        raise BadReply("reply to another request")
    return frame[_HEAD_BYTES:-_TAIL_BYTES]


def _mark_mode(reading: Reading, letter: str) -> None:
    code, cause = _MODES.get(letter, ("B", "unknown mode " + letter))
    reading.mark(code, cause)


class Mode4Driver(Driver):
    """Settings: id, count, places {channel: index of its value}, warning_mask."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._settings = settings

    def poll(self) -> "Steps[dict[str, Reading]]":
        identity = self._settings["id"]
        count = self._settings["count"]
        # Status is read on both sides of the values, so that a switch in between is seen.
        before = yield from self._status()
        frame = yield Exchange(request_frame(identity, "2400010" + str(count)), until_last_float)
        data = reply_data(identity, "24", frame)
        if len(data) != 4 + 6 * count or data[3] != count:
            raise BadReply("unexpected number of values")
        after = yield from self._status()
        readings = {}
        for name, place in self._settings["places"].items():
            reading = decode_registers(data[6 + 6 * place : 10 + 6 * place], "float32", "ABCD")
            for letter, alarms in (before, after):
                _mark_mode(reading, letter)
                if alarms:
                    code = "D" if alarms & ~self._settings["warning_mask"] else "W"
                    reading.mark(code, f"alarm {alarms:02X}")
            readings[name] = reading
        return readings

    def _status(self) -> "Steps[tuple[str, int]]":
        frame = yield Exchange(request_frame(self._settings["id"], "04"), until_end_of_text)
        status = ascii_text(reply_data(self._settings["id"], "04", frame)[6:9])
        if len(status) < 3:
            raise BadReply("reply without a status")
        return status[0], hex_value(status[1:])


class JbusDriver(Driver):
    """Settings: count, codes {channel: its two-digit gas code}."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._settings = settings

    def poll(self) -> "Steps[dict[str, Reading]]":
        data = yield ModbusRead("holding", _JBUS_FIRST_REGISTER, 3 * self._settings["count"])
        return {name: _jbus_reading(data, code) for name, code in self._settings["codes"].items()}


def _jbus_reading(data: "bytes | int", code: str) -> Reading:
    if isinstance(data, int):
        return missing("Modbus exception " + str(data))
    starts = [start for start in range(0, len(data), 6) if data[start : start + 2] == code.encode()]
    if len(starts) != 1:
        return missing("no single value with gas code " + code)
    reading = decode_registers(data[starts[0] + 2 : starts[0] + 6], "float32", "ABCD")
    reading.mark("W", "JBUS shows no zero, span or alarm")
    return reading


class PrinterDriver(Driver):
    """Settings: names {channel: its printed name, in capitals}."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._names = settings["names"]

    def poll(self) -> "Steps[dict[str, Reading]]":
        status, groups = _split_line((yield Exchange(b"", until_line_feed)))
        return {name: _printed_reading(status, groups, printed) for name, printed in self._names.items()}


def _split_line(line: bytes) -> "tuple[str, dict[str, list[str]]]":
    """The status, and {name: [value, unit]}. The analyser's clock is not used."""
    text = ascii_text(line.replace(b"\0", b" ").strip())
    words = text.upper().split()
    # A second colon is the time of another line, run into one that was cut.
    if len(words) < 6 or len(words) % 3 or text.count(":") != 1 or ":" not in words[1] or len(words[2]) != 4:
        raise BadReply("garbled line")
    hex_value(words[2][1:])
    groups = {words[start]: words[start + 1 : start + 3] for start in range(3, len(words), 3)}
    if 3 + 3 * len(groups) != len(words):
        raise BadReply("a name is printed twice")
    # NUL is padding, but beside a number it may be a digit or a sign lost to a framing error.
    beside_nul = [word for word in line.split() if b"\0" in word]
    if any(is_decimal(part.decode().strip(".")) for word in beside_nul for part in word.split(b"\0")):
        raise BadReply("NUL beside a number")
    return words[2], groups


def _printed_reading(status: str, groups: "dict[str, list[str]]", name: str) -> Reading:
    if name not in groups:
        return missing(name + " is not printed")
    value, unit = groups[name]
    if not is_decimal(value) or unit.lower() not in _PRINTED_UNITS:
        return missing("unreadable value or unit")
    reading = Reading(value, unit.lower())
    _mark_mode(reading, status[0])
    code, cause = _PRINTED_STATES.get(status[2:], ("D", "status " + status))
    reading.mark(code, cause)
    if status[1] != "0":
        reading.mark("W", "status " + status)
    return reading
