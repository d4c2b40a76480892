"""The `[site]` table: how far each influence quantity moves from its value at adjustment.

Defaults follow the LCSQA 2009 recommendations, §4.5.2 and table 3.
"""

from dataclasses import dataclass

from agent.metrology.terms import spread_between
from userfiles.settings import Table

WATER = "H2O"
MOLAR_VOLUME_L = 24.05  # at 293 K and 101.3 kPa
# Table 3, as (molar mass in g/mol, low and high in µg/m³).
_INTERFERENT_RANGES = {
    "H2S": (34.08, 0, 30),
    "NH3": (17.03, 0, 20),
    "NO": (30.01, 0, 100),
    "NO2": (46.01, 0, 200),
    "N2O": (44.01, 0, 100),
    "O3": (48.00, 0, 250),
    "CO2": (44.01, 600_000, 1_000_000),
    "toluene": (92.14, 0, 100),
    "m-xylene": (106.17, 0, 60),
}
_TRAFFIC_HIGH_UG_M3 = {"NO": 1000, "N2O": 1000}


@dataclass(frozen=True)
class Influence:
    low: float
    high: float
    at_adjustment: float
    unit: str
    is_default: bool = False

    @property
    def spread(self) -> float:
        """The root mean square of a uniform departure from the value at adjustment (ISO 14956)."""
        return spread_between(self.high - self.at_adjustment, self.low - self.at_adjustment)

    def __str__(self) -> str:
        origin = "default" if self.is_default else "site"
        return f"{origin} range {self.low:g} to {self.high:g} {self.unit}, adjusted at {self.at_adjustment:g}"


@dataclass(frozen=True)
class Site:
    """`physical` is keyed by term name. `interferents` are in µmol/mol, water included."""

    physical: dict[str, Influence]
    interferents: dict[str, Influence]
    scale_twice: bool


def water_umol_mol(relative_humidity_percent: float) -> float:
    """At 293 K and 101,325 Pa (LCSQA 2011 guide to time means, annex 2)."""
    saturation_pa = 2349
    enhancement = 1.00445
    return relative_humidity_percent / 100 * saturation_pa * enhancement / 101_325 * 1e6


def read_site(table: Table) -> Site:
    # The bounds catch kelvins and hectopascals.
    temperature = _read(table.table("temperature"), Influence(10, 30, 10, "°C"), (-60, 80), "low")
    gas_temperature = temperature
    if table.has("gas_temperature"):
        gas_temperature = _read(table.table("gas_temperature"), temperature, (-60, 80), "low")
    physical = {
        "pressure": _read(table.table("pressure"), Influence(95, 105, 95, "kPa"), (0, 200), "low"),
        "gas_temperature": gas_temperature,
        "ambient_temperature": temperature,
        "voltage": _read(table.table("voltage"), Influence(207, 253, 230, "V"), (0, 500), "middle"),
    }
    scaling = table.text("interferent_scaling", "once", choices=("once", "twice"))
    return Site(physical, _read_interferents(table), scaling == "twice")


def _read_interferents(site: Table) -> dict[str, Influence]:
    highs = _TRAFFIC_HIGH_UG_M3 if site.flag("traffic", False) else {}
    table = site.table("interferents")
    if WATER in table.data:
        raise table.error(WATER, "water is given as site.humidity, in %")
    ranges = {}
    for name, (molar_mass, low, high) in _INTERFERENT_RANGES.items():
        per_ug_m3 = MOLAR_VOLUME_L / molar_mass / 1000
        default = Influence(low * per_ug_m3, highs.get(name, high) * per_ug_m3, 0, "µmol/mol")
        ranges[name] = _read(table.table(name), default, (0, 1e6))
    humidity = _read(site.table("humidity"), Influence(15, 100, 0, "%"), (0, 100))
    low_ppm, high_ppm, adjusted = map(water_umol_mol, (humidity.low, humidity.high, humidity.at_adjustment))
    return ranges | {WATER: Influence(low_ppm, high_ppm, adjusted, "µmol/mol", humidity.is_default)}


def _read(table: Table, default: Influence, bounds: tuple[float, float], adjusted: str = "zero") -> Influence:
    """`adjusted` says where the analyser is taken to be adjusted when the table does not."""
    low, high = table.interval("range", (default.low, default.high))
    if low < bounds[0] or high > bounds[1]:
        raise table.error("range", f"must lie between {bounds[0]:g} and {bounds[1]:g} {default.unit}")
    assumed = {"zero": 0, "low": low, "middle": (low + high) / 2}[adjusted]
    at_adjustment = table.number("at_adjustment", assumed, low=bounds[0], high=bounds[1])
    return Influence(low, high, at_adjustment, default.unit, not table.has("range"))
