"""Station-file keys of an ADAM or ICP DAS module: analog inputs, or relays."""

from drivers.instrument import ChannelRequest, DriverSetup, InputInfo, Protocol
from drivers.protocols.relays import read_relays
from userfiles.settings import Table

PROTOCOLS = {"dcon": Protocol("dcon", "DconDriver", seven_bit_ok=True)}


def configure(table: Table, channels: list[ChannelRequest]) -> DriverSetup:
    address = table.integer("address", 1, low=0, high=255)
    input_count = table.integer("input_count", 8, low=1, high=16)
    relays = read_relays(table, highest=7)
    if relays and channels:
        raise table.error("relays", f"a relay module has no analog input for channel {channels[0].name!r}")
    inputs: dict[str, tuple[int, str]] = {}
    for channel in channels:
        analog = channel.table.table("analog", required=True)
        number = analog.integer("input", low=0, high=input_count - 1)
        inputs[channel.name] = number, analog.text("signal_unit", choices=("V", "mV", "mA"))
    settings = {
        "address": address,
        "checksum": table.flag("checksum", False),
        "relays": relays,
        "input_count": input_count,
        "ranges": table.text("ranges", "per-input", choices=("per-input", "module", "configured")),
        "inputs": {name: list(pair) for name, pair in inputs.items()},
    }
    infos = {name: InputInfo(unit, analog=True) for name, (_, unit) in inputs.items()}
    return DriverSetup(address, settings, infos)
