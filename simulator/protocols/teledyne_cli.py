"""Teledyne API gas analysers on their command line, in quiet computer mode.

The wording of the reply to `V MODE` is assumed, and so is that of each warning but the sample flow's.
"""

import re

from simulator.analyser import Cabinet
from simulator.channels import describe
from simulator.protocols.device import Parts, take_line
from simulator.protocols.modbus_states import STATES

_GASES = {100: ("SO2",), 200: ("NO", "NO2", "NOx"), 300: ("CO",), 400: ("O3",)}
_UNITS = {"ppb": "PPB", "ppm": "PPM", "ug/m3": "UGM", "mg/m3": "MGM"}
_MODES = {"sample": "SAMPLE", "zero": "ZERO CAL R", "span": "SPAN CAL R"}
_WARNINGS = {
    "no flow": "SAMPLE FLOW WARN",
    "board link lost": "REAR BOARD NOT DET",
    "box hot": "BOX TEMP WARNING",
    "lamp failed": "LAMP WARNING",
    "lamp unstable": "LAMP STABIL WARN",
    "lamp cold": "PHOTO TEMP WARNING",
    "lamp driver lost": "LAMP DRIVER WARN",
    "ozonator off": "OZONE GEN OFF",
    "converter cold": "CONV TEMP WARNING",
}
_GAS_PATHS = {"ZERO": "zero", "SPAN": "span", "EXIT": "sample"}
_DIAGNOSTICS = {
    100: {
        "SAMPFLOW": "SAMP FL=566 CC/M",
        "SAMPPRESS": "PRES=24.0 IN-HG-A",
        "PMTDET": "PMT=8.2 MV",
        "UVDET": "UV LAMP=2297.4 MV",
        "RCELLTEMP": "RCELL TEMP=50.0 C",
        "BOXTEMP": "BOX TEMP=35.4 C",
        "PMTTEMP": "PMT TEMP=8.1 C",
    },
    200: {
        "SAMPFLOW": "SAMP FLW=497 CC/M",
        "OZONEFLOW": "OZONE FL=81 CC/M",
        "CONVTEMP": "MOLY TEMP=315.2 C",
        "RCELLPRESS": "RCEL=5.1 IN-HG-A",
        "SAMPPRESS": "SAMP=28.9 IN-HG-A",
        "NOXSLOPE": "NOX SLOPE=1.021",
        "NOSLOPE": "NO SLOPE=1.014",
    },
    300: {"COSLOPE": "SLOPE=0.987", "COOFFSET": "OFFSET=0.012"},
    400: {"PHOTOLTEMP": "PHOTO LAMP=58.0 C", "SLOPE": "SLOPE=1.008"},
}
_REQUEST = re.compile(rb"([CTVW]) (?:(\d{1,4}) )?([A-Z][A-Z0-9 ]*)\Z")


class TeledyneAnalyser:
    take_request = staticmethod(take_line)

    def __init__(self, parts: Parts) -> None:
        model = re.fullmatch("teledyne-[mt]([1-4]00)e?", parts.settings.get("model", ""))
        if not model:
            raise ValueError("the command line is simulated for the Teledyne 100, 200, 300 and 400")
        self._family = int(model[1])
        self._id = parts.settings.get("address", self._family)
        self._cabinet = Cabinet()
        self._cabinet.known_states |= {
            name: each.share for name, each in STATES[f"teledyne-t{self._family}"].items()
        }
        self.analysers = {each.name: parts.make_analyser(each, self._cabinet) for each in parts.channels}
        logged = {each.channel.pollutant: each for each in self.analysers.values()}
        self._by_name = {
            gas.upper(): logged.get(gas) or parts.make_analyser(describe(gas, {}), self._cabinet)
            for gas in _GASES[self._family]
        }

    def answer(self, request: bytes) -> bytes:
        parts = _REQUEST.search(request.upper())
        if not parts or (parts[2] and int(parts[2]) != self._id):
            return b""
        kind = parts[1].decode()
        text = self._obey(kind, parts[3].decode())
        return "".join(
            f"{kind}  001:00:00  {self._id:04d}  {line}\r\n" for line in text.splitlines()
        ).encode()

    def _obey(self, kind: str, name: str) -> str:
        if kind == "T":
            return (
                self._concentration(name)
                if name in self._by_name
                else _DIAGNOSTICS[self._family].get(name, "")
            )
        if (kind, name) == ("V", "MODE"):
            if "multipoint" in self._cabinet.states:
                return "MODE=M-P CAL"
            return "MODE=" + ("SETUP" if self._cabinet.service else _MODES[self._cabinet.gas_path])
        if (kind, name) == ("W", "LIST"):
            states = self._cabinet.states | ({"no flow"} if self._cabinet.alarm else set())
            return "\n".join(text for state, text in _WARNINGS.items() if state in states)
        if kind == "C" and name in _GAS_PATHS:
            self._cabinet.switch(_GAS_PATHS[name])
        return ""

    def _concentration(self, name: str) -> str:
        analyser = self._by_name[name]
        value = analyser.reading()
        number = "XXXX" if value is None or "invalid" in self._cabinet.states else f"{value:.3f}"
        return f"{name}={number} {_UNITS[analyser.unit]}"


DEVICES = {"teledyne-cli": TeledyneAnalyser}
