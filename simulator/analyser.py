"""An analyser's physics: gas path, first-order response, drift, noise and display.

Every figure is in the analyser's own unit, `channel.input_unit`. Any thread may read or set them.
"""

import math
import random
import threading
from collections.abc import Callable

from simulator.air import Air
from simulator.channels import Channel, factor, plain_unit
from simulator.moving_mean import MovingMean

GAS_PATHS = ("sample", "zero", "span")
# The cylinder holds NO in nitrogen, so its NOx is the same and it has no NO2.
_SPAN_PPB = {"NO": 800, "NOx": 800, "NO2": 0, "SO2": 200, "O3": 100, "CO": 15000}
_SPAN_OTHER = 100.0
# After this many time constants, less than a millionth of the past is left.
_MEMORY_TIME_CONSTANTS = 14
_DAY_S = 86400


class Cabinet:
    """What the channels of one analyser share: a NOx analyser has one inlet for its three gases."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.analysers: list[Analyser] = []
        self.gas_path = "sample"
        self.service = False
        self.alarm = False
        # The named states that its protocol offers, each with the share of the truth that it then reads.
        self.known_states: dict[str, float] = {}
        self.states: set[str] = set()
        self.display_unit: str | None = None  # A gas unit chosen at the front panel, if not `input_unit`.
        self.sends_display_unit = True  # False where the wire's unit is fixed, as on a Teledyne's Modbus.
        self.valve_stuck = False  # The analyser's own valve accepts commands and does not move.
        self.ignores_mode_command = False  # A Thermo with `allow mode cmd` at 0.
        self.adjusts_in_checks = False  # A Teledyne with DYN_ZERO and DYN_SPAN on.
        self.adjustments = 0
        # What each outside valve puts on the sample port. The analyser's status knows nothing of them.
        self.feeds: list[tuple[str, dict[Analyser, float]] | None] = []

    def set_state(self, state: str, is_on: bool = True) -> None:
        """Enters or leaves one of `known_states`. Several can hold at once."""
        if state not in self.known_states:
            raise ValueError(f"the states are {', '.join(self.known_states) or 'none'}, not {state!r}")
        with self.lock:
            self.states = self.states | {state} if is_on else self.states - {state}

    def feed(self, place: int, level: "tuple[str, dict[Analyser, float]] | None") -> None:
        with self.lock:
            for analyser in self.analysers:
                analyser.catch_up()
            self.feeds[place] = level

    def source(self) -> "tuple[str, dict[Analyser, float]]":
        """The gas that reaches the cell, and its concentrations if they are not the span cylinder's."""
        fed = next(filter(None, self.feeds), None)
        return fed if fed and self.gas_path == "sample" else (self.gas_path, {})

    def obey(self, gas_path: str) -> None:
        """A command from the line."""
        if not self.valve_stuck and not self.service:
            self.adjustments += self.adjusts_in_checks and gas_path != "sample"
            self.switch(gas_path)

    def switch(self, gas_path: str) -> None:
        if gas_path not in GAS_PATHS:
            raise ValueError(f"the gas path is one of {', '.join(GAS_PATHS)}, not {gas_path!r}")
        with self.lock:
            for analyser in self.analysers:
                analyser.catch_up()  # The time until now was spent on the old gas.
            self.gas_path = gas_path


