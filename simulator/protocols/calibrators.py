"""Gas calibrators: the Teledyne T700 on its command line, and Thermo's ozone standards on C-Link.

No exchange with a real one is known. The T700's texts are those that a field logger expects.
"""

import json
import re
from collections.abc import Callable

from simulator.analyser import Analyser
from simulator.protocols.clink import frame, spell
from simulator.protocols.device import Parts, take_line

Mixture = dict[str, float]  # ppb by gas; empty for zero air.
_T700_REQUEST = re.compile(rb'([CTVW]) (?:(\d{1,4}) )?([A-Z][A-Z0-9 "_.+-]*)\Z')
_CLINK_REQUEST = re.compile(rb"([\x80-\xff])([^\x80-\xff]*)\Z")


class GasSource:
    """`target` is None in standby. Listeners get what comes out, after each change."""

    take_request = staticmethod(take_line)

    def __init__(self) -> None:
        self.analysers: dict[str, Analyser] = {}
        self.listeners: list[Callable[[Mixture | None], None]] = []
        self.stored: dict[str, Mixture] = {}
        self.target: Mixture | None = None
        self.output_share = 1.0  # Of the target. The calibrator knows, and reports it.
        self.alarm = False
        self.is_stuck = False  # It accepts commands and does not obey.

    def output(self) -> Mixture | None:
        target = self.target
        return None if target is None else {gas: ppb * self.output_share for gas, ppb in target.items()}

    def make(self, target: Mixture | None) -> None:
        if not self.is_stuck:
            self.target = target
            for listener in self.listeners:
                listener(self.output())


class T700(GasSource):
    """It holds every sequence that is named after its gas, and those in `stored`."""

    def __init__(self, parts: Parts) -> None:
        super().__init__()
        self._id = parts.settings.get("address", 700)

    def answer(self, request: bytes) -> bytes:
        parts = _T700_REQUEST.search(request.upper())
        if not parts or (parts[2] and int(parts[2]) != self._id):
            return b""
        kind = parts[1].decode()
        text = self._obey(kind, parts[3].decode())
        return f"{kind}  001:00:00  {self._id:04d}  {text}\r\n".encode() if text else b""

    def _obey(self, kind: str, command: str) -> str:
        if (kind, command) == ("C", "STANDBY"):
            self.make(None)
        elif kind == "C" and (name := re.fullmatch('EXECSEQ "(.*)"', command)):
            mixture = self._sequence(name[1])
            self.make(self.target if mixture is None else mixture)
        return {
            ("T", "TARGCONC"): "TARG=" + _describe(self.target),
            ("T", "ACTCONC"): "ACT=" + _describe(self.output()),
            ("W", "LIST"): "CAL GAS FLOW WARNING" if self.alarm else "",
        }.get((kind, command), "")

    def _sequence(self, name: str) -> Mixture | None:
        if name in self.stored:
            return self.stored[name]
        if parts := re.fullmatch(r"GPT(\d+\.?\d*)-(\d+\.?\d*)", name):
            return {"NO": float(parts[1]), "O3": float(parts[2])}
        if parts := re.fullmatch(r"(NO2?|O3|SO2|CO)-(\d+\.?\d*)", name):
            return {parts[1]: float(parts[2]) * (1000 if parts[1] == "CO" else 1)}
        return {} if name == "ZERO" else None


