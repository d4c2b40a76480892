"""Thermo C-series and i-series analysers on C-Link."""

import re
from dataclasses import replace
from typing import NamedTuple

from simulator.analyser import GAS_PATHS, Cabinet
from simulator.channels import describe
from simulator.protocols.device import Parts, take_line


class _Model(NamedTuple):
    address: int
    gases: tuple[str, ...]
    healthy_flags: int
    alarm_flags: int


# The alarm is a lost sample flow, as captured from a 42i and a 49i. No such word is known for the others.
_MODELS = {
    "thermo-42i": _Model(42, ("NO", "NO2", "NOx"), 0xCC000000, 0x0600),
    "thermo-43i": _Model(43, ("SO2",), 0x80000000, 0),
    "thermo-48i": _Model(48, ("CO",), 0x80000000, 0),
    "thermo-49i": _Model(49, ("O3",), 0x0C000000, 0x0500),
}
_MODELS |= {name[:-1] + "c": model for name, model in _MODELS.items()}
_COMMON_DIAGNOSTICS = {"flow": "0.612 l/m", "pres": "760.0 mm Hg, actual 753.4"}
_DIAGNOSTICS = {
    42: {
        **_COMMON_DIAGNOSTICS,
        "pres": "300.0 mm Hg, actual 306.6",
        "ozonator flow": "0.050 l/m",
        "pmt voltage": "-750",
        "react temp": "49.0 deg C",
        "conv temp": "325.0 deg C",
        "pmt temp": "-3.0 deg C",
    },
    43: _COMMON_DIAGNOSTICS,
    48: {**_COMMON_DIAGNOSTICS, "pres": "753.4 mmHg", "ratio": "1.161100"},
    49: {
        "flow a": "0.608 l/m",
        "flow b": "0.615 l/m",
        "pres": "760.0 mm Hg, actual 753.4",
        "bench temp": "032.3 deg C, actual 032.3",
        "lamp temp": "055.2 deg C",
        "cell a int": "98425 Hz",
        "cell b int": "97310 Hz",
    },
}
# Each named state, with the share of the truth that is then read. The shares only illustrate.
_COMMON_STATES = {"no flow": 0.2, "temperature compensation off": 0.9, "pressure compensation off": 0.95}
_STATES = {
    42: {"ozonator off": 0, "PMT off": 0, "no ozonator flow": 0, "converter cold": 0.5, "warm-up": 0.5},
    43: {"lamp failed": 0, "warm-up": 0.5},
    48: {"lamp failed": 0, "warm-up": 0.5},
    49: {"lamp failed": 0.0},
}
_SWITCHES = {"temp comp": "temperature compensation off", "pres comp": "pressure compensation off"}
_42_SWITCHES = {"ozonator status": "ozonator off", "pmt status": "PMT off"}
_FLOWS = {"flow": "no flow", "flow a": "no flow", "flow b": "no flow", "ozonator flow": "no ozonator flow"}
_49_FLIPPED_FLAGS = {
    "temperature compensation off": 1 << 27,
    "pressure compensation off": 1 << 26,
    "lamp failed": 0x5000,
}
_49I_MODE_FLAGS = {"local": 0, "remote": 1 << 28, "service": 2 << 28}
_WRONG_SETTINGS = "can't, wrong settings"
_REQUEST = re.compile(rb"([\x80-\xff]?)([^\x80-\xff]*)\Z")


def frame(command: str, payload: str, with_checksum: bool = True) -> bytes:
    """A reply: the echo, the payload, a star, and the sum of all these bytes."""
    body = f"{command} {payload}*".encode("latin-1")
    return body + (b"\nsum %04x\r" % (sum(body) & 0xFFFF) if with_checksum else b"\r")


def spell(value: float) -> str:
    """Four significant digits, as in 4.000E+1."""
    mantissa, exponent = f"{value:.3E}".split("E")
    return f"{mantissa}E{int(exponent):+d}"