class Analyser:
    """One channel of an analyser.

    It shows response × gain × (1 + span drift) + offset + zero drift + noise, to its resolution.
    Drift counts from `adjusted_s`, the time at which it was made unless set otherwise.
    """

    def __init__(
        self,
        channel: Channel,
        air: Air,
        now_s: Callable[[], float],
        cabinet: Cabinet,
        seed: int = 0,
        ideal: bool = False,
    ) -> None:
        self.channel = channel
        self.cabinet = cabinet
        cabinet.analysers.append(self)
        self._air = air
        self._now_s = now_s
        self._seed = seed
        self._input_per_reported = factor(channel.pollutant, channel.unit, channel.input_unit)
        scale = _error_scale(channel)
        imperfect = 0.0 if ideal or channel.pollutant is None else 1.0
        chance = random.Random(f"{seed}/{channel.name}/drift")

        self.reference_celsius = channel.settings.get("reference_celsius", 20)  # Of its mass units.
        self.gain = 1.0
        self.offset = 0.0
        self.time_constant_s = 12.0 * imperfect
        self.moving_mean: MovingMean | None = None  # In place of the first-order response.
        self.noise = 0.15 * scale * imperfect
        self.zero_drift_per_day = chance.uniform(-0.03, 0.03) * scale * imperfect
        self.span_drift_percent_per_day = chance.uniform(-0.05, 0.05) * imperfect
        self.adjusted_s = now_s()
        self.resolution = 10.0 ** math.floor(math.log10(0.02 * scale))
        self.span_concentration = _span_concentration(channel)

        self.shows: float | None = None  # In place of the measurement; NaN for "no value".

        self._response: float | None = None
        self._response_s = -math.inf

    @property
    def gas_path(self) -> str:
        return self.cabinet.source()[0]

    @gas_path.setter
    def gas_path(self, gas_path: str) -> None:
        self.cabinet.switch(gas_path)

    @property
    def service(self) -> bool:
        return self.cabinet.service

    @service.setter
    def service(self, is_on: bool) -> None:
        self.cabinet.service = is_on

    @property
    def alarm(self) -> bool:
        return self.cabinet.alarm

    @alarm.setter
    def alarm(self, is_on: bool) -> None:
        self.cabinet.alarm = is_on

    @property
    def display_unit(self) -> str | None:
        return self.cabinet.display_unit

    @display_unit.setter
    def display_unit(self, unit: str | None) -> None:
        self.cabinet.display_unit = unit

    @property
    def unit(self) -> str:
        """That of `reading`."""
        follows_panel = self.channel.is_gas and self.cabinet.sends_display_unit
        return plain_unit((self.display_unit if follows_panel else None) or self.channel.input_unit)

    def _sent_per_input_unit(self) -> float:
        if not self.channel.is_gas:
            return 1.0
        density = 293.15 / (273.15 + self.reference_celsius) if self.unit.endswith("/m3") else 1.0
        return factor(self.channel.pollutant, self.channel.input_unit, self.unit) * density

    def reading(self) -> float | None:
        """What the display shows now; None while the air is unknown."""
        if (forced := self.shows) is not None:
            return None if math.isnan(forced) else forced
        with self.cabinet.lock:
            self.catch_up()
            response = self._response
            time_s = self._response_s
        if response is None:
            return None
        days = max(time_s - self.adjusted_s, 0) / _DAY_S
        shown = response * self.gain * (1 + self.span_drift_percent_per_day / 100 * days)
        shown *= math.prod(self.cabinet.known_states[state] for state in self.cabinet.states)
        shown += self.offset + self.zero_drift_per_day * days
        if self.noise:
            # Drawn from the time, so that a run repeats however often it is polled.
            chance = random.Random(f"{self._seed}/{self.channel.name}/{math.floor(time_s)}")
            shown += chance.gauss(0, self.noise)
        return round(shown / self.resolution) * self.resolution * self._sent_per_input_unit()

    @property
    def memory_s(self) -> int:
        """For how long a moving mean keeps what was measured; 0 without one."""
        return self.moving_mean.memory_s if self.moving_mean else 0

    def catch_up(self) -> None:
        """Brings the response to the present, in bounded work however far the clock has moved."""
        now_s = self._now_s()
        inlet = self._inlet(now_s)
        if self.moving_mean:
            self._response = self.moving_mean.at(now_s)
        elif inlet is None or self.time_constant_s <= 0:
            self._response = inlet
        else:
            self._follow_inlet(now_s)
            if self._response is None:
                self._response = inlet
        self._response_s = now_s

    def _follow_inlet(self, now_s: float) -> None:
        time_s = self._response_s
        memory_s = _MEMORY_TIME_CONSTANTS * self.time_constant_s
        if not now_s - memory_s <= time_s <= now_s:
            time_s = now_s - memory_s
            self._response = None
        # Slices end on whole multiples, where the rows of a played file change.
        slice_s = max(1, int(self.time_constant_s / 6))
        for index in range(int(time_s // slice_s), math.ceil(now_s / slice_s)):
            end_s = min((index + 1) * slice_s, now_s)
            inlet = self._inlet((time_s + end_s) / 2)
            if inlet is None or self._response is None:
                self._response = inlet
            else:
                self._response -= (inlet - self._response) * math.expm1(
                    (time_s - end_s) / self.time_constant_s
                )
            time_s = end_s

    def _inlet(self, time_s: float) -> float | None:
        gas, concentrations = self.cabinet.source()
        if gas != "sample":
            return concentrations.get(self, self.span_concentration) if gas == "span" else 0.0
        value = self._air.value(self.channel, time_s)
        return None if value is None else value * self._input_per_reported


def _error_scale(channel: Channel) -> float:
    """The size that errors are stated against: 1 ppb (CO: 50 ppb) or 1 µg/m³, in the analyser's unit."""
    if "emission" in channel.settings:
        return 0.1
    if channel.is_gas:
        return (50 if channel.pollutant == "CO" else 1) * factor(channel.pollutant, "ppb", channel.input_unit)
    return factor(None, "ug/m3", channel.input_unit) if channel.pollutant else 0.1


def _span_concentration(channel: Channel) -> float:
    if channel.pollutant not in _SPAN_PPB:
        return _SPAN_OTHER
    stated = channel.settings.get("span_gas", {}).get("concentration")
    if stated is None:
        return _SPAN_PPB[channel.pollutant] * factor(channel.pollutant, "ppb", channel.input_unit)
    unit = "ppm" if channel.pollutant == "CO" else "ppb"
    return float(stated) * factor(channel.pollutant, unit, channel.input_unit)
