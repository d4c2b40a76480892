"""The air at the inlet: the truth that a station's records are compared with.

Air is a pure function of time, so it can be asked for in any order. Values are in the channel's
reported unit; None means that the truth is unknown.
"""

import functools
import math
import random
from array import array
from bisect import bisect_right
from collections.abc import Mapping
from pathlib import Path
from typing import Protocol

from simulator.channels import Channel, factor, plain_unit
from userfiles.errors import InputError

_DAY_S = 86400
_NO_O3_RATE_PER_PPB_S = 4.4e-4
_NOON_PHOTOLYSIS_PER_S = 8e-3
# Stands for fresh exhaust that has not reacted yet, without which NO or O3 is zero all night.
_NIGHT_PHOTOLYSIS_PER_S = 6e-4
_PRIMARY_NO2_SHARE = 0.12
_SHARE_OF_PM10 = {"PM10": 1.0, "PM2.5": 0.65, "PM1": 0.5}
_MEAN_STEP_S = 5
_MEAN_MAX_POINTS = 20_000
MAX_CSV_ROWS = 5_000_000

# Typical value and daily swing of quantities that are no pollutant, told by their unit.
_BY_UNIT = {
    **dict.fromkeys(("°c", "degc", "c"), (15.0, 5.0)),
    **dict.fromkeys(("%", "%rh"), (65.0, -15.0)),
    **dict.fromkeys(("hpa", "mbar"), (1013.0, 2.0)),
    **dict.fromkeys(("°", "deg"), (200.0, 60.0)),
    "k": (288.0, 5.0),
    "kpa": (101.3, 0.2),
    "mmhg": (760.0, 1.5),
    "m/s": (3.0, 1.2),
    "mm/h": (0.6, 0.3),
    "ng/m3": (1100.0, 400.0),
    "l/min": (0.7, 0.01),
}


class Air(Protocol):
    def value(self, channel: Channel, time_s: float) -> float | None: ...

    def mean(self, channel: Channel, start_s: float, end_s: float) -> float | None: ...