class T700Rest:
    """The tags that set a T700's gas. The replies are assumed."""

    def __init__(self, source: GasSource) -> None:
        self.analysers: dict[str, Analyser] = {}
        self._source = source
        self._tags: dict[str, str] = {}

    def take_request(self, heard: bytearray) -> bytes | None:
        head = re.match(rb"(?is).*?content-length: (\d{1,3})\r\n.*?\r\n", heard)
        if not head or len(heard) < head.end() + int(head[1]):
            return None
        request = bytes(heard)
        heard.clear()
        return request

    def answer(self, request: bytes) -> bytes:
        try:
            tag = json.loads(request.partition(b"\r\n\r\n")[2])
            if not request.startswith(f"PUT /api/tag/{tag['name']}/value ".encode()):
                raise KeyError(tag["name"])
            was_idle = self._tags.get("GAS_GENERATE_CONTROL") == "IDLE"
            self._tags[tag["name"]] = tag["value"]
            if was_idle and self._tags["GAS_GENERATE_CONTROL"] == "APPLY":
                self._source.make(self._mixture())
        except (KeyError, TypeError, ValueError):
            return b"HTTP/1.1 400 Bad Request\r\nContent-Length: 0\r\n\r\n"
        return b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n"

    def _mixture(self) -> Mixture | None:
        mode = self._tags["GAS_GENERATE_MODE"]
        if mode == "GPT":
            return {gas: self._ppb(f"GPT_{gas}_TARG_CONC", f"GPT_{gas}_TARG_UNITS") for gas in ("NO", "O3")}
        if mode != "AUTO":
            return None
        gas = self._tags["AUTO_TARG_GAS_NAME"]
        return {} if gas == "ZERO" else {gas: self._ppb("AUTO_TARG_CONC", "AUTO_TARG_GAS_UNITS")}

    def _ppb(self, level_tag: str, unit_tag: str) -> float:
        return float(self._tags[level_tag]) * {"PPB": 1, "PPM": 1000}[self._tags[unit_tag]]


def _describe(mixture: Mixture | None) -> str:
    if mixture is None:
        return "STANDBY"
    parts = [
        f"{ppb / 1000:.3f} PPM CO" if gas == "CO" else f"{ppb:.1f} PPB {gas}"
        for gas, ppb in sorted(mixture.items())
    ]
    return ("GPT " if len(parts) == 2 else "GENERATE ") + (",".join(parts) or "ZERO")


class OzoneStandard(GasSource):
    """The gas mode that follows `set o3 conc` is assumed."""

    def __init__(self, parts: Parts) -> None:
        super().__init__()
        self._address = parts.settings.get("address", 59 if "49c" in parts.settings["model"] else 49)
        self._is_remote = False
        self._level = "1"

    def answer(self, request: bytes) -> bytes:
        parts = _CLINK_REQUEST.search(request)
        if not parts or parts[1][0] - 128 != self._address:
            return b""
        command = parts[2].decode("ascii").strip("\n")
        words = command.lower()
        return frame(command, self._set(words[4:]) if words.startswith("set ") else self._report(words))

    def _report(self, subject: str) -> str:
        on_gas = f"level {self._level}" if self.target else "zero"
        return {
            "o3": spell((self.output() or {}).get("O3", 0.0)) + " ppb",
            "gas mode": "sample" if self.target is None else on_gas,
            "gas unit": "ppb",
            "mode": "remote" if self._is_remote else "local",
            "flags": "0C000500" if self.alarm else "0C000000",
        }.get(subject, "bad cmd")

    def _set(self, setting: str) -> str:
        if setting in ("mode remote", "mode local"):
            self._is_remote = setting == "mode remote"
        elif not self._is_remote:
            return "can't, wrong settings"
        elif setting in ("sample", "zero"):
            self.make({} if setting == "zero" else None)
        elif parts := re.fullmatch(r"o3 conc (\d{1,4})", setting):
            self.make({"O3": float(parts[1])})
        elif parts := re.fullmatch("level ([1-4])", setting):
            self._level = parts[1]
            self.make(self.stored.get(parts[1], {"O3": 100.0 * int(parts[1])}))
        else:
            return "bad cmd"
        return "ok"


CALIBRATORS: dict[str, type[T700 | OzoneStandard]] = {
    "teledyne-t700": T700,
    "thermo-49c-ps": OzoneStandard,
    "thermo-49i-ps": OzoneStandard,
}
