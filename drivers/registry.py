"""The protocols, and an instrument's table in the station file. Nothing here touches a port."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from drivers.codecs.requests import Driver
from drivers.instrument import ChannelRequest, DriverSetup, Instrument, SerialSettings
from drivers.ports import port_identity, read_port, tcp_endpoint
from drivers.profiles import blind_states, find_profile, profile_names
from drivers.serial_numbers import read_serial_number
from userfiles.settings import Table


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


PROTOCOLS = {
    "ads1115": Protocol("on_board", "Ads1115Driver"),
    "board-adc": Protocol("on_board", "AdcDriver"),
    "board-pins": Protocol("on_board", "PinDriver"),
    "ak": Protocol("ak", "AkDriver", seven_bit_ok=True),
    "bayern-hessen": Protocol("bayern_hessen", "BayernHessenDriver", seven_bit_ok=True),
    "clink": Protocol("clink", "ClinkDriver"),
    "dcon": Protocol("dcon", "DconDriver", seven_bit_ok=True),
    "iio": Protocol("iio", "IioDriver"),
    "envea-jbus": Protocol("envea", "JbusDriver", "rtu"),
    "envea-mode4": Protocol("envea", "Mode4Driver"),
    "envea-print": Protocol("envea", "PrinterDriver", seven_bit_ok=True),
    "line": Protocol("line", "LineDriver", seven_bit_ok=True),
    "magee-ae33": Protocol("magee_ae33", "Ae33Driver"),
    "metone-bam": Protocol("metone_bam", "BamDriver"),
    "modbus-rtu": Protocol("modbus", "ModbusDriver", "rtu"),
    "modbus-tcp": Protocol("modbus", "ModbusDriver", "tcp"),
    "palas": Protocol("palas", "FidasDriver"),
    "teledyne-cli": Protocol("teledyne_cli", "TeledyneDriver"),
    "vaisala-wxt": Protocol("vaisala_wxt", "WxtDriver", seven_bit_ok=True),
}

# The module in drivers.codecs, and the class, that drive each calibrator.
CALIBRATORS = {
    "teledyne-t700": ("teledyne_t700", "T700Driver"),
    "thermo-49c-ps": ("thermo_49ps", "OzoneStandardDriver"),
    "thermo-49i-ps": ("thermo_49ps", "OzoneStandardDriver"),
}


def known_models(station_file: Path | None = None) -> list[str]:
    """The analysers that have a profile, shipped or beside the station file."""
    return [name for name in profile_names(station_file) if name not in CALIBRATORS]


def configure(name: str, table: Table, channels: list[ChannelRequest]) -> Instrument:
    """Reads the instrument's keys and its channels' driver keys. The caller finishes the tables."""
    protocol = table.text("protocol", choices=PROTOCOLS)
    spoken = PROTOCOLS[protocol]
    port = f"board:{name}" if spoken.is_on_board else read_port(table)
    profile = find_profile(table, protocol) or find_profile(table, spoken.module) or Table({}, table.file)
    serial = _read_serial(table, _read_serial(profile, spoken.serial))
    pause_seconds = profile.number("pause_seconds", _frame_gap_seconds(protocol, port, serial), low=0, high=5)
    if serial.data_bits == 7 and not spoken.seven_bit_ok:
        raise table.error("data_bits", f"{protocol} needs 8 data bits")
    module = "calibrator" if table.text("model", None) in CALIBRATORS else spoken.module
    setup: DriverSetup = import_module(f"drivers.protocols.{module}").configure(table, channels)
    return Instrument(
        name=name,
        protocol=protocol,
        model=table.text("model", None),
        port=port,
        address=setup.address,
        timeout_seconds=table.number("timeout_seconds", 2, low=0.01, high=60),
        serial=serial,
        pause_seconds=table.number("pause_seconds", pause_seconds, low=0, high=5),
        driver_settings=setup.settings,
        inputs=setup.inputs,
        serial_number=read_serial_number(table),
        blind_to=blind_states(table, protocol, spoken.module) + setup.blind_to,
    )


def _read_serial(table: Table, usual: SerialSettings) -> SerialSettings:
    return SerialSettings(
        table.integer("baud", usual.baud, low=50, high=4_000_000),
        table.integer("data_bits", usual.data_bits, low=7, high=8),
        table.text("parity", usual.parity, choices=("none", "even", "odd")),
        table.integer("stop_bits", usual.stop_bits, low=1, high=2),
    )


def _frame_gap_seconds(protocol: str, port: str, serial: SerialSettings) -> float:
    """MODBUS over Serial Line V1.02, 2.5.1.1: 3.5 characters between frames, 1.75 ms at the least."""
    if PROTOCOLS[protocol].modbus_framing != "rtu" or tcp_endpoint(port):
        return 0
    return max(3.5 * 11 / serial.baud, 0.00175)


def build_driver(instrument: Instrument) -> Driver:
    protocol = PROTOCOLS[instrument.protocol]
    module, name = CALIBRATORS.get(instrument.model or "", (protocol.module, protocol.driver))
    driver: Driver = getattr(import_module(f"drivers.codecs.{module}"), name)(instrument.driver_settings)
    return driver


def group_by_port(instruments: Iterable[Instrument]) -> list[list[Instrument]]:
    """One list for each line, in the file's order."""
    groups: dict[object, list[Instrument]] = {}
    for instrument in instruments:
        groups.setdefault(port_identity(instrument.port), []).append(instrument)
    return list(groups.values())


def check_sharing(instruments: Iterable[Instrument], table_by_name: Mapping[str, Table]) -> None:
    """Refuses instruments that cannot be on one port together."""
    for group in group_by_port(instruments):
        for index, instrument in enumerate(group):
            for other in group[:index]:
                _check_pair(instrument, other, table_by_name[instrument.name])


def _check_pair(instrument: Instrument, other: Instrument, table: Table) -> None:
    neighbour = f"instrument {other.name!r} on the same port"
    protocols = {instrument.protocol, other.protocol}
    if protocols == {"iio"}:
        return
    if "modbus-tcp" in protocols and len(protocols) > 1:
        raise table.error("protocol", f"modbus-tcp shares a port with no other protocol; see {neighbour}")
    if len(protocols) == 1 and instrument.address == other.address:
        raise table.error("address", f"{instrument.address} is also the address of {neighbour}")
    if protocols in ({"teledyne-cli"}, {"bayern-hessen"}) and None in (instrument.address, other.address):
        raise table.error("address", f"is needed both here and for {neighbour}, or both would answer")
    if protocols == {"bayern-hessen"} and not all(map(_knows_its_blocks, (instrument, other))):
        cause = f"is needed both here and for {neighbour}: only block ids tell their replies apart"
        raise table.error("block_ids", cause)
    theirs: dict[str, Any] = asdict(other.serial)
    for key, value in asdict(instrument.serial).items():
        if value != theirs[key]:
            raise table.error(key, f"is {value}, but {theirs[key]} for {neighbour}")


def _knows_its_blocks(instrument: Instrument) -> bool:
    settings = instrument.driver_settings
    return bool(settings["block_ids"]) or settings["first_id"] is not None
