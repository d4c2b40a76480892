"""Station-file keys of a Thermo analyser on C-Link."""

from typing import Any

from drivers.codecs.clink import STATUS_COMMANDS
from drivers.instrument import ChannelRequest, DriverSetup, InputInfo, Protocol
from drivers.profiles import alarm_names, channel_entry, load_profile, refuse_unknown_keys
from userfiles.settings import Table

PROTOCOLS = {"clink": Protocol("clink", "ClinkDriver")}


def configure(table: Table, channels: list[ChannelRequest]) -> DriverSetup:
    profile = load_profile(table, "clink")
    address = table.integer("address", profile.integer("address"), low=0, high=127)
    model = table.text("model")
    gases = [channel for channel in channels if channel.pollutant]
    diagnostics = {each.name: channel_entry(each, profile, model) for each in channels if not each.pollutant}
    asked = table.table("ask")
    settings: dict[str, Any] = {
        "address": address,
        "commands": {channel.name: _command(channel, profile, model) for channel in gases},
        "diagnostics": {name: entry.text("command") for name, entry in diagnostics.items()},
        "status_commands": [name for name in STATUS_COMMANDS if asked.flag(name.replace(" ", "_"), True)],
    }
    settings["checks"] = _checks(table, profile)
    settings["alarm_names"] = alarm_names(profile)
    settings["switches_gas"] = "gas mode" in settings["status_commands"]
    for mask in ("service_mask", "fault_mask", "warning_mask"):
        settings[mask] = table.integer(mask, profile.integer(mask, 0), low=0, high=0xFFFF_FFFF)
    # The operator can change the unit on the front panel, so the usual one is never assumed of a reply.
    settings["unit_needed"] = [channel.name for channel in gases if not channel.table.has("input_unit")]
    inputs = {channel.name: InputInfo("ppm" if channel.pollutant == "CO" else "ppb") for channel in gases}
    inputs |= {name: InputInfo(entry.text("unit")) for name, entry in diagnostics.items()}
    for name, entry in diagnostics.items():
        if settings["diagnostics"][name].lower().lstrip().startswith("set"):
            raise entry.error("command", "polling must not change the analyser")
    refuse_unknown_keys(profile)
    unasked = [key for key in asked.data if asked.data[key] is False]
    blind_to = [
        f"ask.{key} is off, so what it would show passes as air. Turn it on if you can." for key in unasked
    ]
    return DriverSetup(address, settings, inputs, tuple(blind_to))


def _checks(instrument: Table, profile: Table) -> list[dict[str, Any]]:
    """What must be on, or flowing, for the analyser to measure. `ask` turns each off by its name."""
    checks = []
    for name, entry in profile.named_tables("checks").items():
        check: dict[str, Any] = {"cause": entry.text("cause")}
        if entry.has("flag"):
            check["flag"] = entry.integer("flag", low=1, high=0xFFFF_FFFF)
        else:
            check |= {"command": entry.text("command"), "least": entry.number("least", None)}
            if check["command"].lower().lstrip().startswith("set"):
                raise entry.error("command", "polling must not change the analyser")
        if instrument.table("ask").flag(name, True):
            checks.append(check)
    return checks


def _command(channel: ChannelRequest, profile: Table, model: str) -> str:
    commands = profile.table("commands", required=True)
    if channel.pollutant is None or channel.pollutant not in commands.data:
        raise channel.table.error(
            "pollutant", f"{model} measures {', '.join(commands.data)}, not {channel.pollutant!r}"
        )
    return commands.text(channel.pollutant)
