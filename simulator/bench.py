"""A whole station's instruments, served at wire level, with the truth that they measure."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

from simulator.air import Air, SyntheticAir
from simulator.analyser import Analyser, Cabinet
from simulator.channels import Channel, station_channels
from simulator.discovery import plugged_in_device, shipped_devices
from simulator.faults import KINDS, Faults
from simulator.line import Line
from simulator.logs import StoredLog, with_log
from simulator.numaview_log import served
from simulator.plumbing import connect, connect_calibrator
from simulator.ports import locate, open_port, remove_stale_link
from simulator.protocols.calibrators import CALIBRATORS, GasSource, T700Rest
from simulator.protocols.device import Device, Parts
from simulator.protocols.iio import IioConverter
from simulator.protocols.relays import Relays

PROTOCOLS = shipped_devices()


class CannotSimulate(Exception):
    """A valid station file asks for something that the simulator does not have."""

    def __init__(self, place: str, cause: str) -> None:
        super().__init__(f"{place}: {cause}")
        self.place = place
        self.cause = cause


class Bench:
    """Serves the instruments of a parsed, validated station file while it is entered.

    Time comes only from `now_s`, in UTC epoch seconds. `ideal` removes lag, noise and drift.
    Once entered, `ports` tells where each instrument is, and `substituted` which are not where the
    station file says.
    """

    def __init__(
        self,
        station: dict[str, Any],
        folder: Path,
        now_s: Callable[[], float],
        air: Air | None = None,
        seed: int = 0,
        ideal: bool = False,
    ) -> None:
        self.air = inlet = air or SyntheticAir(seed)
        self.ports: dict[str, str] = {}
        self.substituted: set[str] = set()
        self._faults = {name: Faults(f"{seed}/{name}") for name in station.get("instruments", {})}
        self._analysers: dict[str, Analyser] = {}
        self._devices_at: dict[str, dict[str, Device]] = {}
        self._converters: dict[str, IioConverter] = {}
        self._relays: dict[str, Relays] = {}
        self.calibrators: dict[str, GasSource] = {}
        self.logs: dict[str, StoredLog] = {}
        self.http_ports: dict[str, int] = {}  # Of the NumaView logs, once entered.
        self._rest_ports: dict[str, int] = {}
        self._opened = ExitStack()

        def make_analyser(channel: Channel, cabinet: Cabinet) -> Analyser:
            return Analyser(channel, inlet, now_s, cabinet, seed, ideal)

        channels = station_channels(station).values()
        for name, settings in station.get("instruments", {}).items():
            own = [channel for channel in channels if channel.settings["instrument"] == name]
            if settings["protocol"] == "iio":
                self._converters[name] = IioConverter(Parts(settings, own, make_analyser))
                self._analysers.update(self._converters[name].analysers)
                continue
            device = _build(name, Parts(settings, own, make_analyser))
            if "catch_up" in settings:
                device = self.logs[name] = with_log(device, settings)
            self._analysers.update(device.analysers)
            if isinstance(device, GasSource):
                self.calibrators[name] = device
                if "rest_port" in settings:
                    self._rest_ports[name] = settings["rest_port"]
            if hasattr(device, "relays"):
                self._relays[name] = device.relays
            self._devices_at.setdefault(locate(settings["port"], folder), {})[name] = device
        connect(station, self._analysers, self._relays)
        for name, source in self.calibrators.items():
            connect_calibrator(station, name, source, self._analysers)

    def __enter__(self) -> Self:
        # Before any pseudo-terminal is opened: a new one may take the number that a stale link names.
        for place in self._devices_at:
            remove_stale_link(place)
        with ExitStack() as opened:
            for place, devices in self._devices_at.items():
                port = open_port(place)
                opened.callback(port.close)
                opened.callback(Line(port, devices, self._faults).close)
                self.ports.update(dict.fromkeys(devices, port.name))
                if port.is_substitute:
                    self.substituted.update(devices)
            for name, number in self._rest_ports.items():
                port = open_port(f"tcp://{urlsplit(self.ports[name]).hostname}:{number}")
                opened.callback(port.close)
                if port.is_substitute:
                    raise CannotSimulate(f"instruments.{name}.rest_port", f"port {number} is in use")
                opened.callback(Line(port, {name: T700Rest(self.calibrators[name])}, self._faults).close)
            for name, converter in self._converters.items():
                self.ports[name] = opened.enter_context(converter.served())
                self.substituted.add(name)
            for name, log in self.logs.items():
                if "log" in log.settings:
                    self.http_ports[name] = opened.enter_context(served(log))
            self._opened = opened.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def analyser(self, channel: str) -> Analyser:
        return self._analysers[channel]

    def relays(self, instrument: str) -> dict[str, bool]:
        return self._relays[instrument].states()

    def relay_module(self, instrument: str) -> Relays:
        """For adding a listener, or making a relay stick."""
        return self._relays[instrument]

    def true_value(self, channel: str, time_s: float) -> float | None:
        """The air itself, in the channel's reported unit; None where a played file has no value."""
        return self.air.value(self._analysers[channel].channel, time_s)

    def true_mean(self, channel: str, start_s: float, end_s: float) -> float | None:
        return self.air.mean(self._analysers[channel].channel, start_s, end_s)

    def set_serial(self, instrument: str, serial: str) -> None:
        """Makes an instrument report another serial number, as after a swap. ValueError if it has none."""
        device = next(each[instrument] for each in self._devices_at.values() if instrument in each)
        if not hasattr(device, "serial"):
            raise ValueError(f"the protocol of {instrument!r} gives no serial number")
        device.serial = serial

    def set_silent(self, instrument: str, is_silent: bool) -> None:
        """A silent instrument hears and answers nothing; its port stays open."""
        if is_silent:
            self.set_fault(instrument, "silent")
        else:
            self._faults[instrument].clear("silent")

    def set_fault(self, instrument: str, kind: str, count: int | None = None, **parameters: Any) -> None:
        """Strikes the next `count` replies, or all until cleared. ValueError for what KINDS lacks."""
        self._faults[instrument].set(kind, count, parameters)

    def clear_faults(self, instrument: str, *kinds: str) -> None:
        self._faults[instrument].clear(*(kinds or KINDS))


def _build(name: str, parts: Parts) -> Device:
    protocol = parts.settings["protocol"]
    if parts.settings.get("model") in CALIBRATORS:
        return CALIBRATORS[parts.settings["model"]](parts)
    try:
        device = PROTOCOLS[protocol](parts) if protocol in PROTOCOLS else plugged_in_device(protocol, parts)
    except ValueError as error:
        raise CannotSimulate(f"instruments.{name}", str(error)) from None
    if device is None:
        raise CannotSimulate(f"instruments.{name}.protocol", f"{protocol!r} is not simulated")
    return device
