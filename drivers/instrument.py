"""An instrument as the station file describes it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from userfiles.settings import Table


@dataclass(frozen=True)
class ChannelRequest:
    name: str
    pollutant: str | None
    table: Table


@dataclass(frozen=True)
class InputInfo:
    """What the agent needs in order to interpret one channel's readings. Numbers are decimals or ratios."""

    unit: str | None  # Implied by the protocol or profile, for readings that state none.
    scale: str = "1"
    offset: str = "0"
    step: str | None = None  # One count of the wire value, before `scale`.
    analog: bool = False  # The channel must have `analog.signal` and `analog.range`.
    update_seconds: int = 0  # If not 0, a value is the mean of so long a time, and comes once that is over.
    moving_mean_seconds: int = 0  # If not 0, a value still holds what was measured so long ago.


@dataclass(frozen=True)
class SerialSettings:
    baud: int = 9600
    data_bits: int = 8
    parity: str = "none"
    stop_bits: int = 1


class Protocol(NamedTuple):
    """Names of what serves a protocol, imported on first use."""

    module: str  # In both drivers.protocols, with `configure`, and drivers.codecs.
    driver: str  # The class in the codec module.
    modbus_framing: str | None = None
    serial: SerialSettings = SerialSettings()  # Defaults; a profile may state others.
    seven_bit_ok: bool = False

    @property
    def is_on_board(self) -> bool:
        return self.module == "on_board"


@dataclass(frozen=True)
class DriverSetup:
    """What a protocol's settings module makes of the station file."""

    address: int | None
    settings: dict[str, Any]
    inputs: dict[str, InputInfo]
    blind_to: tuple[str, ...] = ()  # Beyond the profile's own list.


@dataclass(frozen=True)
class Instrument:
    name: str
    protocol: str
    model: str | None
    port: str  # An absolute path, "COM3" or "tcp://host:port".
    address: int | None
    timeout_seconds: float
    serial: SerialSettings = SerialSettings()
    pause_seconds: float = 0.0  # Silence on the line before each request.
    driver_settings: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, InputInfo] = field(default_factory=dict)
    serial_number: str | None = None  # The station file's `serial`.
    blind_to: tuple[str, ...] = ()  # Sentences: a state that the driver cannot see, and what to do.
    plugin_fault: str = ""  # Why its plug-in cannot be used. Every poll then fails with this cause.

    @property
    def switches_gas(self) -> bool:
        """Whether the driver can both switch the analyser's gas path and read it back."""
        return bool(self.driver_settings.get("switches_gas"))

    @property
    def is_calibrator(self) -> bool:
        return "calibrator_gases" in self.driver_settings

    @property
    def relays(self) -> list[str]:
        """The names of the declared relays."""
        return list(self.driver_settings.get("relays", ()))
