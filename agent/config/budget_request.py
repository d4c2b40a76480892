"""Checks a request for a channel's budget, from the `budget` command or the Python interface."""

from agent.config.station import StationConfig
from agent.core.basis import Basis
from userfiles.errors import InputError


def check_budget_applies(station: StationConfig, basis: Basis, no: float | None, no_place: str) -> None:
    """Refuses a channel that has no budget, and an NO level that its budget would ignore."""
    instrument = station.instruments.get(station.channel(basis.channel).instrument or "")
    if instrument and instrument.plugin_fault:  # Its driver gives the resolution, which is a term.
        raise InputError(station.path, f"instruments.{instrument.name}.protocol", instrument.plugin_fault)
    if not basis.terms:
        raise InputError(
            station.path,
            f"channels.{basis.channel}",
            "has no budget: it is not a gas, nor from a TEOM, an FDMS or a beta gauge",
        )
    if no is not None and basis.pollutant == "NO2" and basis.companion is None:
        raise InputError("", no_place, f"does not apply: {basis.channel} is read directly, whatever the NO")
    if no is not None and (
        basis.pollutant != "NO2" or basis.companion is None or "emission" in basis.settings
    ):
        raise InputError("", no_place, f"applies to NO2 only, and {basis.channel} is {basis.pollutant}")
