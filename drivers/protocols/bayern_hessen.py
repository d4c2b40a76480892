"""Station-file keys of an instrument on Bayern-Hessen."""

from pathlib import Path
from typing import Any

from drivers import profiles
from drivers.codecs.bayern_hessen import MASKS, MAX_BLOCKS
from drivers.instrument import ChannelRequest, DriverSetup, InputInfo, Protocol
from drivers.protocols.gas_valves import states_no_adjustment
from drivers.serial_numbers import comparable_serial, read_serial_number
from userfiles.settings import Table, load_toml

PROTOCOLS = {"bayern-hessen": Protocol("bayern_hessen", "BayernHessenDriver", seven_bit_ok=True)}

_MAPS_FILE = Path(profiles.__file__).parent / "status" / "bayern-hessen.toml"
_MAX_ID = 999
_MANTISSAS = ("implied-point", "whole")
_SERIAL_FIELD_CHARACTERS = 3


def configure(table: Table, channels: list[ChannelRequest]) -> DriverSetup:
    file = load_toml(_MAPS_FILE)
    file.integer("format", low=1, high=1)
    maps = file.named_tables("maps")
    address = table.integer("address", None, low=0, high=_MAX_ID)
    own_map = _choose_map(table, maps)
    chosen = {each.name: own_map or _choose_map(each.table, maps) or maps["generic"] for each in channels}
    numbered = own_map is not None and own_map.flag("first_id_is_address", False)
    block_ids = _read_block_ids(table)
    settings: dict[str, Any] = {
        "address": address,
        "framing": table.text("framing", "bcc", choices=("bcc", "cr")),
        "first_id": address if numbered and not block_ids else None,
        "block_ids": block_ids,
        "channels": {
            each.name: {
                **_read_place(each.table),
                "status_map": _read_map(table, chosen[each.name], each.pollutant),
            }
            for each in channels
        },
    }
    shared_mantissa = table.text("mantissa", None, choices=_MANTISSAS)
    for each in channels:
        if mantissa := each.table.text("mantissa", shared_mantissa, choices=_MANTISSAS):
            settings["channels"][each.name]["mantissa"] = mantissa
    is_harmless = states_no_adjustment(table) or all(each is not maps["teledyne"] for each in chosen.values())
    masks = [each["status_map"] for each in settings["channels"].values()]
    reads_back = bool(masks) and all(each["zero_mask"] and each["span_mask"] for each in masks)
    # A Grimm gives the letters of ST other meanings.
    has_valves = all(each is not maps["grimm"] for each in chosen.values())
    settings["switches_gas"] = address is not None and reads_back and has_valves and is_harmless
    # No source says what an instrument makes of a serial number that is longer than the field.
    serial = read_serial_number(table)
    if serial and len(comparable_serial(serial)) <= _SERIAL_FIELD_CHARACTERS:
        settings["serial_source"] = "blocks"
    _refuse_shared_blocks(channels, settings["channels"])
    blind_to = dict.fromkeys(text for each in chosen.values() for text in each.data.get("blind_to", ()))
    return DriverSetup(address, settings, {each.name: InputInfo(None) for each in channels}, tuple(blind_to))


def _choose_map(table: Table, maps: dict[str, Table]) -> Table | None:
    maker = table.text("model", "").partition("-")[0]
    return maps.get(table.text("status_map", maker, choices=maps))


def _read_map(table: Table, usual: Table, pollutant: str | None) -> dict[str, Any]:
    status_map: dict[str, Any] = {
        key: table.integer(key, usual.integer(key, 0), low=0, high=0xFFFF)
        for key in ("ignore_mask", *(mask for mask, _, _ in MASKS))
    }
    # A bit that the user explains loses the meaning that the shipped map gave it.
    stated = 0
    for key in filter(table.has, status_map):
        stated |= status_map[key]
    status_map = {key: mask if table.has(key) else mask & ~stated for key, mask in status_map.items()}
    for key in ("zero_is_no_value", "unit_in_status"):
        status_map[key] = table.flag(key, usual.flag(key, False))
    if names := [(mask, name) for mask, name in _alarm_names(usual, pollutant) if not mask & stated]:
        status_map["alarm_names"] = names
    return status_map


def _alarm_names(usual: Table, pollutant: str | None) -> list[tuple[int, str]]:
    """(mask, name) of the maker's alarms. One bit means different things on different analysers."""
    return [
        (int(mask, 16), name)
        for pollutants, names in usual.data.get("alarms", {}).items()
        if pollutants == "common" or pollutant in pollutants.split()
        for mask, name in names.items()
    ]


def _read_block_ids(table: Table) -> list[int]:
    ids = table.numbers("block_ids", None) or []
    if len(ids) > MAX_BLOCKS or any(each != int(each) or not 0 <= each <= _MAX_ID for each in ids):
        raise table.error("block_ids", f"must be at most {MAX_BLOCKS} whole numbers from 0 to {_MAX_ID}")
    return [int(each) for each in ids]


def _read_place(table: Table) -> dict[str, int | None]:
    if table.has("block") == table.has("block_id"):
        raise table.error("block", "give either block (the position in the reply, from 1) or block_id")
    return {
        "block": table.integer("block", None, low=1, high=MAX_BLOCKS),
        "block_id": table.integer("block_id", None, low=0, high=_MAX_ID),
    }


def _refuse_shared_blocks(channels: list[ChannelRequest], settings: dict[str, Any]) -> None:
    readers: dict[tuple[str, int], ChannelRequest] = {}
    for channel in channels:
        key = "block" if channel.table.has("block") else "block_id"
        other = readers.setdefault((key, settings[channel.name][key]), channel)
        if other.pollutant != channel.pollutant:
            raise channel.table.error(key, f"is also that of channel {other.name!r}, another quantity")