class SyntheticAir:
    """A town on the Greenwich meridian: rush hours, a midday ozone peak and changing weather."""

    def __init__(self, seed: int = 0) -> None:
        self._seed = seed

    def value(self, channel: Channel, time_s: float) -> float:
        if emission := channel.settings.get("emission"):
            if channel.pollutant == "stack O2":
                return 9 + 1.5 * self._wander("excess air", time_s, 2 * 3600)
            return 0.6 * float(emission["limit"]) * self._swell(channel.name, time_s, 3 * 3600, 0.3)
        if channel.pollutant is None:
            return self._other(channel, time_s)
        if channel.pollutant in _SHARE_OF_PM10:
            pm10 = 14 * self._swell("dust", time_s, 8 * 3600, 0.5) + 12 * self._traffic(time_s)
            return pm10 * _SHARE_OF_PM10[channel.pollutant] * factor(None, "ug/m3", channel.unit)
        return self._gas_ppb(channel.pollutant, time_s) * factor(channel.pollutant, "ppb", channel.unit)

    def mean(self, channel: Channel, start_s: float, end_s: float) -> float:
        points = min(max(math.ceil((end_s - start_s) / _MEAN_STEP_S), 1), _MEAN_MAX_POINTS)
        step_s = (end_s - start_s) / points
        return math.fsum(self.value(channel, start_s + (n + 0.5) * step_s) for n in range(points)) / points

    def _gas_ppb(self, gas: str, time_s: float) -> float:
        if gas == "SO2":
            return 3 * self._swell("plume", time_s, 2 * 3600, 1.0)
        traffic = self._traffic(time_s)
        if gas == "CO":
            return 150 + 550 * traffic
        nox = 4 + 60 * traffic
        regional_ozone = (32 + 12 * _warmth(time_s)) * self._swell("ozone", time_s, 12 * 3600, 0.2)
        oxidant = regional_ozone + _PRIMARY_NO2_SHARE * nox
        # Leighton's steady state, J·[NO2] = k·[NO]·[O3], with NO + NO2 and O3 + NO2 conserved.
        total = nox + oxidant + photolysis_per_s(time_s) / _NO_O3_RATE_PER_PPB_S
        no2 = (total - math.sqrt(total * total - 4 * nox * oxidant)) / 2
        return {"NO": nox - no2, "NO2": no2, "NOx": nox, "O3": oxidant - no2}[gas]

    def _traffic(self, time_s: float) -> float:
        """About 1 in a weekday's rush hour."""
        hour = time_s % _DAY_S / 3600
        is_weekend = (time_s // _DAY_S + 3) % 7 >= 5  # 1970 began on a Thursday.
        rush = _bell(hour, 8, 1.2) + 0.85 * _bell(hour, 18, 1.4)
        flow = 0.12 + 0.25 * _bell(hour, 13, 3.5) + (0.3 if is_weekend else 0.8) * rush
        return flow * self._swell("wind", time_s, 6 * 3600, 0.4) * self._swell("gusts", time_s, 600, 0.2)

    def _other(self, channel: Channel, time_s: float) -> float:
        typical, swing = _BY_UNIT.get(plain_unit(channel.unit), (50.0, 10.0))
        if "analog" in channel.settings:
            low, high = sorted(channel.settings["analog"]["range"])
            scale = factor(None, channel.input_unit, channel.unit)
            if not low * scale < typical < high * scale:
                typical = (low + high) / 2 * scale
                swing = (high - low) / 5 * scale
        return typical + swing * (_warmth(time_s) + 0.5 * self._wander(channel.name, time_s, 3 * 3600))

    def _swell(self, cause: str, time_s: float, period_s: float, depth: float) -> float:
        return math.exp(depth * self._wander(cause, time_s, period_s))

    def _wander(self, cause: str, time_s: float, period_s: float) -> float:
        """A smooth random curve between -1 and 1."""
        index, share = divmod(time_s / period_s, 1)
        before = _knot(self._seed, cause, int(index))
        after = _knot(self._seed, cause, int(index) + 1)
        return before + (after - before) * share * share * (3 - 2 * share)


def photolysis_per_s(time_s: float) -> float:
    """The rate at which light splits NO2; the sun is up from 06:00 to 18:00 UTC."""
    sun = max(0.0, -math.cos(math.tau * (time_s % _DAY_S) / _DAY_S))
    return _NIGHT_PHOTOLYSIS_PER_S + _NOON_PHOTOLYSIS_PER_S * sun


@functools.lru_cache(maxsize=1024)
def _knot(seed: int, cause: str, index: int) -> float:
    return random.Random(f"{seed}/{cause}/{index}").uniform(-1, 1)


def _bell(hour: float, peak_hour: float, width_hours: float) -> float:
    return math.exp(-0.5 * (((hour - peak_hour + 12) % 24 - 12) / width_hours) ** 2)


def _warmth(time_s: float) -> float:
    """1 at 15:00, -1 at 03:00."""
    return math.cos(math.tau * (time_s % _DAY_S / 3600 - 15) / 24)


class CsvAir:
    """Air played from a logged CSV. A row holds from its stamp for the file's step; nothing is filled in.

    `columns` gives each channel's (column name, unit). Play begins at the file's time `from_s`, by
    default its first row. That moment is moved to `shift_to_s`; without it the file keeps its own dates.
    `start_s` and `end_s` then bound the play in simulated time.
    """

    def __init__(
        self,
        path: Path,
        columns: Mapping[str, tuple[str, str]],
        from_s: float | None = None,
        shift_to_s: float | None = None,
        time_column: str | None = None,
        date_order: str | None = None,
    ) -> None:
        self._columns = dict(columns)
        self._times_s = array("d")
        self._values = {name: array("d") for name, _ in columns.values()}
        self.step_s = self._load(path, time_column, date_order)
        self._from_s = self._times_s[0] if from_s is None else from_s
        if self._from_s >= self._times_s[-1] + self.step_s:
            raise InputError(path, "", "ends before the time to play from")
        self.start_s = self._from_s if shift_to_s is None else shift_to_s
        self._shift_s = self.start_s - self._from_s
        self.end_s = self._times_s[-1] + self.step_s + self._shift_s

    def value(self, channel: Channel, time_s: float) -> float | None:
        file_time_s = time_s - self._shift_s
        row = bisect_right(self._times_s, file_time_s) - 1
        if time_s < self.start_s or row < 0 or file_time_s >= self._times_s[row] + self.step_s:
            return None
        return self._cell(channel, row)

    def mean(self, channel: Channel, start_s: float, end_s: float) -> float | None:
        """The mean over the part of the interval that has values."""
        start_s = max(start_s, self.start_s) - self._shift_s
        end_s = end_s - self._shift_s
        times_s = self._times_s
        total = covered_s = 0.0
        for row in range(max(bisect_right(times_s, start_s) - 1, 0), bisect_right(times_s, end_s)):
            next_s = times_s[row + 1] if row + 1 < len(times_s) else math.inf
            held_s = min(times_s[row] + self.step_s, next_s, end_s) - max(times_s[row], start_s)
            value = self._cell(channel, row)
            if held_s > 0 and value is not None:
                total += value * held_s
                covered_s += held_s
        return total / covered_s if covered_s else None

    def _cell(self, channel: Channel, row: int) -> float | None:
        if channel.name not in self._columns:
            return None
        name, unit = self._columns[channel.name]
        value = self._values[name][row] * factor(channel.pollutant, unit, channel.unit)
        return value if math.isfinite(value) else None

    def _load(self, path: Path, time_column: str | None, date_order: str | None) -> float:
        from userfiles.timeseries import open_series  # Synthetic air needs no CSV reader.

        with open_series(path, list(self._values), time_column=time_column, date_order=date_order) as series:
            for line_number, time_s, cells in series:
                if self._times_s and time_s <= self._times_s[-1]:
                    raise InputError(path, f"line {line_number}", "is not later than the row before it")
                if len(self._times_s) == MAX_CSV_ROWS:
                    raise InputError(path, f"line {line_number}", f"at most {MAX_CSV_ROWS} rows are played")
                self._times_s.append(time_s)
                for values, cell in zip(self._values.values(), cells):
                    values.append(math.nan if cell is None else float(cell))
            if not self._times_s or not series.step_s:
                raise InputError(path, "", "needs at least two rows, to tell its step")
            return float(series.step_s)
