"""A month of an ageing analyser: the air, what is shown, the checks and the technician's visits."""

import random
from dataclasses import dataclass, field
from functools import lru_cache

from simulator.ageing import CONVERTER_LIMIT, SPAN_LIMIT, AgeingAnalyser, Datasheet
from simulator.air import SyntheticAir
from simulator.channels import Channel
from simulator.surroundings import DAY_S

PERIOD_S = 900
# A run starts with a period and ends this much later.
RUN_S = 720
CHECK_HOUR = 2
_VISIT_HOUR = 10
_CONVERTER_HOUR = 11
_CONVERTER_EVERY_DAYS = 28
_TITRATED_SHARE = 0.5
_MEAN_DAYS_BETWEEN_OUTAGES = 4
_WEATHERS = 12

Readings = dict[str, float]


@dataclass(frozen=True)
class Run:
    """`found` holds the readings on zero and span gas, or without and with ozone in a converter test."""

    test: str
    end_s: int
    shelter_celsius: float
    found: tuple[Readings, Readings]
    left: tuple[Readings, Readings] | None = None


@dataclass(frozen=True)
class Period:
    """`shown` is None in an outage or a run."""

    end_s: int
    true: Readings
    shown: Readings | None
    shelter_celsius: float


@dataclass
class Month:
    periods: list[Period] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)


@dataclass(frozen=True)
class Routine:
    """Checks begin `days_before` the first period, and go on for `days_after` the last."""

    check_every_days: int
    days_before: int
    days_after: int
    has_technician: bool = True


def simulate(sheet: Datasheet, routine: Routine, start_s: int, days: int, seed: int) -> Month:
    """A technician adjusts at once after a fortnightly check that fails, and days after a nightly one."""
    chance = random.Random(f"{seed}/month")
    first_s = start_s - routine.days_before * DAY_S
    last_s = start_s + (days + routine.days_after) * DAY_S
    analyser = AgeingAnalyser(sheet, first_s, last_s, chance)
    technician = _Technician(analyser, routine, first_s, chance)
    air = _air(sheet.gas, start_s, days, chance.randrange(_WEATHERS))
    # From a background site to a kerb or a works.
    pollution = 2 ** chance.uniform(-0.5, 1) if sheet.gas == "O3" else 2 ** chance.uniform(-1, 3)
    month = Month()
    back_s = 0.0
    for time_s in range(first_s, last_s, PERIOD_S):
        runs = technician.work(time_s)
        month.runs += runs
        if time_s not in air:
            continue
        if chance.random() < PERIOD_S / DAY_S / _MEAN_DAYS_BETWEEN_OUTAGES:
            back_s = time_s + chance.lognormvariate(0, 1.5) * 3600
        true = {gas: pollution * level for gas, level in air[time_s].items()}
        shown = None if runs or time_s < back_s else analyser.on_air(true, time_s)
        if "NO2" in true:
            true["NOx"] = true["NO"] + true["NO2"]
        month.periods.append(Period(time_s + PERIOD_S, true, shown, technician.shelter_celsius(time_s)))
    return month


def share_of_limit(readings: tuple[Readings, Readings], name: str, span: float, zero_limit: float) -> float:
    """How far a zero and span check is off for one channel; above 1 it fails. NO2 has the span of NO."""
    on_zero, on_span = readings
    spanned = "NO" if name == "NO2" else name
    span_deviation = (on_span[spanned] - on_zero[spanned]) / span - 1
    return max(abs(on_zero[name]) / zero_limit, abs(span_deviation) / SPAN_LIMIT)


def converter_loss(readings: tuple[Readings, Readings]) -> float:
    without, with_ozone = readings
    return (without["NOx"] - with_ozone["NOx"]) / (without["NO"] - with_ozone["NO"])


class _Technician:
    """Makes the checks, and puts right what fails. What passes is left as it is."""

    def __init__(
        self, analyser: AgeingAnalyser, routine: Routine, first_s: int, chance: random.Random
    ) -> None:
        self._analyser = analyser
        self._routine = routine
        self._first_s = first_s
        self._chance = chance
        self._visit_s: int | None = first_s if routine.has_technician else None

    def shelter_celsius(self, time_s: int) -> float:
        return round(self._analyser.surroundings.shelter.at(time_s), 1)

    def work(self, time_s: int) -> list[Run]:
        """The runs of the period that starts then."""
        day, second = divmod(time_s - self._first_s, DAY_S)
        if time_s == self._visit_s:
            return [self._adjust(time_s, self._zero_and_span(time_s))]
        if second == CHECK_HOUR * 3600 and day % self._routine.check_every_days == 0:
            return [self._check(time_s)]
        has_converter = self._routine.has_technician and "NOx" in self._analyser.gas.cells
        if has_converter and second == _CONVERTER_HOUR * 3600 and day % _CONVERTER_EVERY_DAYS == 0:
            return self._test_converter(time_s)
        return []

    def _check(self, time_s: int) -> Run:
        gas = self._analyser.gas
        found = self._zero_and_span(time_s)
        fails = any(share_of_limit(found, name, gas.span, gas.zero_limit) > 1 for name in found[0])
        if fails and self._routine.has_technician:
            if self._routine.check_every_days > 1:
                return self._adjust(time_s, found)
            delay_s = self._chance.randint(1, 4) * DAY_S + (_VISIT_HOUR - CHECK_HOUR) * 3600
            self._visit_s = self._visit_s or time_s + delay_s
        return Run("check", time_s + RUN_S, self.shelter_celsius(time_s), found)

    def _adjust(self, time_s: int, found: tuple[Readings, Readings]) -> Run:
        self._visit_s = None
        self._analyser.adjust(time_s)
        left = self._zero_and_span(time_s)
        return Run("adjustment", time_s + RUN_S, self.shelter_celsius(time_s), found, left)

    def _test_converter(self, time_s: int) -> list[Run]:
        runs = [self._titrate(time_s, time_s + RUN_S // 2)]
        if converter_loss(runs[0].found) > CONVERTER_LIMIT:
            self._analyser.renew_converter(time_s)
            runs.append(self._titrate(time_s, time_s + RUN_S))
        return runs

    def _titrate(self, time_s: int, end_s: int) -> Run:
        found = self._analyser.on_titration(0, time_s), self._analyser.on_titration(_TITRATED_SHARE, time_s)
        return Run("converter", end_s, self.shelter_celsius(time_s), found)

    def _zero_and_span(self, time_s: int) -> tuple[Readings, Readings]:
        return self._analyser.on_zero_gas(time_s), self._analyser.on_span_gas(time_s)


@lru_cache(maxsize=4 * _WEATHERS)
def _air(gas: str, start_s: int, days: int, weather: int) -> dict[int, Readings]:
    """The true concentrations, by the start of each period."""
    air = SyntheticAir(weather)
    unit = "ppm" if gas == "CO" else "ppb"
    channels = [Channel(name, name, unit, unit) for name in (("NO", "NO2") if gas == "NOx" else (gas,))]
    return {
        time_s: {channel.name: air.value(channel, time_s + PERIOD_S / 2) for channel in channels}
        for time_s in range(start_s, start_s + days * DAY_S, PERIOD_S)
    }