class ClinkAnalyser:
    take_request = staticmethod(take_line)

    def __init__(self, parts: Parts) -> None:
        model_name = parts.settings.get("model")
        if model_name not in _MODELS:
            raise ValueError(f"C-Link is simulated for {', '.join(_MODELS)}, not for {model_name!r}")
        self._model = _MODELS[model_name]
        self._address = parts.settings.get("address", self._model.address)
        fault_mask = parts.settings.get("fault_mask")
        # The station file's mask comes from the user's manual, so it outranks what is known here.
        self._alarm_flags: int = fault_mask & -fault_mask if fault_mask else self._model.alarm_flags
        self._cabinet = Cabinet()
        self._cabinet.known_states |= _COMMON_STATES | _STATES.get(self._model.address, {})
        self._is_remote = False
        self._with_checksum = True
        channels = [
            each if each.pollutant else replace(each, input_unit=each.unit) for each in parts.channels
        ]
        self.analysers = {each.name: parts.make_analyser(each, self._cabinet) for each in channels}
        logged = {each.channel.pollutant: each for each in self.analysers.values()}
        # The instrument measures all its gases, whichever of them the station logs.
        self._by_command = {
            gas.lower(): logged.get(gas) or parts.make_analyser(describe(gas, {}, "clink"), self._cabinet)
            for gas in self._model.gases
        }

    def answer(self, request: bytes) -> bytes:
        parts = _REQUEST.search(request)
        if not parts or (parts[1][0] - 128 if parts[1] else 0) != self._address:
            return b""
        command = parts[2].decode("ascii").strip("\n")
        words = " ".join(command.lower().split())
        payload = self._set(words[4:]) if words.startswith("set ") else self._report(words)
        return frame(command, payload, self._with_checksum)

    def _mode(self) -> str:
        return "service" if self._cabinet.service else "remote" if self._is_remote else "local"

    def _flags(self) -> int:
        states = self._cabinet.states
        flags = self._model.healthy_flags | (self._alarm_flags if self._cabinet.alarm else 0)
        if "no flow" in states:
            flags |= self._model.alarm_flags
        if self._model.address == 49:
            flags ^= sum(_49_FLIPPED_FLAGS.get(state, 0) for state in states)
        return flags | (_49I_MODE_FLAGS[self._mode()] if self._model is _MODELS["thermo-49i"] else 0)

    def _unit(self, gas: str) -> str:
        return self._by_command[gas].unit

    def _report(self, subject: str) -> str:
        if subject in self._by_command:
            value = self._by_command[subject].reading()
            return _WRONG_SETTINGS if value is None else f"{spell(value)} {self._unit(subject)}"
        switches = _SWITCHES | (_42_SWITCHES if self._model.address == 42 else {})
        if subject in switches:
            return "off" if switches[subject] in self._cabinet.states else "on"
        if _FLOWS.get(subject) in self._cabinet.states and subject in _DIAGNOSTICS[self._model.address]:
            return "0.000 l/m"
        return {
            **_DIAGNOSTICS[self._model.address],
            "gas mode": self._cabinet.gas_path,
            "gas unit": self._unit(self._model.gases[0].lower()),
            "mode": self._mode(),
            "range mode": "single",
            "flags": f"{self._flags():08X}",
        }.get(subject, "bad cmd")

    def _set(self, setting: str) -> str:
        if setting not in (*GAS_PATHS, "mode remote", "mode local", "format 00", "format 01"):
            return "bad cmd"
        if self._cabinet.service:
            return "can't, mode is service"
        if setting.startswith("mode"):
            if not self._cabinet.ignores_mode_command:
                self._is_remote = setting == "mode remote"
        elif not self._is_remote:
            return _WRONG_SETTINGS
        elif setting.startswith("format"):
            self._with_checksum = setting == "format 01"
        else:
            self._cabinet.obey(setting)
        return "ok"


DEVICES = {"clink": ClinkAnalyser}
