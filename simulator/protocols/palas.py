"""A Palas Fidas 200 on its ASCII protocol, whose PM values are moving means."""

import re
from functools import partial, reduce
from operator import xor

from simulator.analyser import Analyser, Cabinet
from simulator.channels import factor
from simulator.moving_mean import MovingMean
from simulator.protocols.device import Parts

_RENEWAL_S = 30
_MASSES = {"PM1": 61, "PM2.5": 62, "pm4": 63, "PM10": 64, "total_dust": 65}
_AVERAGED = {**_MASSES, "particle_count": 60}
_OTHERS = {"pump_output": 23, "led_temperature": 26, "flow": 27}
_WEATHER = {"ambient_temperature": 40, "humidity": 41, "pressure": 47}
_AUTO = 1
_CALIBRATION = 4
_MODES = {"scope": 0, "manual": 2, "idle": 3, "calibration": _CALIBRATION, "offset": 5, "pd_control": 6}
# In the order of their channels, from 0.
_FLAGS = ("flow", "coincidence", "pumps", "weather_station", "iads", "calibration_drift", "led")
# `zero_filter` is a filter on the inlet in auto mode, which no channel shows.
_WITHOUT_PARTICLES = {"scope", "idle", "calibration", "offset", "flow", "zero_filter"}
_REQUEST = re.compile(rb"(<getVal ?(\d{1,3}(?:; ?\d{1,3})*)>)([0-9A-F]{2})?")


def _check_digits(body: bytes) -> bytes:
    return b"%02X" % reduce(xor, body)


class Fidas:
    def __init__(self, parts: Parts) -> None:
        self._cabinet = Cabinet()
        # The states act on what enters the mean, not on the display.
        self._cabinet.known_states = dict.fromkeys((*_MODES, *_FLAGS, "zero_filter"), 1.0)
        self.analysers = {each.name: parts.make_analyser(each, self._cabinet) for each in parts.channels}
        self._by_number: dict[int, Analyser] = {}
        window_s = parts.settings.get("moving_mean_seconds", 900)
        for analyser in self.analysers.values():
            name = analyser.channel.pollutant or analyser.channel.settings["parameter"]
            if name not in _AVERAGED | _OTHERS | _WEATHER:
                raise ValueError(f"{name!r} is not simulated on a Fidas")
            self._by_number[(_AVERAGED | _OTHERS | _WEATHER)[name]] = analyser
            if name in _AVERAGED:
                analyser.moving_mean = MovingMean(window_s, _RENEWAL_S, partial(self._measured, analyser))

    @staticmethod
    def take_request(heard: bytearray) -> bytes | None:
        line, line_feed, _ = bytes(heard).partition(b"\n")
        if not line_feed:
            return None
        del heard[: len(line) + 1]
        return line[max(line.rfind(b"<"), 0) :].rstrip(b"\r")

    def answer(self, request: bytes) -> bytes:
        """The manuals do not say what follows a wrong request, so nothing does."""
        asked = _REQUEST.fullmatch(request)
        if not asked or asked[3] not in (None, _check_digits(asked[1])):
            return b""
        pairs = [f"{number}={self._text(number)}" for number in map(int, asked[2].split(b";"))]
        body = f"<sendVal {';'.join(pairs)}>".encode()
        return body + _check_digits(body) + b"\r\n"

    def _measured(self, analyser: Analyser, time_s: float) -> float | None:
        is_empty = self._cabinet.states & _WITHOUT_PARTICLES or self._cabinet.alarm
        return 0.0 if is_empty else analyser._inlet(time_s)

    def _mode(self) -> int:
        """A technician selects calibration mode for any check or service."""
        if self._cabinet.service or self._cabinet.gas_path != "sample":
            return _CALIBRATION
        return next((number for name, number in _MODES.items() if name in self._cabinet.states), _AUTO)

    def _text(self, number: int) -> str:
        states = self._cabinet.states | ({"flow"} if self._cabinet.alarm else set())
        status = dict(enumerate(name in states for name in _FLAGS))
        value: float | None = (status | {7: self._mode() != _AUTO, 22: self._mode()}).get(number)
        is_cut_off = number in _WEATHER.values() and "weather_station" in states
        if number in self._by_number and not is_cut_off:
            analyser = self._by_number[number]
            value = analyser.reading()
            channel = analyser.channel
            if value is not None and number in _MASSES.values() and "input_unit" not in channel.settings:
                value *= factor(None, channel.input_unit, "mg/m3")
        return "-9999" if value is None else f"{value:.6f}"


DEVICES = {"palas": Fidas}
