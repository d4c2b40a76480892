"""Pollutants and the conversion between their units."""

from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Pollutant:
    """`test_unit` is the unit of the standards' figures, and of the station file's calibration settings."""

    name: str
    unit: str
    test_unit: str
    ug_m3_per_ppb: str | None
    fmul: int
    resolution: float
    valid_range: tuple[float, float]


# Factors at 293 K and 101.3 kPa, as the networks use them; NOx counts as NO2.
POLLUTANTS = {
    pollutant.name: pollutant
    for pollutant in (
        Pollutant("NO", "ug/m3", "ppb", "1.247", -1, 0.1, (-50, 20000)),
        Pollutant("NO2", "ug/m3", "ppb", "1.912", -1, 0.1, (-50, 20000)),
        Pollutant("NOx", "ug/m3", "ppb", "1.912", -1, 0.1, (-50, 20000)),
        Pollutant("O3", "ug/m3", "ppb", "2.00", -1, 0.1, (-50, 2000)),
        Pollutant("SO2", "ug/m3", "ppb", "2.66", -1, 0.1, (-50, 20000)),
        Pollutant("CO", "mg/m3", "ppm", "1.16", -2, 0.01, (-5, 200)),
        Pollutant("PM10", "ug/m3", "ug/m3", None, -1, 0.1, (-50, 10000)),
        Pollutant("PM2.5", "ug/m3", "ug/m3", None, -1, 0.1, (-50, 10000)),
        Pollutant("PM1", "ug/m3", "ug/m3", None, -1, 0.1, (-50, 10000)),
    )
}

UG_M3_PER_MASS_UNIT = {"ug/m3": 1, "mg/m3": 1000}
PPB_PER_MOLE_UNIT = {"ppb": 1, "ppm": 1000}
_SPELLINGS = {"nmol/mol": "ppb", "umol/mol": "ppm", "ppbv": "ppb", "ppmv": "ppm", "ug-m3": "ug/m3"}
_PLAIN_LETTERS = str.maketrans({"µ": "u", "μ": "u", "³": "3", " ": None})


def find_pollutant(name: str) -> Pollutant | None:
    """Case is ignored, and PM25 or PM2_5 stand for PM2.5."""

    def key(text: str) -> str:
        return text.upper().replace(".", "").replace("_", "").replace(",", "")

    return next((pollutant for pollutant in POLLUTANTS.values() if key(pollutant.name) == key(name)), None)


def canonical_unit(text: str) -> str:
    """Our spelling of a concentration unit, such as "ug/m3" for "µg/m³". Other units are left alone."""
    plain = text.lower().translate(_PLAIN_LETTERS)
    plain = _SPELLINGS.get(plain, plain)
    return plain if plain in UG_M3_PER_MASS_UNIT or plain in PPB_PER_MOLE_UNIT else text


def unit_factors(unit: str, ug_m3_per_ppb: Fraction | None) -> dict[str, Fraction]:
    """For each unit that converts to `unit`, the factor that does it."""
    in_ug_m3 = {name: Fraction(size) for name, size in UG_M3_PER_MASS_UNIT.items()}
    if ug_m3_per_ppb is not None:
        in_ug_m3 |= {name: size * ug_m3_per_ppb for name, size in PPB_PER_MOLE_UNIT.items()}
    elif unit in PPB_PER_MOLE_UNIT:
        return {name: Fraction(size, PPB_PER_MOLE_UNIT[unit]) for name, size in PPB_PER_MOLE_UNIT.items()}
    if unit not in in_ug_m3:
        return {unit: Fraction(1)}
    return {name: size / in_ug_m3[unit] for name, size in in_ug_m3.items()}


def to_reference_temperature(celsius: Fraction) -> Fraction:
    """The factor that brings a gas's mass concentration from `celsius` to 20 °C, by the ideal gas law."""
    zero_celsius_k = Fraction("273.15")
    return (zero_celsius_k + celsius) / (zero_celsius_k + 20)


def exact(number: float | str) -> Fraction:
    """A setting as it was typed, not as the nearest binary float."""
    return Fraction(str(number))
