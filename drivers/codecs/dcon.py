"""ADAM-4000 and ICP DAS analog inputs by DCON, in engineering format, and ADAM relays.

A reply has digits but no unit, and 100 mV, 100 % and 100 V look alike. So the module is asked for its
format and ranges, and each field must have the shape that its range gives.
"""

from drivers.codecs.reading import Reading, missing
from drivers.codecs.relays import RelayDriver
from drivers.codecs.requests import BadReply, Exchange, until_carriage_return, wrong_address
from drivers.codecs.text import ascii_text, hex_value, is_decimal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivers.codecs.requests import Steps

_RANGE_UNITS = {"07": "mA", "08": "V", "09": "V", "0A": "V", "0B": "mV", "0C": "mV", "0D": "mA"}
_RANGE_UNITS.update({"02": "mV", "03": "mV", "04": "V", "05": "V"})  # Those that the ADAM-4019+ adds.
_DECIMALS = {"V": (3, 4), "mV": (2,), "mA": (3,)}
_RESCALING = {("mV", "V"): "E-3", ("V", "mV"): "E3"}
_FORMATS = ("engineering", "percent", "hex", "ohms")
_FIELD_WIDTH = 7
_BLANK = " " * _FIELD_WIDTH
_MARKERS = ("+9999", "-0000", "+9999.9", "-9999.9")
_POLLS_BETWEEN_CHECKS = 60


def _checksum(text: str) -> int:
    return sum(text.encode()) & 0xFF


def _hex(byte: int) -> str:
    return hex(0x100 + byte)[3:].upper()


def encode_request(command: str, checksum: bool) -> bytes:
    return (command + (_hex(_checksum(command)) if checksum else "") + "\r").encode()


def decode_reply(frame: bytes, checksum: bool) -> str:
    text = ascii_text(frame[:-1].lstrip(b"\x00\xff\n"))
    if not checksum:
        return text
    if hex_value(text[-2:]) != _checksum(text[:-2]):
        raise BadReply("wrong checksum")
    return text[:-2]


def split_fields(reply: str) -> "list[str]":
    """The fields of an engineering-format reply: numbers, markers and blanks."""
    if reply[:1] != ">":
        raise BadReply("request refused" if reply[:1] == "?" else "garbled reply")
    fields = []
    rest = reply[1:]
    while rest:
        is_short_marker = rest[:5] in _MARKERS and rest[5:6] in ("", "+", "-", " ")
        field = rest[: 5 if is_short_marker else _FIELD_WIDTH]
        is_number = len(field) == _FIELD_WIDTH and field[0] in "+-" and field.count(".") == 1
        if not (is_short_marker or field == _BLANK or (is_number and is_decimal(field) and _plain(field))):
            raise BadReply("garbled reply, or not in engineering format")
        fields.append(field)
        rest = rest[len(field) :]
    return fields


def relay_bits(reply: str) -> int:
    """The outputs in a reply to $AA6: "!", outputs, inputs, "00"."""
    if len(reply) != 7 or reply[0] != "!" or hex_value(reply[1:]) & 0xFF:
        raise BadReply("garbled reply, or not a relay module")
    return hex_value(reply[1:3])


def _plain(field: str) -> bool:
    return field[1:].replace(".", "").isdigit()


def _doubtful(cause: str) -> Reading:
    return Reading(None, None, "B", cause)


