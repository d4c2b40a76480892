"""Decides which column of a logged file feeds which channel, and in what unit."""

import re
from dataclasses import dataclass

from agent.metrology.units import canonical_unit, find_pollutant
from agent.station.channel_config import ChannelConfig
from agent.station.config import StationConfig
from userfiles.csvfile import CsvTable, fold

_CONCENTRATION = re.compile(
    r"(?<![a-zµμ])(?:pp[bmt]v?|[nuµμ]mol/mol|(?P<mass>[nuµμm]g)[ /._·]?m\^?[-⁻]?[3³])(?![a-z])", re.IGNORECASE
)
_BRACKETS = re.compile(r"[(\[\uff08]([^)\]\uff09]*)[)\]\uff09]")


@dataclass(frozen=True)
class Source:
    channel: ChannelConfig
    column: str
    unit: str


def find_sources(
    station: StationConfig, table: CsvTable, columns: dict[str, str], units: dict[str, str]
) -> list[Source]:
    """`columns` and `units` are the user's choices by channel. Other channels go by their names."""
    for name in (*columns, *units):
        station.channel(name)
    chosen = {name: table.columns[table.index(column)] for name, column in columns.items()}
    free = [column for column in table.columns if column not in chosen.values()]
    sources = []
    for name, channel in station.channels.items():
        column = chosen.get(name) or _column_named(name, free, table)
        if column:
            sources.append(Source(channel, column, _unit(channel, column, units.get(name), table)))
    if not sources:
        raise table.error(
            table.header_line,
            f"no column is named after a channel ({', '.join(station.channels)}); "
            f"give --column CHANNEL=NAME, with one of: {', '.join(table.columns[:40])}",
        )
    return sources


def _column_named(name: str, columns: list[str], table: CsvTable) -> str | None:
    def is_named(column: str) -> bool:
        bare = (
            _CONCENTRATION.sub("", _BRACKETS.sub("", column))
            .strip(" _.-/")
            .replace("₂", "2")
            .replace("₃", "3")
        )
        pollutant = find_pollutant(bare)
        return fold(name) in (fold(column), fold(bare)) or (
            bool(pollutant) and pollutant == find_pollutant(name)
        )

    found = [column for column in columns if is_named(column)]
    if len(found) > 1:
        raise table.error(
            table.header_line,
            f"columns {found[0]!r} and {found[1]!r} both fit channel {name}; rename one, or give --column",
        )
    return found[0] if found else None


def _unit(channel: ChannelConfig, column: str, given: str | None, table: CsvTable) -> str:
    """The unit given, else the header's, else the channel's input unit."""
    stated = None
    if found := _CONCENTRATION.search(column):
        stated = canonical_unit(f"{found['mass']}/m3" if found["mass"] else found[0])
    given = canonical_unit(given) if given else None
    remark = _BRACKETS.search(column)
    unit = given or stated or (remark[1].strip() if remark else channel.input_unit)
    option = f"--unit {channel.name}={'|'.join(channel.factors)}"
    if given and stated and given != stated:
        cause = f"the header says {stated}, but --unit says {given}; correct one of them"
    elif unit is None:
        cause = f"its unit is not known; give {option}, or the channel's input_unit"
    elif unit not in channel.factors:
        cause = f"{unit!r} does not convert to {channel.unit}; if it is not the unit, give {option}"
    else:
        return unit
    raise table.error(table.header_line, f"column {column!r}: {cause}")
