"""Station-file keys of a Palas Fidas."""

from drivers.instrument import ChannelRequest, DriverSetup, InputInfo, Protocol
from drivers.profiles import channel_entry, load_profile, refuse_unknown_keys
from userfiles.settings import Table

PROTOCOLS = {"palas": Protocol("palas", "FidasDriver")}

_CODES = {"service": "M", "fault": "D", "warning": "W"}
# The moving mean is renewed only this often, so it can be older by that much.
_RENEWAL_SECONDS = 30
# What a channel's value comes from, which decides the flags that concern it.
_SOURCES = ("particles", "weather", "monitor")


def configure(table: Table, channels: list[ChannelRequest]) -> DriverSetup:
    profile = load_profile(table, "palas")
    mean_s = table.integer("moving_mean_seconds", profile.integer("moving_mean_seconds"), low=1, high=86400)
    numbers = {}
    sources = {}
    inputs = {}
    for channel in channels:
        entry = channel_entry(channel, profile, table.text("model"))
        numbers[channel.name] = entry.integer("number", low=0, high=999)
        source = sources[channel.name] = entry.text("source", "particles", choices=_SOURCES)
        memory_s = mean_s + _RENEWAL_SECONDS if source == "particles" else 0
        inputs[channel.name] = InputInfo(entry.text("unit"), moving_mean_seconds=memory_s)
    flags = profile.table("flags", required=True)
    settings = {"numbers": numbers, "flags": [_flag(flags.table(key), sources) for key in flags.data]}
    refuse_unknown_keys(profile)
    return DriverSetup(None, settings, inputs)


def _flag(flag: Table, sources: dict[str, str]) -> list[object]:
    """[its number, its name, the code that it gives each channel that it concerns]."""
    means = {source: flag.text(source, None, choices=_CODES) for source in _SOURCES}
    codes = {name: _CODES[meaning] for name, source in sources.items() if (meaning := means[source])}
    return [flag.integer("number", low=0, high=999), flag.text("name"), codes]
