"""Drivers from other distributions, found through entry points.

This module is imported only for a protocol that is not shipped, since reading the installed
distributions costs the daemon memory. A plug-in's fault stops its own instruments and no other.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any

from drivers.codecs.reading import Reading
from drivers.codecs.requests import Driver
from drivers.instrument import ChannelRequest, DriverSetup, InputInfo, SerialSettings
from drivers.profiles import add_profile_folder
from userfiles.errors import InputError
from userfiles.settings import Table

if TYPE_CHECKING:
    from drivers.codecs.requests import Steps

ENTRY_POINT_GROUP = "aqstation.drivers"
_READING_CODES = tuple("AWBDCZMN")


@dataclass(frozen=True)
class Plugin:
    """What an entry point names: how to read the station file's keys, and the driver built from them."""

    configure: Callable[[Table, list[ChannelRequest]], DriverSetup]
    driver: Callable[[dict[str, Any]], Driver]  # Called with the `settings` of the DriverSetup.
    profiles: Path | None = None  # A folder of MODEL.toml files.
    serial: SerialSettings = SerialSettings()  # Defaults; a profile or the station file may state others.
    seven_bit_ok: bool = False


class PluginFault(Exception):
    """An installed plug-in cannot be used. The message names its distribution."""


# By protocol: the plug-in and the name of its distribution.
_loaded: dict[str, tuple[Plugin, str]] = {}


def offered_names() -> set[str]:
    return {offer.name for offer in entry_points(group=ENTRY_POINT_GROUP)}


def distributions_offering(protocol: str) -> list[str]:
    return sorted(map(_distribution, entry_points(group=ENTRY_POINT_GROUP, name=protocol)))


def load(protocol: str) -> Plugin | None:
    """The plug-in of a protocol, or None if none is installed. Raises PluginFault."""
    if protocol not in _loaded:
        offers = list(entry_points(group=ENTRY_POINT_GROUP, name=protocol))
        if not offers:
            return None
        if len(offers) > 1:
            owners = " and ".join(distributions_offering(protocol))
            raise PluginFault(f"{owners} each offer the protocol {protocol!r}; uninstall all but one")
        _loaded[protocol] = _load_offer(offers[0]), _distribution(offers[0])
    return _loaded[protocol][0]


def set_up(protocol: str, table: Table, channels: list[ChannelRequest]) -> DriverSetup:
    """Has a loaded plug-in read its keys. Raises InputError for a wrong key, or else PluginFault."""
    plugin, distribution = _loaded[protocol]
    with _blaming(distribution, passing=(InputError,)):
        setup = plugin.configure(table, channels)
        if not isinstance(setup, DriverSetup):
            raise TypeError(f"configure returned {type(setup).__name__}, not a DriverSetup")
        described = {name for name, info in setup.inputs.items() if isinstance(info, InputInfo)}
        if described != {channel.name for channel in channels}:
            raise ValueError("configure must give one InputInfo for each channel")
        plugin.driver(setup.settings)  # Fails here, where `check` sees it, and not in the daemon.
    return setup


class CheckedDriver(Driver):
    """Runs a loaded plug-in's driver, so that whatever it does wrong only fails its own poll."""

    def __init__(self, protocol: str, settings: dict[str, Any]) -> None:
        self._protocol = protocol
        self._settings = settings
        self._driver: Driver | None = None

    def poll(self) -> "Steps[dict[str, Reading]]":
        if self._driver is None:
            self._driver = _loaded[self._protocol][0].driver(self._settings)
        readings = yield from self._driver.poll()
        for channel, reading in readings.items():
            if not _is_sound(reading):
                raise TypeError(f"{channel} needs a Reading with its digits as text, not {reading!r:.100}")
        return readings

    def forget(self) -> None:
        if self._driver:
            self._driver.forget()


def _is_sound(reading: object) -> bool:
    return (
        isinstance(reading, Reading)
        and isinstance(reading.text, str | None)
        and isinstance(reading.unit, str | None)
        and isinstance(reading.cause, str)
        and reading.code in _READING_CODES
    )


def _load_offer(offer: EntryPoint) -> Plugin:
    with _blaming(_distribution(offer)):
        plugin = offer.load()
        if not isinstance(plugin, Plugin):
            raise TypeError(f"{offer.value} is not an aqstation.driver.Plugin")
        if plugin.profiles:
            add_profile_folder(Path(plugin.profiles))
    return plugin


def _distribution(offer: EntryPoint) -> str:
    return offer.dist.name if offer.dist else offer.value


@contextmanager
def _blaming(distribution: str, passing: tuple[type[Exception], ...] = ()) -> Iterator[None]:
    """Turns any error but those `passing` into a PluginFault."""
    try:
        yield
    except passing:
        raise
    except (Exception, SystemExit) as error:
        raise PluginFault(f"the plug-in {distribution} is broken: {type(error).__name__}: {error}") from error
