"""The `[instruments.NAME.catch_up]` table: where an analyser keeps its own log, and how far it is trusted."""

import re
from dataclasses import dataclass

from agent.config.channel import ChannelConfig
from agent.times import HOUR_S
from drivers.instrument import Instrument
from drivers.ports import port_identity, tcp_endpoint
from userfiles.settings import Table

LREC = "lrec"
BAM = "bam"
NUMAVIEW = "numaview"
_UNITS = ("ppb", "ppm", "ug/m3", "mg/m3")
_MOST_HOURS = 168


@dataclass(frozen=True)
class CatchUpConfig:
    """`fields` gives, for each channel that is recovered, its label in the log."""

    source: str
    fields: dict[str, str]
    reach_s: int
    utc_offset_s: int = 0
    max_clock_error_s: int = 60
    never_switches_gas: bool = False
    unit: str = ""
    gas_mask: int = 0
    log: str = ""
    http_port: int = 0
    holds_means: bool = True


def read_catch_up(
    tables: dict[str, Table], instruments: dict[str, Instrument], channels: dict[str, ChannelConfig]
) -> dict[str, CatchUpConfig]:
    """By instrument, for those that have the table."""
    found = {}
    for name, parent in tables.items():
        if not parent.has("catch_up"):
            continue
        table = parent.table("catch_up")
        instrument = instruments[name]
        own = {each.name: each for each in channels.values() if each.instrument == name}
        reach_s = HOUR_S * table.integer("max_hours", 72, low=1, high=_MOST_HOURS)
        if instrument.protocol == "clink":
            found[name] = _read_lrec(table, own, reach_s)
        elif instrument.protocol == "metone-bam":
            place = port_identity(instrument.port)
            if sum(port_identity(each.port) == place for each in instruments.values()) > 1:
                raise table.error("", "a BAM's report takes minutes, so it needs a port of its own")
            found[name] = CatchUpConfig(BAM, {each: each for each in own}, reach_s, _utc_offset_s(table))
        elif (instrument.model or "").startswith("teledyne-") and tcp_endpoint(instrument.port):
            found[name] = _read_numaview(table, own, reach_s)
        else:
            cause = "needs a Thermo on clink, a BAM on metone-bam, or a Teledyne NumaView on a tcp:// port"
            raise table.error("", cause)
        if not found[name].fields:
            raise table.error("", "the instrument has no channel that its log can fill")
    return found


def _read_lrec(table: Table, channels: dict[str, ChannelConfig], reach_s: int) -> CatchUpConfig:
    return CatchUpConfig(
        LREC,
        {name: each.pollutant.name.lower() for name, each in channels.items() if each.pollutant},
        reach_s,
        _utc_offset_s(table),
        _max_clock_error_s(table),
        table.flag("never_switches_gas", False),
        table.text("unit", choices=_UNITS),
        table.integer("gas_mask", 0, low=0, high=0xFFFF_FFFF),
    )


def _read_numaview(table: Table, channels: dict[str, ChannelConfig], reach_s: int) -> CatchUpConfig:
    log = table.text("log")
    columns = table.table("columns", required=True)
    if not re.fullmatch(r"[\w -]{1,64}", log, re.ASCII):
        raise table.error("log", "may hold only letters, digits, spaces, - and _")
    return CatchUpConfig(
        NUMAVIEW,
        {name: columns.text(name).strip() for name in channels if columns.has(name)},
        reach_s,
        max_clock_error_s=_max_clock_error_s(table),
        never_switches_gas=table.flag("never_switches_gas", False),
        unit=table.text("unit", choices=_UNITS),
        log=log,
        http_port=table.integer("http_port", 8180, low=1, high=65535),
        holds_means=table.flag("holds_means", False),
    )


def _utc_offset_s(table: Table) -> int:
    return 60 * table.integer("utc_offset_minutes", 0, low=-720, high=840)


def _max_clock_error_s(table: Table) -> int:
    return table.integer("max_clock_error_seconds", 60, low=5, high=300)
