"""ENVEA analysers: Mode 4, JBUS and printer output. No service state is known on any of them."""

import math
import re
import struct
import time
from functools import reduce
from operator import xor
from typing import ClassVar

from simulator.analyser import Cabinet
from simulator.channels import describe
from simulator.protocols.device import Parts
from simulator.protocols.modbus import crc

_MODELS = {
    "envea-ac32m": ("AC32", {"NO": b"02", "NOx": b"12", "NO2": b"03"}),
    "envea-af22m": ("AF22", {"SO2": b"01"}),
    "envea-co12m": ("CO12", {"CO": b"04"}),
    "envea-o342m": ("O342", {"O3": b"08"}),
}
_PRINT_EVERY_S = 0.1


class _Envea:
    _STATES: ClassVar[dict[str, float]] = {"warm-up": 0.5}

    def __init__(self, parts: Parts) -> None:
        model = parts.settings.get("model")
        if model not in _MODELS:
            raise ValueError(f"ENVEA is simulated for {', '.join(_MODELS)}, not for {model!r}")
        identity, self._codes = _MODELS[model]
        self._identity: bytes = parts.settings.get("id", identity).encode()
        self._address: int = parts.settings.get("address", 1)
        self._cabinet = Cabinet()
        self._cabinet.known_states = dict(self._STATES)
        self.analysers = {each.name: parts.make_analyser(each, self._cabinet) for each in parts.channels}
        logged = {each.channel.pollutant: each for each in self.analysers.values()}
        self._gases = {
            gas: logged.get(gas) or parts.make_analyser(describe(gas, {}, "envea-print"), self._cabinet)
            for gas in self._codes
        }

    def _value(self, gas: str) -> float:
        value = self._gases[gas].reading()
        return math.nan if value is None else value


def _take(pattern: bytes, heard: bytearray) -> bytes | None:
    found = re.search(pattern, bytes(heard), re.DOTALL)
    if not found:
        return None
    del heard[: found.end()]
    return found[0]


class Mode4Analyser(_Envea):
    _STATES: ClassVar[dict[str, float]] = {"warm-up": 0.5, "reference-zero": 0}

    def take_request(self, heard: bytearray) -> bytes | None:
        return _take(rb"\x02[^\x02\x03]*\x03", heard)

    def answer(self, request: bytes) -> bytes:
        body = request[1:-3]
        if body[:4] != self._identity or request[-3:-1] != b"%02X" % reduce(xor, body, 0):
            return b""
        if body[4:] == b"04":
            mode = {"sample": b"M", "zero": b"Z", "span": b"S"}[self._cabinet.gas_path]
            mode = b"R" if "reference-zero" in self._cabinet.states else mode
            data = b"000000" + mode + (b"01" if self._cabinet.alarm else b"00")
        elif body[4:] == b"2400010%d" % len(self._gases):
            values = b"".join(b"\x02\x00" + struct.pack(">f", self._value(gas)) for gas in self._gases)
            data = struct.pack("<HBB", len(values) + 2, 1, len(self._gases)) + values
        else:
            return b""
        return b"\x06%s%02X\x03" % (body[:6] + data, reduce(xor, body[:6] + data))


class JbusAnalyser(_Envea):
    def take_request(self, heard: bytearray) -> bytes | None:
        return _take(re.escape(bytes([self._address])) + rb"[\x01-\x04].{6}", heard)

    def answer(self, request: bytes) -> bytes:
        if crc(request[:-2]) != request[-2:]:
            return b""
        function, first, count = struct.unpack(">BHH", request[1:6])
        block = b"".join(code + struct.pack(">f", self._value(gas)) for gas, code in self._codes.items())
        start = 2 * (first - 187)
        end = 2 * (first - 187 + count)
        if function == 3 and 0 <= start < end <= len(block):
            reply = request[:2] + bytes([2 * count]) + block[start:end]
        else:
            reply = bytes([self._address, function | 0x80, 2 if function == 3 else 1])
        return reply + crc(reply)


class PrintingAnalyser(_Envea):
    _printed_at = 0.0

    def take_request(self, heard: bytearray) -> bytes | None:
        heard.clear()
        return None

    def answer(self, request: bytes) -> bytes:
        return b""

    def unprompted(self) -> bytes:
        if time.monotonic() - self._printed_at < _PRINT_EVERY_S:
            return b""
        self._printed_at = time.monotonic()
        state = {"sample": 0, "zero": 0x08, "span": 0x10}[self._cabinet.gas_path] | self._cabinet.alarm
        groups = "".join(
            f" {gas:<4}{self._value(gas):10.3f} {each.unit.upper()}  " for gas, each in self._gases.items()
        )
        return f"01-01-00 00:00  M{state:03X}{groups}\r\n".encode()


DEVICES = {"envea-jbus": JbusAnalyser, "envea-mode4": Mode4Analyser, "envea-print": PrintingAnalyser}
