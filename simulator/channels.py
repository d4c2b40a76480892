"""What the simulator needs to know of a station's channels, and its own unit conversions.

The constants are deliberately not shared with the agent, so that a mistake cannot cancel itself.
"""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

# At 293 K and 101.3 kPa; NOx counts as NO2.
UG_M3_PER_PPB = {"NO": 1.247, "NO2": 1.912, "NOx": 1.912, "O3": 2.00, "SO2": 2.66, "CO": 1.16}
_POLLUTANTS = {name.lower().replace(".", ""): name for name in (*UG_M3_PER_PPB, "PM10", "PM2.5", "PM1")}
# At 273 K, from molar masses.
_STACK_UG_M3_PER_PPB = {
    f"stack {gas}": grams / 22.414
    for gas, grams in {"CO": 28.010, "NOx": 46.006, "SO2": 64.064, "HCl": 36.461, "HF": 20.006}.items()
}
_PPB_PER_UNIT = {"ppb": 1.0, "ppm": 1000.0}
_SYNONYMS = {"nmol/mol": "ppb", "ppbv": "ppb", "umol/mol": "ppm", "ppmv": "ppm", "ug-m3": "ug/m3"}
_UG_M3_PER_UNIT = {"ng/m3": 0.001, "ug/m3": 1.0, "mg/m3": 1000.0}


@lru_cache(maxsize=256)
def plain_unit(unit: str) -> str:
    """One spelling for "µg/m³", "ug/m3" and "UG/M3"."""
    plain = unit.replace(" ", "").lower().replace("µ", "u").replace("μ", "u").replace("³", "3")
    return _SYNONYMS.get(plain, plain)


@lru_cache(maxsize=256)
def factor(pollutant: str | None, from_unit: str, to_unit: str) -> float:
    """What a value in `from_unit` is multiplied by to be in `to_unit`. ValueError if nothing does."""
    source = plain_unit(from_unit)
    target = plain_unit(to_unit)
    if source == target:
        return 1.0
    scales = dict(_UG_M3_PER_UNIT)
    if per_ppb := (UG_M3_PER_PPB | _STACK_UG_M3_PER_PPB).get(pollutant or ""):
        scales.update({unit: ppb * per_ppb for unit, ppb in _PPB_PER_UNIT.items()})
    for family in (_PPB_PER_UNIT, scales):
        if source in family and target in family:
            return family[source] / family[target]
    raise ValueError(f"cannot convert {from_unit!r} to {to_unit!r}")


@dataclass(frozen=True)
class Channel:
    """A measured quantity. `unit` is what the station reports, `input_unit` what the analyser shows."""

    name: str
    pollutant: str | None
    unit: str
    input_unit: str
    settings: dict[str, Any] = field(default_factory=dict, compare=False)

    @property
    def is_gas(self) -> bool:
        return self.pollutant in UG_M3_PER_PPB


def describe(name: str, settings: dict[str, Any], protocol: str = "") -> Channel:
    """The channel of a validated `[channels.NAME]` table, with the station file's defaults."""
    if "emission" in settings:
        gas = settings["emission"].get("pollutant", settings.get("pollutant", name))
        unit = "%" if gas == "O2" else "mg/m3"
        return Channel(name, f"stack {gas}", unit, settings.get("input_unit", unit), settings)
    pollutant = _POLLUTANTS.get(re.sub("[._,]", "", settings.get("pollutant", name).lower()))
    unit = settings.get("unit", "mg/m3" if pollutant == "CO" else "ug/m3")
    # A station file leaves out a gas's unit only where the protocol names or fixes it.
    usual_unit = (
        ("ppm" if pollutant == "CO" else "ppb")
        if pollutant in UG_M3_PER_PPB and protocol and not {"register", "analog"} & settings.keys()
        else unit
    )
    return Channel(name, pollutant, unit, settings.get("input_unit", usual_unit), settings)


def station_channels(station: dict[str, Any]) -> dict[str, Channel]:
    """The channels that an instrument feeds; the others exist only to be replayed."""
    return {
        name: describe(name, settings, station["instruments"][settings["instrument"]]["protocol"])
        for name, settings in station.get("channels", {}).items()
        if "instrument" in settings
    }
