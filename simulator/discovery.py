"""Finds the simulated instrument of each protocol, among ours and in other distributions."""

from collections.abc import Callable
from importlib import import_module
from pkgutil import iter_modules

from simulator import protocols
from simulator.protocols.device import Device, Parts

ENTRY_POINT_GROUP = "aqstation.simulators"


def shipped_devices() -> dict[str, Callable[[Parts], Device]]:
    """What the modules of `simulator.protocols` declare in their own `DEVICES`, by protocol."""
    devices: dict[str, Callable[[Parts], Device]] = {}
    for module in iter_modules(protocols.__path__):
        devices |= getattr(import_module(f"{protocols.__name__}.{module.name}"), "DEVICES", {})
    return devices


def plugged_in_device(protocol: str, parts: Parts) -> Device | None:
    """Builds the device that a plug-in offers; None if none does. ValueError names a faulty plug-in."""
    from importlib.metadata import entry_points

    offers = list(entry_points(group=ENTRY_POINT_GROUP, name=protocol))
    if not offers:
        return None
    owners = " and ".join(sorted(offer.dist.name if offer.dist else offer.value for offer in offers))
    if len(offers) > 1:
        raise ValueError(f"{owners} each simulate {protocol!r}; uninstall all but one")
    try:
        device: Device = offers[0].load()(parts)
    except (Exception, SystemExit) as error:
        raise ValueError(f"the simulator of {owners} failed: {type(error).__name__}: {error}") from error
    return device
