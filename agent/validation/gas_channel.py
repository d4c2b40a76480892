"""The budget of a gas channel, built as from a station file."""

from pathlib import Path
from typing import Any

from agent.config.basis import build_basis
from agent.config.station import read_station
from userfiles.settings import Table


def gas_uncertainties(gas: str, level: float, site: dict[str, Any], **keys: Any) -> dict[str, float]:
    """Each term at `level`, in nmol/mol. `keys` are those of the channel's table."""
    data = {"station": {"id": "validation"}, "channels": {gas: {"unit": "ppb", **keys}}, "site": site}
    station = read_station(Table(data, Path("worked example")))
    return build_basis(station, station.channels[gas]).uncertainties(level)


def no2_uncertainties(no2_ug_m3: float, no_nmol_mol: float, **keys: Any) -> dict[str, float]:
    """Each term of NO2 in µg/m³, beside that much NO. `keys` are those of the NO2 channel's table."""
    data = {"station": {"id": "validation"}, "channels": {"NO2": keys, "NO": {"unit": "ppb"}}}
    station = read_station(Table(data, Path("worked example")))
    return build_basis(station, station.channels["NO2"]).uncertainties(no2_ug_m3, no_nmol_mol)
