"""TEOM monitors on the AK protocol."""

import re
from dataclasses import replace
from typing import NamedTuple

from simulator.analyser import Cabinet
from simulator.protocols.device import Parts


class _Model(NamedTuple):
    masses: dict[str, int]
    diagnostics: dict[int, float]
    status_prc: int | None
    flow_alarm: int
    serial_prc: int | None = None


_1400 = {7: 3.6, 9: 412.5, 12: 251.3, 13: 0.03, 26: 50, 35: 38, 39: 3, 40: 13.67, 130: 14.2, 131: 0.99}
_SIDE_A = {225: 3, 237: 30, 242: 38, 257: 251.3, 258: 0.03, 272: -6.5, 287: 4, 289: 17.5, 290: -2.5}
_SHARED = {47: 30, 58: 30, 61: 14.2, 63: 71, 66: 0.99, 89: 13.67}
_SIDE_B = {309: 1.67, 326: 21, 375: 9.5, 376: -1.5, 386: 27, 387: -4}
_TEOM_1400 = _Model({"PM10": 8, "PM2.5": 8, "PM1": 8}, _1400, 41, 4, serial_prc=63)
_MODELS = {
    "thermo-teom1400": _TEOM_1400,
    "thermo-teom1400-fdms": _TEOM_1400,
    "thermo-teom1405f": _Model({"PM10": 245, "PM2.5": 245, "PM1": 245}, _SIDE_A | _SHARED, None, 1 << 26),
    "thermo-teom1405df": _Model({"PM2.5": 245, "PM10": 354}, _SIDE_A | _SIDE_B | _SHARED, None, 1 << 26),
}
_STATES = {"no flow": 0.2, "warm-up": 0.5}
_1405_STATES = {"valve stuck": 0.5, "filter loaded": 1.0}
_1405_BITS = {"valve stuck": 1 << 5, "filter loaded": 1 << 27}
_FDMS_PARTS = {"base": 17.5, "reference": -2.5}


class Teom:
    def __init__(self, parts: Parts) -> None:
        name = parts.settings.get("model")
        if name not in _MODELS:
            raise ValueError(f"AK is simulated for {', '.join(_MODELS)}, not for {name!r}")
        self._model = _MODELS[name]
        self._settings = parts.settings
        self.serial = parts.serial
        self._cabinet = Cabinet()
        self._cabinet.known_states |= _STATES | (_1405_STATES if "1405" in name else {})
        self._diagnostics = dict(self._model.diagnostics)
        self.analysers = {}
        self._masses = {}
        self._bases = {}
        for channel in parts.channels:
            shown = replace(channel, input_unit="ug/m3") if channel.pollutant else channel
            analyser = self.analysers[channel.name] = parts.make_analyser(shown, self._cabinet)
            prc = channel.settings.get("prc")
            if channel.pollutant:
                self._masses[prc or self._model.masses.get(channel.pollutant)] = analyser
                usual = (289, 290) if name == "thermo-teom1405f" else (None, None)
                base, reference = map(channel.settings.get, ("base_prc", "reference_prc"), usual)
                if base is not None:
                    self._bases[base] = analyser, reference
                    self._diagnostics[reference] = _FDMS_PARTS["reference"]
            elif prc is not None:
                self._diagnostics.setdefault(prc, _FDMS_PARTS.get(channel.settings["parameter"], 1))

    @staticmethod
    def take_request(heard: bytearray) -> bytes | None:
        request, end, _ = bytes(heard).partition(b"\x03")
        if not end:
            return None
        del heard[: len(request) + 1]
        return request.rpartition(b"\x02")[2]

    def answer(self, request: bytes) -> bytes:
        station = chr(self._settings.get("address", 52))
        text = request.decode("latin-1")
        if text[:1] != station:
            return b""
        asked = re.fullmatch(rf"AREG {self._settings.get('ak_channel', 'K0')} ([0-9]{{1,3}})", text[1:])
        value = self._register(int(asked[1])) if asked else None
        data = f"{asked[1]} {value}" if asked and value else "SE"
        return (
            f"\x02{station}{'AREG' if asked else '????'} {self._status().bit_count()} {data}\x03\r\n".encode()
        )

    def _status(self) -> int:
        states = self._cabinet.states
        has_no_flow = self._cabinet.alarm or "no flow" in states
        return self._model.flow_alarm * has_no_flow | sum(_1405_BITS.get(state, 0) for state in states)

    def _register(self, prc: int) -> str | None:
        if prc == self._settings.get("status_prc", self._model.status_prc):
            return format(self._status(), "X" if self._settings.get("status_is_hex") else "d")
        if prc == self._settings.get("mode_prc"):
            is_idle = self._cabinet.service or "warm-up" in self._cabinet.states
            return str(self._settings["measuring_mode"] + is_idle)
        if prc == self._settings.get("serial_prc", self._model.serial_prc):
            return "".join(self.serial.split()) or None
        if prc in self._bases:
            analyser, reference = self._bases[prc]
            mass = analyser.reading()
            return None if mass is None else f"{mass + self._diagnostics[reference]:.3f}"
        value = self._masses[prc].reading() if prc in self._masses else self._diagnostics.get(prc)
        return None if value is None else f"{value:.3f}"


DEVICES = {"ak": Teom}
