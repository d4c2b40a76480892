"""One gas analyser over months: its lasting errors, its drift, its converter and the station's gases.

Amounts are in nmol/mol, and µmol/mol for CO. Nothing here knows of an uncertainty budget.
"""

import random
from dataclasses import dataclass

from simulator.surroundings import DAY_S, Surroundings

MAX_LINE_LOSS = 0.02
MAX_FILTER_LOSS = 0.03
CYLINDER_U_PERCENT = 4.0
SPAN_LIMIT = 0.05
CONVERTER_LIMIT = 0.05
_MEAN_DAYS_BETWEEN_STEPS = 30
_SHARE_OF_BAD_ANALYSERS = 0.15


@dataclass(frozen=True)
class Gas:
    """`cells` are the readings that the analyser makes. `zero_limit` is where a zero check fails."""

    cells: tuple[str, ...]
    span: float
    max_in_zero_gas: float
    zero_limit: float
    display_digits: int


GASES = {
    "NOx": Gas(("NO", "NOx"), 800, 2, 4, 1),
    "O3": Gas(("O3",), 100, 2, 4, 1),
    "SO2": Gas(("SO2",), 200, 2, 4, 1),
    "CO": Gas(("CO",), 15, 0.2, 0.5, 2),
}


@dataclass(frozen=True)
class Interference:
    """What 1 µmol/mol of another gas adds to the reading: a constant, and a share of the concentration."""

    offset: float
    share: float


@dataclass(frozen=True)
class Datasheet:
    """A model's test results. `sensitivities` were measured at the concentration `tested_at`."""

    gas: str
    tested_at: float
    noise_at_zero: float
    noise_share: float
    linearity_share: float
    averaging_share: float
    reproducibility_share: float
    sensitivities: dict[str, float]
    interferences: dict[str, Interference]


class Drift:
    """A steady slope and sudden steps that stay, sized by the limit of a check and not by any datasheet."""

    def __init__(self, limit: float, start_s: int, end_s: int, chance: random.Random) -> None:
        severity = 4 if chance.random() < _SHARE_OF_BAD_ANALYSERS else 1
        self._start_s = start_s
        self._per_s = chance.gauss(0, severity * limit / 40) / DAY_S
        self._steps: list[tuple[float, float]] = []
        time_s = float(start_s)
        while (time_s := time_s + chance.expovariate(1 / _MEAN_DAYS_BETWEEN_STEPS) * DAY_S) < end_s:
            self._steps.append((time_s, chance.gauss(0, 0.6 * limit)))

    def at(self, time_s: float) -> float:
        drift = self._per_s * (time_s - self._start_s)
        for step_s, size in self._steps:
            if step_s <= time_s:
                drift += size
        return drift


class AgeingAnalyser:
    """Adjusted at `start_s`. Ask for times in order, since an adjustment changes what follows."""

    def __init__(self, sheet: Datasheet, start_s: int, end_s: int, chance: random.Random) -> None:
        self.gas = gas = GASES[sheet.gas]
        self.surroundings = Surroundings(chance)
        self._sheet = sheet
        self._chance = chance
        self._at_start = {name: swing.at(start_s) for name, swing in self.surroundings.physical.items()}

        # Errors that last, and that no check shows: check gases are dry and enter behind the filter.
        line = 1 - chance.uniform(0, MAX_LINE_LOSS)
        self._transmission = line * (1 - chance.uniform(0, MAX_FILTER_LOSS))
        averaging = chance.uniform(-1, 1) * sheet.averaging_share
        self._gain_on_air = 1 + averaging + chance.gauss(0, sheet.reproducibility_share)
        self._bow = chance.uniform(-1, 1) * sheet.linearity_share
        self._cylinder = gas.span * (1 + chance.gauss(0, CYLINDER_U_PERCENT / 200))
        impurity = chance.uniform(0, gas.max_in_zero_gas)
        self._zero_gas = {cell: impurity * (chance.random() if cell == "NO" else 1) for cell in gas.cells}

        self._span_drift = Drift(SPAN_LIMIT, start_s, end_s, chance)
        self._zero_drifts = {cell: Drift(gas.zero_limit, start_s, end_s, chance) for cell in gas.cells}
        self._converter_loss_per_s = chance.expovariate(1 / 0.001) / DAY_S
        self._converter_new_s = start_s
        self._zero_setting: dict[str, float] = {}
        self._gain_setting: dict[str, float] = {}
        self.adjust(start_s)

    def on_air(self, true: dict[str, float], time_s: int) -> dict[str, float]:
        """What is shown for this air. A NOx analyser needs NO and NO2."""
        offset = share = 0.0
        for name, effect in self._sheet.interferences.items():
            present_ppm = self.surroundings.other_gases_ppm[name].at(time_s)
            offset += effect.offset * present_ppm
            share += effect.share * present_ppm
        gain = self._transmission * self._gain_on_air * (1 + share)
        in_cells = {cell: level * gain + offset for cell, level in self._converted(true, time_s).items()}
        return self._shown(in_cells, time_s)

    def on_zero_gas(self, time_s: int) -> dict[str, float]:
        return self._shown(self._zero_gas, time_s)

    def on_span_gas(self, time_s: int) -> dict[str, float]:
        return self._shown(dict.fromkeys(self.gas.cells, self._cylinder), time_s)

    def on_titration(self, share_as_no2: float, time_s: int) -> dict[str, float]:
        """The cylinder's NO, of which ozone has turned this share into NO2."""
        no2 = self._cylinder * share_as_no2
        return self._shown(self._converted({"NO": self._cylinder - no2, "NO2": no2}, time_s), time_s)

    def adjust(self, time_s: int) -> None:
        """The analyser is told that the imperfect gases, read once each, are exactly zero and span."""
        self._zero_setting = self._signals(self._zero_gas, time_s)
        spans = self._signals(dict.fromkeys(self.gas.cells, self._cylinder), time_s)
        for cell, span in spans.items():
            self._gain_setting[cell] = self.gas.span / (span - self._zero_setting[cell])

    def renew_converter(self, time_s: int) -> None:
        self._converter_new_s = time_s

    def _converted(self, true: dict[str, float], time_s: int) -> dict[str, float]:
        if "NO2" not in true:
            return true
        efficiency = 1 - self._converter_loss_per_s * (time_s - self._converter_new_s)
        return {"NO": true["NO"], "NOx": true["NO"] + efficiency * true["NO2"]}

    def _signals(self, in_cells: dict[str, float], time_s: int) -> dict[str, float]:
        sheet = self._sheet
        gain = 1 + self._span_drift.at(time_s)
        for name, swing in self.surroundings.physical.items():
            moved = swing.at(time_s) - self._at_start[name]
            gain *= 1 + sheet.sensitivities[name] * moved / sheet.tested_at
        signals = {}
        for cell, level in in_cells.items():
            bowed = level * (1 + self._bow * (1 - level / self.gas.span))
            noise = self._chance.gauss(0, max(sheet.noise_at_zero, sheet.noise_share * level))
            signals[cell] = gain * bowed + self._zero_drifts[cell].at(time_s) + noise
        return signals

    def _shown(self, in_cells: dict[str, float], time_s: int) -> dict[str, float]:
        shown = {
            cell: (signal - self._zero_setting[cell]) * self._gain_setting[cell]
            for cell, signal in self._signals(in_cells, time_s).items()
        }
        if "NOx" in shown:
            shown["NO2"] = shown["NOx"] - shown["NO"]
        return {name: round(value, self.gas.display_digits) for name, value in shown.items()}
