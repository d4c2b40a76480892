"""A Magee AE33, whose newest line is the mean of the last whole timebase."""

import math
from datetime import UTC, datetime

from simulator.analyser import Analyser, Cabinet
from simulator.channels import describe, factor
from simulator.protocols.device import Parts, take_line

# Each state's part of the status, from the manual's table.
_STATUS = {
    "tape advance": 1,
    "first measurement": 2,
    "stopped": 3,
    "flow out of range": 4,
    "calibrating LEDs": 16,
    "LED error": 48,
    "chamber error": 64,
    "tape end": 384,
    "stability test": 1024,
    "clean air test": 2048,
    "tape change": 3072,
    "optical test": 4096,
    "leak test": 6144,
}
_HUNG = "hung"  # It answers, and makes no new line.
_WAVELENGTHS = ("bc_370nm", "bc_470nm", "bc_520nm", "bc_590nm", "bc_660nm", "black_carbon", "bc_950nm")
_SETTINGS = {"flow": 5000.0, "reference_pressure": 101325.0, "reference_temperature": 21.11}
_UNMEASURED_NG_M3 = 700


class Ae33:
    take_request = staticmethod(take_line)

    def __init__(self, parts: Parts) -> None:
        self._cabinet = Cabinet()
        self._cabinet.known_states = dict.fromkeys(_STATUS, 0.1) | {_HUNG: 1.0}
        self.analysers = {each.name: parts.make_analyser(each, self._cabinet) for each in parts.channels}
        self._by_parameter = {each.channel.settings["parameter"]: each for each in self.analysers.values()}
        for parameter in _SETTINGS.keys() & self._by_parameter.keys():
            self._by_parameter[parameter].shows = _SETTINGS[parameter]
        self._now_s = parts.make_analyser(describe("clock", {}), Cabinet())._now_s
        self._timebase_s = parts.settings.get("timebase_seconds", 60)
        self.clock_ahead_s = 0
        self._line = ""
        self._end_s = -math.inf
        self._status_meanwhile = 0

    def answer(self, request: bytes) -> bytes:
        if not request.endswith(b"$AE33:D1"):
            return b""
        end_s = (self._now_s() + self.clock_ahead_s) // self._timebase_s * self._timebase_s
        if end_s != self._end_s and not (self._line and _HUNG in self._cabinet.states):
            was_watched = end_s - self._end_s == self._timebase_s > 1
            self._line = self._record(end_s, self._status_meanwhile if was_watched else self._status())
            self._end_s = end_s
            self._status_meanwhile = 0
        self._status_meanwhile = self._status() or self._status_meanwhile
        return self._line.encode() + b"\r\n"

    def _status(self) -> int:
        cabinet = self._cabinet
        states = set(cabinet.states)
        states |= {"flow out of range"} if cabinet.alarm else set()
        states |= {"tape change"} if cabinet.service else set()
        states |= {"zero": {"clean air test"}, "span": {"optical test"}}.get(cabinet.gas_path, set())
        parts = [_STATUS.get(state, 0) for state in states]
        fields = (0x3, 0xC, 0x30, 0x40, 0x180, 0x1C00)
        return sum(max((part & field for part in parts), default=0) for field in fields)

    def _record(self, end_s: float, status: int) -> str:
        ng_m3 = [self._mean_ng_m3(self._by_parameter.get(each), end_s) for each in _WAVELENGTHS]
        share = 0.0 if None in ng_m3 else 0.1 if status else 1.0
        results = " ".join(f"{round((each or 0) * share)}" for each in ng_m3 for _ in range(3))
        stamp = datetime.fromtimestamp(end_s, UTC).strftime("%Y/%m/%d %H:%M:%S")
        return (
            f"{stamp} {self._timebase_s} {'890000 520000 710000 ' * 7}3300 1700 5000 101325 21.11 12.5 30 40 "
            f"{status} 0 10 10 00000 31 {results} {'0.001 ' * 7}12 0 0 0"
        )

    def _mean_ng_m3(self, analyser: Analyser | None, end_s: float) -> float | None:
        if analyser is None:
            return _UNMEASURED_NG_M3
        true_end_s = end_s - self.clock_ahead_s
        value = analyser.shows
        if value is None:
            mean = analyser._air.mean(analyser.channel, true_end_s - self._timebase_s, true_end_s)
            value = math.nan if mean is None else mean * analyser.gain + analyser.offset
        return None if math.isnan(value) else value * factor(None, analyser.channel.unit, "ng/m3")


DEVICES = {"magee-ae33": Ae33}
