"""An ADAM-4017 in engineering format, wired to analysers' analog outputs; or an ADAM-4068's relays."""

import re
from typing import Any, NamedTuple

from simulator.protocols.analog import terminals
from simulator.protocols.device import Parts, take_line
from simulator.protocols.relays import Relays


class _Range(NamedTuple):
    code: str
    full_scale: float
    unit: str
    decimals: int


_MILLIVOLT_RANGES = (_Range("0C", 150, "mV", 2), _Range("0B", 500, "mV", 2))
_VOLT_RANGES = (_Range("0A", 1, "V", 4), _Range("09", 5, "V", 4), _Range("08", 10, "V", 3))
_CURRENT_RANGE = _Range("0D", 20, "mA", 3)
_PER_BASE_UNIT = {"V": 1, "mV": 1000, "mA": 1}
_BAUD_CODES = {1200: 3, 2400: 4, 4800: 5, 9600: 6, 19200: 7, 38400: 8, 57600: 9, 115200: 10}
_NO_VALUE = "+9999.9"
_REQUEST = re.compile(rb"[#$%~][0-9A-Z]+\Z")


def _voltage_range(wirings: list[dict[str, Any]]) -> _Range | None:
    """The narrowest range that holds every voltage signal."""
    peaks = [(each.get("signal_unit", "V"), max(map(abs, each["signal"]))) for each in wirings]
    peaks = [(unit, peak) for unit, peak in peaks if unit != "mA"]
    if not peaks:
        return None
    peak_volts = max(peak / _PER_BASE_UNIT[unit] for unit, peak in peaks)
    ranges = (*(_MILLIVOLT_RANGES if all(unit == "mV" for unit, _ in peaks) else ()), *_VOLT_RANGES)
    fitting = (each for each in ranges if each.full_scale / _PER_BASE_UNIT[each.unit] >= peak_volts)
    return next(fitting, ranges[-1])


def _checksum(text: str) -> str:
    return f"{sum(text.encode()) % 256:02X}"


class DconModule:
    take_request = staticmethod(take_line)

    def __init__(self, parts: Parts) -> None:
        self._address = f"{parts.settings.get('address', 1):02X}"
        self._with_checksum = parts.settings.get("checksum", False)
        self._input_count = parts.settings.get("input_count", 8)
        self._baud_code = _BAUD_CODES.get(parts.settings.get("baud", 9600), _BAUD_CODES[9600])
        self.relays = Relays(parts.settings)
        self.analysers = parts.separate_analysers()
        self._by_input = {each.channel.settings["analog"]["input"]: each for each in self.analysers.values()}
        self._range = _voltage_range([each.settings["analog"] for each in parts.channels]) or _CURRENT_RANGE

    def answer(self, request: bytes) -> bytes:
        found = _REQUEST.search(request)
        text = found[0].decode() if found else ""
        if self._with_checksum:
            text = text[:-2] if text[-2:] == _checksum(text[:-2]) else ""
        reply = self._reply(text[0] + text[3:]) if text[1:3] == self._address else ""
        if not reply:
            return b""
        return f"{reply}{_checksum(reply) if self._with_checksum else ''}\r".encode()

    def _relay_reply(self, command: str) -> str:
        if command == "$6":
            return f"!{sum(1 << number for number in self.relays.on):02X}0000"
        if re.fullmatch("#1[0-7]0[01]", command):
            self.relays.switch(int(command[2]), command[4] == "1")
            return ">"
        if re.fullmatch("#00[0-9A-F]{2}", command):
            for number in range(8):
                self.relays.switch(number, bool(int(command[3:], 16) >> number & 1))
            return ">"
        return f"!{self._address}4068" if command == "$M" else ""

    def _reply(self, command: str) -> str:
        if self.relays.numbers:
            return self._relay_reply(command)
        if command == "#":
            return ">" + "".join(map(self._field, range(self._input_count)))
        if re.fullmatch("#[0-9A-F]", command):
            number = int(command[1], 16)
            return ">" + self._field(number) if number < self._input_count else "?" + self._address
        if re.fullmatch(r"\$8C[0-9A-F]", command):
            number = int(command[3], 16)
            if number >= self._input_count:
                return "?" + self._address
            return f"!{self._address}C{command[3]}R{self._range_of(number).code}"
        if command == "$2":
            options = 0x80 | (0x40 if self._with_checksum else 0)  # 50 Hz filter, engineering format.
            return f"!{self._address}{self._range.code}{self._baud_code:02X}{options:02X}"
        return f"!{self._address}4017" if command == "$M" else ""

    def _range_of(self, number: int) -> _Range:
        analyser = self._by_input.get(number)
        is_current = analyser and analyser.channel.settings["analog"].get("signal_unit") == "mA"
        return _CURRENT_RANGE if is_current else self._range

    def _field(self, number: int) -> str:
        if number not in self._by_input:
            return f"{0:+07.{self._range.decimals}f}"
        analyser = self._by_input[number]
        analog = analyser.channel.settings["analog"]
        signal = terminals(analyser)
        if signal is None:
            return _NO_VALUE
        unit = analog.get("signal_unit", "V")
        scale = self._range_of(number)
        measured = signal * _PER_BASE_UNIT[scale.unit] / _PER_BASE_UNIT[unit]
        # The module does not flag over-range: it reads on until its converter saturates.
        limit = 1.15 * scale.full_scale
        return f"{min(max(measured, -limit), limit):+07.{scale.decimals}f}"


DEVICES = {"dcon": DconModule}
