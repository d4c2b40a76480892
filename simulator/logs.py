"""The logs that analysers keep themselves, worked out from the air when they are asked for."""

import re
import time
from collections import deque
from typing import Any, NamedTuple

from simulator.analyser import Analyser
from simulator.channels import factor
from simulator.protocols.clink import frame
from simulator.protocols.device import Device

_HOUR_S = 3600
_MOST_STATES = 10_000
_MOST_RECORDS = 20_000
_PAGE = re.compile(r"(lrec|lr11) (\d{1,6}) (\d{1,2})")


class State(NamedTuple):
    since_s: float
    gas_path: str
    status: str


class StoredLog:
    """An instrument with a log, which begins when the simulation does. Other requests go to `device`.

    `clock_error_s` puts its clock ahead. `set_back` is (when, seconds): until then the clock was that much
    further ahead. `missing` are ends of periods, in true time, that have no record.
    """

    period_s = 60

    def __init__(self, device: Device, settings: dict[str, Any]) -> None:
        self.device = device
        self.settings = settings["catch_up"]
        self.analysers = device.analysers
        self.first = next(iter(device.analysers.values()))
        self.now_s = self.first._now_s
        self.clock_error_s = 0
        self.set_back = (0, 0)
        self.missing: set[int] = set()
        self.unit: str = self.settings.get("unit", "")
        self.heard: deque[bytes] = deque(maxlen=_MOST_STATES)
        self._began_s = int(self.now_s())
        self._states: deque[State] = deque(maxlen=_MOST_STATES)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.device, name)

    def take_request(self, heard: bytearray) -> bytes | None:
        return self.device.take_request(heard)

    def answer(self, request: bytes) -> bytes:
        return self.device.answer(request)

    def note_state(self) -> None:
        """Call it after changing the analyser while nothing polls it."""
        state = State(self.now_s(), self.first.gas_path, self._status())
        if not self._states or self._states[-1][1:] != state[1:]:
            self._states.append(state)

    def ends_s(self) -> list[int]:
        """Of the stored records, in true time, oldest first."""
        last_s = int(self.now_s()) // self.period_s * self.period_s
        after_s = max(self._began_s + self.period_s - 1, last_s - _MOST_RECORDS * self.period_s)
        return [end_s for end_s in range(last_s, after_s, -self.period_s) if end_s not in self.missing][::-1]

    def stamp(self, time_s: float) -> time.struct_time:
        offset_s = 60 * self.settings.get("utc_offset_minutes", 0) + self.clock_error_s
        return time.gmtime(time_s + offset_s + (self.set_back[1] if time_s < self.set_back[0] else 0))

    def state_at(self, end_s: int) -> State:
        """The state in the last second of a record."""
        self.note_state()
        return next((each for each in reversed(self._states) if each.since_s < end_s), self._states[0])

    def mean(self, analyser: Analyser, end_s: int) -> float:
        """In the log's unit."""
        channel = analyser.channel
        gas_path = self.state_at(end_s).gas_path
        if gas_path == "sample":
            air = analyser._air.mean(channel, end_s - self.period_s, end_s) or 0.0
            inlet = air * factor(channel.pollutant, channel.unit, channel.input_unit)
        else:
            inlet = analyser.span_concentration if gas_path == "span" else 0.0
        shown = inlet * analyser.gain + analyser.offset
        return shown * factor(channel.pollutant, channel.input_unit, self.unit)

    def _status(self) -> str:
        return ""


class ThermoLog(StoredLog):
    """Long records as the i series gives them: no unit, no NO2, and flags without leading zeros."""

    def __init__(self, device: Device, settings: dict[str, Any]) -> None:
        super().__init__(device, settings)
        self._address = bytes([128 + settings.get("address", int(settings["model"][7:9]))])

    def answer(self, request: bytes) -> bytes:
        self.note_state()
        self.heard.append(request)
        command = request.rpartition(self._address)[2].decode("latin-1")
        payload = self._report(command) if self._address in request else None
        return self.device.answer(request) if payload is None else frame(command, payload)

    def _status(self) -> str:
        flags = re.match(rb"flags ([0-9A-F]{8})", self.device.answer(self._address + b"flags"))
        gas_mask = self.settings.get("gas_mask", 0) if self.first.gas_path != "sample" else 0
        return f"{(int(flags[1], 16) if flags else 0) | gas_mask & -gas_mask:X}"

    def _report(self, command: str) -> str | None:
        if page := _PAGE.fullmatch(command):
            ends_s = self.ends_s()
            back = int(page[2])
            count = int(page[3])
            if not (0 < back <= len(ends_s) and 0 < count <= 10):
                return "data not valid"
            return "".join("\n" + self._record(end_s) for end_s in ends_s[-back:][:count])
        if command in ("date", "time"):
            return time.strftime("%m-%d-%y" if command == "date" else "%H:%M:%S", self.stamp(self.now_s()))
        if command == "no of lrec":
            return f"{len(self.ends_s())} recs"
        return f"{self.period_s // 60} min" if command == "lrec per" else None

    def _record(self, end_s: int) -> str:
        gases = {each.channel.pollutant: each for each in self.analysers.values() if each.channel.pollutant}
        if {"NO", "NOx"} <= gases.keys():
            gases.pop("NO2", None)
        values = " ".join(f"{gas.lower()} {self.mean(each, end_s):.3f}" for gas, each in gases.items())
        stamp = time.strftime("%H:%M %m-%d-%y", self.stamp(end_s))
        return f"{stamp}  flags {self.state_at(end_s).status} {values} pres 724.798"


class BamLog(StoredLog):
    """The menu's report of all records. The new-data pointer is not simulated."""

    period_s = _HOUR_S

    def take_request(self, heard: bytearray) -> bytes | None:
        for key in (b"\r\r\r", b"6", b"2"):
            if bytes(heard) == key:
                heard.clear()
                return key
        return self.device.take_request(heard) if heard.strip(b"\r") else None

    def answer(self, request: bytes) -> bytes:
        self.note_state()
        self.heard.append(request)
        if request == b"2":
            return self.device.answer(b"\x1bQH") + b"".join(map(self._record, self.ends_s()))
        prompts = {b"\r\r\r": b"\r\n*", b"6": b"CSV Type Reports\r\n>"}
        return prompts.get(request) or self.device.answer(request)

    def _status(self) -> str:
        return "M" * self.first.service + "F" * self.first.alarm

    def _record(self, end_s: int) -> bytes:
        self.unit = "mg/m3" if b"mg/m3" in self.device.answer(b"\x1bQH") else "ug/m3"
        mass = next((each for each in self.analysers.values() if each.channel.pollutant), None)
        shown = f"{self.mean(mass, end_s) if mass else 0:6.{3 if self.unit == 'mg/m3' else 0}f}"
        flags = ",".join(str(int(flag in self.state_at(end_s).status)) for flag in "EUMILRNFPDCT")
        stamp = time.strftime("%m/%d/%y %H:%M", self.stamp(end_s))
        return f"{stamp},{shown}, 0.834,   2.1,   240,   755,    35,   4.0,  21.7,{flags},\r\n".encode()


def with_log(device: Device, settings: dict[str, Any]) -> StoredLog:
    """The instrument of an `[instruments.NAME]` table that has `catch_up`."""
    return {"clink": ThermoLog, "metone-bam": BamLog}.get(settings["protocol"], StoredLog)(device, settings)
