"""Station-file keys of a Met One BAM-1020."""

from drivers.instrument import ChannelRequest, DriverSetup, InputInfo, Protocol
from drivers.profiles import channel_entry, load_profile, refuse_unknown_keys
from userfiles.settings import Table

PROTOCOLS = {"metone-bam": Protocol("metone_bam", "BamDriver")}


def configure(table: Table, channels: list[ChannelRequest]) -> DriverSetup:
    profile = load_profile(table, "metone-bam")
    masses = [channel for channel in channels if channel.pollutant]
    if len({channel.pollutant for channel in masses}) > 1:
        raise masses[-1].table.error("pollutant", "a BAM-1020 measures one size fraction, that of its inlet")
    columns = {}
    inputs = {}
    for channel in channels:
        entry = channel_entry(channel, profile, table.text("model"))
        columns[channel.name] = entry.integer("column", low=2, high=9) - 2
        inputs[channel.name] = InputInfo(entry.text("unit", None), update_seconds=3600)
    settings = {
        "columns": columns,
        "full_scale_ug_m3": table.integer("full_scale_ug_m3", profile.integer("full_scale_ug_m3"), low=1),
        "error_value_ug_m3": table.integer("error_value_ug_m3", None),
    }
    refuse_unknown_keys(profile)
    return DriverSetup(None, settings, inputs)