class DconDriver(RelayDriver):
    """Settings: address, checksum, input_count, ranges, inputs {channel: [input, signal unit]}."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        super().__init__(settings)
        self._address = _hex(settings["address"])
        self._checksum = settings["checksum"]
        self._input_count = settings["input_count"]
        self._ranges = settings["ranges"]
        self._inputs = settings["inputs"]
        self._format = _FORMATS[0]
        self._range_codes: dict[int, str] = {}
        self._answers: dict[str, bool] = {}  # By command letter: whether the module has ever answered it.
        self._polls_until_check = 0

    def forget(self) -> None:
        self._polls_until_check = 0
        self._answers = {command: True for command, answered in self._answers.items() if answered}

    def _ask(self, lead: str, command: str = "") -> "Steps[str]":
        request = encode_request(lead + self._address + command, self._checksum)
        frame = yield Exchange(request, until_carriage_return)
        return decode_reply(frame, self._checksum)

    def read_relays(self) -> "Steps[dict[str, bool]]":
        reply = yield from self._ask("$", "6")
        bits = relay_bits(reply)
        return {name: bool(bits >> number & 1) for name, number in self._relays.items()}

    def _switch(self, name: str, is_on: bool) -> "Steps[None]":
        reply = yield from self._ask("#", "1" + str(self._relays[name]) + ("01" if is_on else "00"))
        if reply != ">":
            raise BadReply("relay " + name + (": refused" if reply[:1] == "?" else ": garbled reply"))

    def poll(self) -> "Steps[dict[str, Reading]]":
        if self._relays:
            yield from self.read_relays()  # So that a dead module is seen before it is needed.
            return {}
        # Values first: a dead module then costs one timeout, and silence below means "not understood".
        reply = yield from self._ask("#")
        if self._polls_until_check <= 0 and self._ranges != "configured":
            yield from self._read_configuration()
            self._polls_until_check = _POLLS_BETWEEN_CHECKS
        self._polls_until_check -= 1
        if self._format != _FORMATS[0]:
            self._polls_until_check = 0
            return {name: _doubtful("module is set to " + self._format + " format") for name in self._inputs}
        fields = split_fields(reply)
        if len(fields) != self._input_count:
            raise BadReply(
                str(len(fields)) + " inputs in the reply, input_count is " + str(self._input_count)
            )
        readings = {
            name: self._reading(fields[number], self._range_codes.get(number), unit)
            for name, (number, unit) in self._inputs.items()
        }
        if any(reading.code == "B" for reading in readings.values()):
            self._polls_until_check = 0
        return readings

    def _query(self, command: str, length: int) -> "Steps[str | None]":
        """What follows the address in the answer; None if the module does not know the command."""
        answered = self._answers.get(command[0])
        if answered is False:
            return None
        request = encode_request("$" + self._address + command, self._checksum)
        frame = yield Exchange(request, until_carriage_return, optional=not answered)
        reply = None if frame is None else decode_reply(frame, self._checksum)
        if not answered and reply in (None, "?" + self._address):
            self._answers[command[0]] = False
            return None
        if reply and len(reply) >= 3 and reply[0] in "!?" and reply[1:3].upper() != self._address:
            raise BadReply(wrong_address(hex_value(reply[1:3]), hex_value(self._address)))
        if reply is None or reply[:3].upper() != "!" + self._address or len(reply) != 3 + length:
            raise BadReply("unreadable configuration")
        self._answers[command[0]] = True
        return reply[3:].upper()

    def _read_configuration(self) -> "Steps[None]":
        self._range_codes = {}
        configuration = yield from self._query("2", 6)
        if configuration is None:
            return
        self._format = _FORMATS[hex_value(configuration[4:]) & 3]
        module_code = configuration[:2]
        # Volts and milliamps in one file mean per-input ranges, which one code cannot describe.
        mixed = len({unit == "mA" for _, unit in self._inputs.values()}) > 1
        for number, unit in self._inputs.values():
            name = "C" + _hex(number)[1]
            answer = (yield from self._query("8" + name, 5)) if self._ranges == "per-input" else None
            if answer is not None:
                if answer[:3] != name + "R":
                    raise BadReply("unreadable configuration")
                self._range_codes[number] = answer[3:]
            elif not mixed or (_RANGE_UNITS.get(module_code) == "mA") == (unit == "mA"):
                self._range_codes[number] = module_code

    def _reading(self, field: str, range_code: "str | None", signal_unit: str) -> Reading:
        if field == _BLANK:
            return missing("input disabled")
        if field in _MARKERS:
            return missing("out-of-range marker " + field)
        unit = signal_unit if range_code is None else _RANGE_UNITS.get(range_code)
        if unit is None:
            return _doubtful("unknown range code " + str(range_code))
        if len(field) - 1 - field.index(".") not in _DECIMALS[unit]:
            return _doubtful(field + " is not a reading in " + unit)
        if unit == signal_unit:
            return Reading(field, None if range_code is None else unit)
        if (unit, signal_unit) in _RESCALING:
            return Reading(field + _RESCALING[unit, signal_unit], signal_unit)
        return _doubtful("input is set to " + unit + ", signal_unit is " + signal_unit)
