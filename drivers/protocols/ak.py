"""Station-file keys of a TEOM on the AK protocol."""

from typing import Any

from drivers.instrument import ChannelRequest, DriverSetup, InputInfo, Protocol
from drivers.profiles import alarm_names, channel_entry, load_profile, refuse_unknown_keys
from userfiles.settings import Table

PROTOCOLS = {"ak": Protocol("ak", "AkDriver", seven_bit_ok=True)}

_BLIND_WITHOUT = {
    "mode_prc": "Warm-up, a filter change and service pass as air. Set mode_prc from your manual.",
    "status_prc": "Every status condition gives D, and none is named. Set status_prc from your manual.",
}
_PARTS = ("base_prc", "reference_prc")


def configure(table: Table, channels: list[ChannelRequest]) -> DriverSetup:
    profile = load_profile(table, "ak")
    address = table.integer("address", ord("4"), low=33, high=126)
    ak_channel = table.text("ak_channel", "K0")
    if len(ak_channel) != 2 or not ak_channel.isascii() or not ak_channel.isalnum():
        raise table.error("ak_channel", f"must be two letters or digits, such as K0, not {ak_channel!r}")
    zero_is_valid = table.flag("zero_is_valid", False)
    settings: dict[str, Any] = {
        "address": address,
        "ak_channel": ak_channel,
        "prcs": {},
        "reference_prcs": {},
        "zero_is_doubtful": [each.name for each in channels if each.pollutant and not zero_is_valid],
        "status_prc": _prc(table, "status_prc", _prc(profile, "status_prc")),
        "status_is_hex": table.flag("status_is_hex", False),
        "warning_mask": table.integer(
            "warning_mask", profile.integer("warning_mask", 0), low=0, high=0xFFFF_FFFF
        ),
        "mode_prc": _prc(table, "mode_prc"),
        "alarm_names": alarm_names(profile),
    }
    if settings["mode_prc"] is not None:
        settings["measuring_mode"] = table.integer("measuring_mode", low=0)
    serial_prc = _prc(table, "serial_prc", _prc(profile, "serial_prc"))
    if serial_prc is not None and table.has("serial"):
        settings["serial_source"] = {"prc": serial_prc}
    inputs = {}
    update_s = profile.integer("update_seconds", 0)
    for channel in channels:
        entry = channel_entry(channel, profile, table.text("model"))
        prc = _prc(channel.table, "prc", _prc(entry, "prc"))
        parts = [
            _prc(channel.table, key, None if channel.table.has("prc") else _prc(entry, key)) for key in _PARTS
        ]
        if parts.count(None) == 1:
            raise channel.table.error(
                _PARTS[parts.index(None)], "is required too: FDMS mass is base less reference"
            )
        if None not in parts:
            prc, settings["reference_prcs"][channel.name] = parts
        settings["prcs"][channel.name] = prc
        if prc is None:
            raise channel.table.error("prc", "is required: take this register's code from the manual")
        inputs[channel.name] = InputInfo(
            entry.text("unit", "ug/m3"), update_seconds=update_s if channel.pollutant else 0
        )
    refuse_unknown_keys(profile)
    blind_to = [sentence for key, sentence in _BLIND_WITHOUT.items() if settings[key] is None]
    return DriverSetup(address, settings, inputs, tuple(blind_to))


def _prc(table: Table, key: str, default: int | None = None) -> int | None:
    return table.integer(key, default, low=0, high=999)
