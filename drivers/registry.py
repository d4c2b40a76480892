"""The protocols, and an instrument's table in the station file. Nothing here touches a port."""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from drivers.codecs.requests import Driver
from drivers.instrument import ChannelRequest, DriverSetup, InputInfo, Instrument, Protocol, SerialSettings
from drivers.ports import port_identity, read_port, tcp_endpoint
from drivers.profiles import blind_states, find_profile, profile_names
from drivers.serial_numbers import read_serial_number
from drivers.shipped import ShippedProtocols
from userfiles.errors import InputError, unknown
from userfiles.settings import Table

log = logging.getLogger(__name__)

PROTOCOLS = ShippedProtocols()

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
    protocol = table.text("protocol")
    if protocol not in PROTOCOLS:
        return _configure_plugged_in(name, table, channels)
    spoken = PROTOCOLS[protocol]
    module = "calibrator" if table.text("model", None) in CALIBRATORS else spoken.module
    return _read_instrument(
        name, table, channels, spoken, import_module(f"drivers.protocols.{module}").configure
    )


def protocol_of(instrument: Instrument) -> Protocol:
    """How the instrument is spoken to. A plug-in's driver needs no framing, and runs on no board."""
    return PROTOCOLS.get(instrument.protocol) or Protocol(instrument.protocol, "")


def _configure_plugged_in(name: str, table: Table, channels: list[ChannelRequest]) -> Instrument:
    from drivers import plugins

    protocol = table.text("protocol")
    try:
        plugin = plugins.load(protocol)
        if plugin is None:
            raise table.error("protocol", unknown("value", protocol, {*PROTOCOLS, *plugins.offered_names()}))
        spoken = Protocol(protocol, "", serial=plugin.serial, seven_bit_ok=plugin.seven_bit_ok)
        return _read_instrument(name, table, channels, spoken, partial(plugins.set_up, protocol))
    except plugins.PluginFault as fault:
        log.warning("%s", table.error("protocol", f"{fault}; {name} cannot be polled"))
        return _without_driver(name, table, channels, str(fault))


def _without_driver(name: str, table: Table, channels: list[ChannelRequest], fault: str) -> Instrument:
    """An instrument whose plug-in is faulty. Refusing the file would stop the station's other instruments."""
    for each in (table, *(channel.table for channel in channels)):
        for key in each.data:
            each.has(key)  # Only the plug-in could tell which keys are its own.
    return Instrument(
        name=name,
        protocol=table.text("protocol"),
        model=table.text("model", None),
        port=read_port(table),
        address=None,
        timeout_seconds=table.number("timeout_seconds", 2, low=0.01, high=60),
        inputs={channel.name: InputInfo(None) for channel in channels},
        serial_number=read_serial_number(table),
        plugin_fault=fault,
    )


def _read_instrument(
    name: str,
    table: Table,
    channels: list[ChannelRequest],
    spoken: Protocol,
    read_driver_keys: Callable[[Table, list[ChannelRequest]], DriverSetup],
) -> Instrument:
    protocol = table.text("protocol")
    port = f"board:{name}" if spoken.is_on_board else read_port(table)
    profile = find_profile(table, protocol) or find_profile(table, spoken.module) or Table({}, table.file)
    serial = _read_serial(table, _read_serial(profile, spoken.serial))
    pause_seconds = profile.number("pause_seconds", _frame_gap_seconds(spoken, port, serial), low=0, high=5)
    if serial.data_bits == 7 and not spoken.seven_bit_ok:
        raise table.error("data_bits", f"{protocol} needs 8 data bits")
    setup = read_driver_keys(table, channels)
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


def _frame_gap_seconds(spoken: Protocol, port: str, serial: SerialSettings) -> float:
    """MODBUS over Serial Line V1.02, 2.5.1.1: 3.5 characters between frames, 1.75 ms at the least."""
    if spoken.modbus_framing != "rtu" or tcp_endpoint(port):
        return 0
    return max(3.5 * 11 / serial.baud, 0.00175)


def build_driver(instrument: Instrument) -> Driver:
    if instrument.protocol not in PROTOCOLS:
        from drivers.plugins import CheckedDriver

        return CheckedDriver(instrument.protocol, instrument.driver_settings)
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
    for group in group_by_port(each for each in instruments if not each.plugin_fault):
        for index, instrument in enumerate(group):
            for other in group[:index]:
                _check_pair(instrument, other, table_by_name[instrument.name])


def check_plugins(instruments: Iterable[Instrument], file: Path) -> list[str]:
    """Refuses a faulty plug-in. Returns a warning for each one that a shipped protocol of its name hides."""
    from drivers.plugins import distributions_offering

    warnings = []
    for instrument in instruments:
        if instrument.plugin_fault:
            raise InputError(file, f"instruments.{instrument.name}.protocol", instrument.plugin_fault)
        if instrument.protocol in PROTOCOLS:
            warnings += [
                f"{instrument.name}: the plug-in {owner} is not used, as {instrument.protocol!r} is built in"
                for owner in distributions_offering(instrument.protocol)
            ]
    return warnings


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
