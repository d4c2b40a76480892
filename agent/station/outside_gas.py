"""Reports calibration gas that no sequence ordered: an alarm if it is left on, and a note for catch-up."""

from dataclasses import replace

from agent.config.station import StationConfig
from agent.phrases import Time
from agent.station.active_runs import ActiveRuns
from agent.station.calibrator_watch import CalibratorWatch
from agent.station.standing_alarms import match_alarms
from agent.store.gas_times import GasTime, gas_times, note_gas_times
from agent.times import HOUR_S
from agent.wordings import station as words

# An analyser that says for longer than this that it is on gas, with no sequence asking, was forgotten.
LONGEST_ON_GAS_S = 2 * HOUR_S


class OutsideGas:
    """It remembers what it has written, so make a new one for each new store."""

    def __init__(self, station: StationConfig, runs: ActiveRuns, watch: CalibratorWatch) -> None:
        self._station = station
        self._runs = runs
        self._watch = watch
        self._left_on_gas: dict[str, str] | None = None
        self._noted_outside: dict[str, GasTime] | None = None

    def report_left_on(self) -> None:
        wanted: dict[str, str] = {}
        for active in self._runs.active:
            if active.on_gas and self._runs.time_s - active.on_gas[0] > LONGEST_ON_GAS_S:
                since_s, channel = active.on_gas
                wanted[f"left on gas:{channel}"] = words.ANALYSER_ON_GAS(channel=channel, since=Time(since_s))
        for name, since_s in self._watch.on_gas_since_s().items():
            if self._runs.time_s - since_s > LONGEST_ON_GAS_S:
                wanted[f"left on gas:{name}"] = words.CALIBRATOR_ON_GAS(name=name, since=Time(since_s))
        if wanted != self._left_on_gas:
            match_alarms(self._runs.store, self._station.id, "left on gas:", wanted, self._runs.time_s)
            self._left_on_gas = wanted

    def note_for_catch_up(self) -> None:
        flowing = self._watch.flowing()
        if not self._station.catch_up or flowing == self._noted_outside:
            return
        with self._runs.store.transaction():
            ended = {
                key: replace(each, until_s=self._runs.time_s)
                for key, each in gas_times(self._runs.store).items()
                if each.until_s is None
            }
            note_gas_times(self._runs.store, ended | flowing, self._runs.time_s)
        self._noted_outside = flowing
