"""What a first station file says about one model, taken from its profile."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agent.metrology.catalogue import analyser_gas
from agent.metrology.units import POLLUTANTS
from drivers.profiles import profile_names, whole_profile
from drivers.registry import PROTOCOLS
from userfiles.settings import Table

_MODBUS_TCP_PORT = 502


@dataclass(frozen=True)
class StarterModel:
    model: str
    protocol: str
    pollutants: list[str]
    parameters: dict[str, str] = field(default_factory=dict)  # The unit of each, by name.
    name: str | None = None  # Of the instrument, if not that of its pollutant.
    tcp_port: int | None = None  # None on a serial line.
    is_experimental: bool = False
    has_one_inlet: bool = False  # It reads the same register whichever fraction it is given.
    advice: list[str] = field(default_factory=list)
    instrument_keys: dict[str, Any] = field(default_factory=dict)
    channel_keys: dict[str, Any] = field(default_factory=dict)  # By pollutant or parameter.


def starter_model(model: str, station_file: Path) -> StarterModel | None:
    """None if the model has nothing to measure, as a calibrator has not."""
    if model not in profile_names(station_file):
        gas = analyser_gas(model) or ""
        return StarterModel(model, "dcon", ["NO", "NO2", "NOx"] if gas == "NOx" else [gas])
    profile = whole_profile(model, station_file)
    init = profile.table("init")
    protocol = init.text("protocol", _first_protocol(profile), choices=PROTOCOLS)
    if protocol is None:
        return None
    spoken = (profile.data.get(PROTOCOLS[protocol].module) or {}) | (profile.data.get(protocol) or {})
    entries = spoken.get("pollutants") or spoken.get("commands") or {}
    has_one_inlet = "PM10" in entries and entries["PM10"] == entries.get("PM2.5")
    known = ["PM10"] if has_one_inlet else [name for name in POLLUTANTS if name in entries]
    pollutants = _texts(init, "pollutants", known)
    offered = spoken.get("parameters", {})
    parameters = _texts(init, "parameters", [] if pollutants else list(offered))
    starter = StarterModel(
        model,
        protocol,
        pollutants,
        {name: offered[name].get("unit", "1") for name in parameters},
        name=init.text("name", None),
        tcp_port=init.integer("tcp_port", _MODBUS_TCP_PORT if protocol == "modbus-tcp" else None),
        is_experimental=init.flag("experimental", False),
        has_one_inlet=has_one_inlet,
        advice=_texts(init, "advice", []),
        instrument_keys=_free_table(init, "instrument"),
        channel_keys=_free_table(init, "channels"),
    )
    init.finish()
    return starter if pollutants or parameters else None


def _first_protocol(profile: Table) -> str | None:
    for key, table in profile.data.items():
        if table is not False:
            if key == "modbus":
                return "modbus-tcp"
            for name in (key, *(name for name, each in PROTOCOLS.items() if each.module == key)):
                if name in PROTOCOLS:
                    return name
    return None


def _texts(init: Table, key: str, usual: list[str]) -> list[str]:
    return list(init.data[key]) if init.has(key) else usual


def _free_table(init: Table, key: str) -> dict[str, Any]:
    return dict(init.data[key]) if init.has(key) else {}
