"""What surrounds an analyser and disturbs it: the shelter, the weather, the mains and other gases."""

import math
import random

DAY_S = 86400
# What a station file must declare for this site. Nothing here leaves these ranges.
SHELTER_CELSIUS = (12.0, 32.0)
PRESSURE_KPA = (97.0, 103.0)
VOLTAGE_V = (207.0, 253.0)
HUMIDITY_PERCENT = (30.0, 90.0)
_WATER_PPM_PER_PERCENT = 232.86
# In µmol/mol (LCSQA 2009 recommendations, table 3, at 24.05 L/mol).
_OTHER_GASES_PPM = {
    "H2O": (HUMIDITY_PERCENT[0] * _WATER_PPM_PER_PERCENT, HUMIDITY_PERCENT[1] * _WATER_PPM_PER_PERCENT),
    "H2S": (0.0, 0.0211),
    "NH3": (0.0, 0.0282),
    "NO": (0.0, 0.0801),
    "NO2": (0.0, 0.1045),
    "N2O": (0.0, 0.0546),
    "O3": (0.0, 0.1252),
    "CO2": (328.0, 546.0),
    "toluene": (0.0, 0.0261),
    "m-xylene": (0.0, 0.0135),
}


class Swing:
    """A level that lasts, anywhere in its range, and as much daily and slower swing as the range leaves."""

    def __init__(self, bounds: tuple[float, float], chance: random.Random) -> None:
        low, high = bounds
        self._level = chance.uniform(low, high)
        room = min(self._level - low, high - self._level)
        self._daily = room * chance.uniform(0.2, 0.8)
        self._slow = room - self._daily
        self._slow_period_s = chance.uniform(4, 40) * DAY_S
        self._slow_phase = chance.uniform(0, math.tau)

    def at(self, time_s: float) -> float:
        # Highest at 15:00, so that a night's check misses the afternoon's heat.
        daily = math.cos(math.tau * (time_s / DAY_S - 15 / 24))
        slow = math.sin(math.tau * time_s / self._slow_period_s + self._slow_phase)
        return self._level + self._daily * daily + self._slow * slow


class Surroundings:
    """`physical` is keyed by the sensitivity that each quantity acts through."""

    def __init__(self, chance: random.Random) -> None:
        self.shelter = Swing(SHELTER_CELSIUS, chance)
        self.physical = {
            "ambient_temperature": self.shelter,
            "gas_temperature": self.shelter,
            "pressure": Swing(PRESSURE_KPA, chance),
            "voltage": Swing(VOLTAGE_V, chance),
        }
        self.other_gases_ppm = {gas: Swing(bounds, chance) for gas, bounds in _OTHER_GASES_PPM.items()}
