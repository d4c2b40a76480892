"""Station-file keys of a Modbus instrument, TCP or RTU, mapped there or by its profile."""

from typing import Any

from drivers.codecs.modbus import MOST_REGISTERS, ORDERS, REGISTER_COUNTS, STATUS_CODES
from drivers.instrument import ChannelRequest, DriverSetup, InputInfo, Protocol
from drivers.profiles import find_profile
from drivers.protocols.modbus_analog import locate_input
from drivers.protocols.modbus_profile import ModelMap
from drivers.protocols.relays import read_relays
from userfiles.settings import Table

PROTOCOLS = {
    "modbus-rtu": Protocol("modbus", "ModbusDriver", "rtu"),
    "modbus-tcp": Protocol("modbus", "ModbusDriver", "tcp"),
}

_REGISTER_TABLES = ("holding", "input")
_ADDRESSES = 0x10000


def configure(table: Table, channels: list[ChannelRequest]) -> DriverSetup:
    # On a serial line 0 is the broadcast address, which nothing answers.
    low, high = (1, 247) if table.text("protocol") == "modbus-rtu" else (0, 255)
    profile = find_profile(table, "modbus")
    model = ModelMap(table, profile) if profile else None
    address = table.integer("address", model.address if model else 1, low=low, high=high)
    relays = read_relays(table, _ADDRESSES - 1)
    shared_rules = _status_rules(table)
    registers = {}
    inputs = {}
    for channel in channels:
        rules = shared_rules + _status_rules(channel.table)
        if model and _keeps_profile_status(table, channel.table):
            rules = model.status + model.unit_rules(channel) + rules
        if (model or table.has("module")) and not channel.table.has("register"):
            layout, inputs[channel.name] = model.locate(channel) if model else locate_input(table, channel)
            registers[channel.name] = {**layout, "status": rules}
            continue
        register = channel.table.table("register", required=True)
        registers[channel.name] = {**_layout(register), "status": rules}
        inputs[channel.name] = _input_info(register)
    most = table.integer("max_registers", MOST_REGISTERS, low=1, high=MOST_REGISTERS)
    settings: dict[str, Any] = {"max_registers": most, "channels": registers, "relays": relays}
    if model:
        settings |= {"one_value_a_request": model.one_value_a_request, "needs_status": model.needs_status}
    if model and model.serial_text and table.has("serial"):
        settings["serial_source"] = model.serial_text
    # Whoever replaces the profile's status bits says that they do not fit, so they read nothing back.
    if model and model.valves and all(_keeps_profile_status(table, each.table) for each in channels):
        settings |= {"valves": model.valves, "switches_gas": True}
    return DriverSetup(address, settings, inputs)


def _keeps_profile_status(instrument: Table, channel: Table) -> bool:
    """Adding one alarm must not silently stop zero and span from being seen."""
    stated = [owner.data["status"] for owner in (instrument, channel) if owner.has("status")]
    return [] not in stated and not (stated and channel.has("register"))


def _layout(register: Table) -> dict[str, Any]:
    kind = register.text("type", choices=REGISTER_COUNTS)
    count = REGISTER_COUNTS[kind]
    if count > 1 and not register.has("order"):
        raise register.error("order", f"is required for {kind}: one of {', '.join(ORDERS)}")
    return {
        "table": register.text("table", choices=_REGISTER_TABLES),
        "address": register.integer("address", low=0, high=_ADDRESSES - count),
        "type": kind,
        "order": register.text("order", "ABCD", choices=ORDERS),
    }


def _input_info(register: Table) -> InputInfo:
    scale = register.number("scale", 1)
    if scale == 0:
        raise register.error("scale", "must not be zero")
    step = None if register.text("type").startswith("float") else "1"
    return InputInfo(None, repr(scale), repr(register.number("offset", 0)), step)


def _status_rules(owner: Table) -> list[dict[str, Any]]:
    return [_status_rule(rule) for rule in owner.table_list("status")]


def _status_rule(rule: Table) -> dict[str, Any]:
    table = rule.text("table", choices=("coil", "discrete", *_REGISTER_TABLES))
    return {
        "table": table,
        "address": rule.integer("address", low=0, high=_ADDRESSES - 1),
        "bit": rule.integer("bit", low=0, high=15) if table in _REGISTER_TABLES else 0,
        "means": rule.text("means", choices=STATUS_CODES),
        "when": rule.flag("when", True),
        "name": rule.text("name", ""),
    }
