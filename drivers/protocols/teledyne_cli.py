"""Station-file keys of a Teledyne API gas analyser on its command line."""

import re

from drivers.instrument import ChannelRequest, DriverSetup, InputInfo, Protocol
from drivers.profiles import channel_entry, load_profile, refuse_unknown_keys
from userfiles.settings import Table

PROTOCOLS = {"teledyne-cli": Protocol("teledyne_cli", "TeledyneDriver")}


def configure(table: Table, channels: list[ChannelRequest]) -> DriverSetup:
    profile = load_profile(table, "teledyne-cli")
    address = table.integer("address", None, low=0, high=9999)
    tests = []
    inputs = {}
    for channel in channels:
        entry = channel_entry(channel, profile, table.text("model"))
        command = _name(entry, "command")
        label = entry.text("label", command).upper()
        tests.append(
            {"channel": channel.name, "command": command, "label": label, "is_gas": bool(channel.pollutant)}
        )
        # A concentration counts only with the unit that its own line states.
        usual_unit = "ppm" if channel.pollutant == "CO" else "ppb"
        inputs[channel.name] = InputInfo(usual_unit if channel.pollutant else entry.text("unit"))
        entry.finish()
    asked = table.table("ask")
    settings = {
        "address": address,
        "tests": sorted(tests, key=lambda test: not test["is_gas"]),
        "ask_mode": asked.flag("mode", True),
        "ask_warnings": asked.flag("warnings", True),
        "sample_modes": _words(profile, "sample_modes"),
        "mild_words": _words(profile, "mild_words"),
    }
    refuse_unknown_keys(profile)
    hidden = {"mode": "a zero, a span or the setup menu", "warnings": "an analyser with a warning"}
    blind_to = [
        f"ask.{key} is off, so {state} passes as air. Turn it on, or use Modbus."
        for key, state in hidden.items()
        if not settings[f"ask_{key}"]
    ]
    return DriverSetup(address, settings, inputs, tuple(blind_to))


def _name(entry: Table, key: str) -> str:
    name = entry.text(key).upper()
    if not re.fullmatch("[A-Z][A-Z0-9_ ]*", name):
        raise entry.error(key, f"must be the name of a test value, such as SAMPFLOW, not {name!r}")
    return name


def _words(profile: Table, key: str) -> list[str]:
    words = profile.data[key] if profile.has(key) else None
    if not isinstance(words, list) or not all(isinstance(word, str) and word.strip() for word in words):
        raise profile.error(key, "must be a list of texts in quotes")
    return [word.upper() for word in words]
