"""Levels that suggest a wrong unit rather than unusual air. They warn; they never change a code.

The bounds are our own choice, not a standard's. Levels are in ppb; CO in ppm; particles in µg/m³.
"""

from typing import NamedTuple


class Bounds(NamedTuple):
    low: float  # 0 where clean air holds none of the pollutant, so that no level is too low.
    high: float


AMBIENT = {
    "NO": Bounds(0, 2000),
    "NO2": Bounds(0.1, 1000),
    "NOx": Bounds(0.1, 2500),
    "O3": Bounds(0.1, 500),
    "SO2": Bounds(0, 2000),
    "CO": Bounds(0.005, 50),
    "PM10": Bounds(0.1, 3000),
    "PM2.5": Bounds(0.05, 2000),
    "PM1": Bounds(0, 2000),
}
# One gas of an analyser at this level shows that its others are not a thousandth of the truth.
PROOF_OF_SCALE_PPB = 0.5
# The analyser measures NO and NOx in turn, so in changing air they never add up exactly.
_SUM_TOLERANCE_PPB = 5
_SUM_TOLERANCE_SHARE = 0.2


def is_too_high(pollutant: str, level: float) -> bool:
    return level > AMBIENT[pollutant].high


def is_too_low(pollutant: str, level: float) -> bool:
    """An exact zero is the same in every unit."""
    return 0 < abs(level) < AMBIENT[pollutant].low


def adds_up(no_ppb: float, no2_ppb: float, nox_ppb: float) -> bool:
    total = no_ppb + no2_ppb
    allowed = max(_SUM_TOLERANCE_PPB, _SUM_TOLERANCE_SHARE * max(abs(total), abs(nox_ppb)))
    return abs(total - nox_ppb) <= allowed
