"""An instrument that answers with one line of text, or prints it by itself."""

import re
import time
from functools import reduce
from operator import xor

from simulator.analyser import Cabinet
from simulator.protocols.device import Parts

_PRINT_EVERY_S = 0.25
_SLOT = re.compile(r"\{([^{}:]+)(?::(\d*\.\d+f))?\}")


class LineInstrument:
    def __init__(self, parts: Parts) -> None:
        self._settings = parts.settings
        self._cabinet = Cabinet()
        self.analysers = {each.name: parts.make_analyser(each, self._cabinet) for each in parts.channels}
        self._request = self._text("request").encode("latin-1")
        self._template = self._text("template") or self._derived_template(parts)
        for name, _ in _SLOT.findall(self._template):
            if name != "status" and name not in self.analysers:
                raise ValueError(f"template: {name!r} is not a channel of this instrument")
        self._printed_at = 0.0

    def take_request(self, heard: bytearray) -> bytes | None:
        start = heard.find(self._request)
        if not self._request or start < 0:
            return None
        del heard[: start + len(self._request)]
        return self._request

    def answer(self, request: bytes) -> bytes:
        body = _SLOT.sub(self._fill, self._template).encode("latin-1")
        return body + (self._checksum(body) + self._text("terminator", "\r")).encode("latin-1")

    def unprompted(self) -> bytes:
        if self._request or time.monotonic() - self._printed_at < _PRINT_EVERY_S:
            return b""
        self._printed_at = time.monotonic()
        return self.answer(b"")

    def _text(self, key: str, default: str = "") -> str:
        return str(self._settings.get(key, default)).encode("ascii").decode("unicode_escape")

    def _derived_template(self, parts: Parts) -> str:
        places = {channel.name: channel.settings for channel in parts.channels}
        if "status" in self._settings:
            places["status"] = self._settings["status"]
        if "length" in self._settings or any("field" not in place for place in places.values()):
            raise ValueError("a line with a pattern or a length is simulated only from a template")
        fields = ["0"] * self._settings.get("field_count", 0)
        for name, place in places.items():
            fields[place["field"] - 1] = "{" + name + "}"
        return self._text("prefix") + self._text("separator").join(fields)

    def _fill(self, slot: re.Match[str]) -> str:
        if slot[1] == "status":
            return self._status()
        value = self.analysers[slot[1]].reading()
        text = "---" if value is None else format(value, slot[2] or ".3f")
        return text.replace(".", ",") if self._settings.get("decimal_comma") else text

    def _status(self) -> str:
        state = self._cabinet.gas_path.replace("sample", "fault" if self._cabinet.alarm else "valid")
        state = "service" if self._cabinet.service else state
        means = self._settings.get("status", {}).get("means", {})
        return next((text for text, meaning in means.items() if meaning == state), "?")

    def _checksum(self, body: bytes) -> str:
        if "checksum" not in self._settings:
            return ""
        summed = body[self._settings.get("checksum_skip", 0) :]
        spellings = {
            "xor8": f"{reduce(xor, summed, 0):02X}",
            "sum8": f"{sum(summed) % 256:02X}",
            "sum16-decimal": f"{sum(summed) % 65536:05d}",
        }
        return self._text("checksum_mark") + spellings[self._settings["checksum"]]


DEVICES = {"line": LineInstrument}
