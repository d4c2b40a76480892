"""Station-file keys of a Magee AE33."""

from drivers.codecs.magee_ae33 import CONCENTRATION_COLUMNS, LEAST_COLUMNS
from drivers.instrument import ChannelRequest, DriverSetup, InputInfo, Protocol
from drivers.profiles import load_profile, refuse_unknown_keys
from drivers.protocols.parameters import parameter_entry, plain_unit
from userfiles.settings import Table

PROTOCOLS = {"magee-ae33": Protocol("magee_ae33", "Ae33Driver")}

_OWN_NETWORK_PORT = ":8002"


def configure(table: Table, channels: list[ChannelRequest]) -> DriverSetup:
    profile = load_profile(table, "magee-ae33")
    timebase_s = table.integer("timebase_seconds", 60, low=1, high=300)
    columns = {}
    inputs = {}
    for channel in channels:
        entry = parameter_entry(channel, profile, table.text("model"))
        if channel.table.has("update_seconds"):
            raise channel.table.error("update_seconds", "follows the instrument's timebase_seconds; set that")
        column = columns[channel.name] = entry.integer("column", low=3, high=LEAST_COLUMNS - 1)
        unit = entry.text("unit")
        scale = "1"
        stated = channel.table.text("unit", unit)
        if plain_unit(stated) == plain_unit(unit):
            unit = stated
        elif column in CONCENTRATION_COLUMNS:
            unit = "ug/m3"
            scale = "0.001"
        inputs[channel.name] = InputInfo(unit, scale, update_seconds=timebase_s if timebase_s > 1 else 0)
    line_feed = table.flag("line_feed", table.text("port").endswith(_OWN_NETWORK_PORT))
    refuse_unknown_keys(profile)
    settings = {"columns": columns, "timebase_seconds": timebase_s, "line_feed": line_feed}
    return DriverSetup(None, settings, inputs)
