"""A Met One BAM-1020, whose last record is the mean of the last whole hour."""

from dataclasses import replace
from datetime import UTC, datetime

from simulator.analyser import Cabinet
from simulator.channels import describe, factor, plain_unit
from simulator.protocols.device import Parts, take_line

_HOUR_S = 3600
_FLAGS = "EUMILRNFPDCT"
_STATE_FLAGS = {"no flow": "F", "tape broken": "T", "power failure": "L", "filter loaded": "P"}
_HEADER = "Time,Conc({}),Qtot(m3),WS(MPS),WD(DEG),BP(mm),RH(%),Delta(C),AT(C)," + ",".join(_FLAGS)


class Bam1020:
    take_request = staticmethod(take_line)

    def __init__(self, parts: Parts) -> None:
        self._cabinet = Cabinet()
        self._cabinet.known_states |= dict.fromkeys([*_STATE_FLAGS, "zero filter"], 0.0)
        self.analysers = {each.name: parts.make_analyser(each, self._cabinet) for each in parts.channels}
        masses = [each for each in self.analysers.values() if each.channel.pollutant]
        unlogged = replace(describe("PM10", {}), input_unit="mg/m3")
        self._mass = masses[0] if masses else parts.make_analyser(unlogged, self._cabinet)
        self._unit = plain_unit(self._mass.channel.settings.get("input_unit", "mg/m3"))
        self._full_scale_ug_m3 = parts.settings.get("full_scale_ug_m3", 985)

    def answer(self, request: bytes) -> bytes:
        _, escape, command = request.replace(b"\x02", b"\x1b").rpartition(b"\x1b")
        if not escape or command not in (b"Q", b"QH"):
            return b""
        return (self._record() if command == b"Q" else _HEADER.format(self._unit)).encode() + b"\r\n"

    def _record(self) -> str:
        end_s = self._mass._now_s() // _HOUR_S * _HOUR_S
        ug_m3 = self._mean_ug_m3(end_s)
        raised = {"M": self._cabinet.service, "F": self._cabinet.alarm or ug_m3 is None}
        raised |= {flag: True for state, flag in _STATE_FLAGS.items() if state in self._cabinet.states}
        if "zero filter" in self._cabinet.states:
            ug_m3 = 0
        if ug_m3 is None or raised["F"] or ug_m3 > self._full_scale_ug_m3:
            ug_m3 = self._full_scale_ug_m3
        shown = f"{ug_m3 / 1000:6.3f}" if self._unit == "mg/m3" else f"{ug_m3:6.0f}"
        flags = ",".join(str(int(raised.get(flag, False))) for flag in _FLAGS)
        stamp = datetime.fromtimestamp(end_s, UTC).strftime("%m/%d/%y %H:%M")
        return f"{stamp},{shown}, 0.834,   2.1,   240,   755,    35,   4.0,  21.7,{flags},"

    def _mean_ug_m3(self, end_s: float) -> float | None:
        channel = self._mass.channel
        mean = self._mass._air.mean(channel, end_s - _HOUR_S, end_s)
        if mean is None:
            return None
        offset = self._mass.offset * factor(None, channel.input_unit, "ug/m3")
        return mean * factor(None, channel.unit, "ug/m3") * self._mass.gain + offset


DEVICES = {"metone-bam": Bam1020}
