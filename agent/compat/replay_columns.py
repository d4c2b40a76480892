"""The released matching of columns to channels, for callers that read a plain CSV table themselves."""

import re
from dataclasses import dataclass

from agent.compat.replay_labels import code_column, label_columns, labels
from agent.config.channel import ChannelConfig
from agent.config.station import StationConfig
from agent.metrology.units import canonical_unit, find_pollutant
from userfiles.csvfile import CsvTable, fold

_CONCENTRATION = re.compile(
    r"(?<![a-zµμ])(?:pp[bmt]v?|[nuµμ]mol/mol|(?P<mass>[nuµμm]g)[ /._·]?m\^?[-⁻]?[3³])(?![a-z])", re.IGNORECASE
)
_UNIT_LIKE = re.compile(
    r"(?<![a-zµμ])(?:[nuµμm]gr?(?:n?m\d?)?|pp[bmt]\w?|[nuµμm]?mol|m?v|ma|volts?|n?m\^?-?[3³])(?![a-z])"
    r"|(?:micro|milli|nano)[ -]?(?:g|mol)|parts? p[ea]r|%",
    re.IGNORECASE,
)
_BRACKETS = re.compile(r"[(\[\uff08]([^)\]\uff09]*)[)\]\uff09]")


@dataclass(frozen=True)
class Source:
    channel: ChannelConfig
    column: str
    unit: str
    is_unit_assumed: bool
    code_column: str | None


def find_sources(
    station: StationConfig,
    table: CsvTable,
    columns: dict[str, str],
    units: dict[str, str],
    ignore_codes: bool,
) -> list[Source]:
    """`columns` and `units` are the user's choices by channel. Other channels go by their names."""
    for name in (*columns, *units):
        station.channel(name)
    chosen = {name: table.columns[table.index(column)] for name, column in columns.items()}
    free = [column for column in table.columns if column not in chosen.values()]
    sources = []
    for name, channel in station.channels.items():
        column = chosen.get(name) or _column_named(name, free, table)
        if not column:
            continue
        others = [other for other in (*station.channels, *chosen.values()) if other not in (name, column)]
        described = {
            kind: label_columns(table, kind, name, column, others) for kind in ("channel", "unit", "code")
        }
        _check_channel(name, column, described["channel"], table)
        unit, is_assumed = _unit(channel, column, units.get(name), described["unit"], table)
        sources.append(
            Source(
                channel,
                column,
                unit,
                is_assumed,
                None if ignore_codes else code_column(table, described["code"]),
            )
        )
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


def _check_channel(name: str, column: str, channel_columns: list[str], table: CsvTable) -> None:
    for label_column in channel_columns:
        for at, (label, line) in enumerate(labels(table, label_column).items()):
            pollutant = find_pollutant(label)
            wanted = find_pollutant(name)
            if at or (pollutant and wanted and pollutant != wanted):
                cause = (
                    f"column {label_column!r} says {label[:40]!r}, but all of {column!r} would go to {name}"
                )
                raise table.error(line, f"{cause}; keep the rows of one channel only")


def _units_in(text: str) -> list[str]:
    return [
        canonical_unit(f"{found['mass']}/m3" if found["mass"] else found[0])
        for found in _CONCENTRATION.finditer(text)
    ]


def _unit(
    channel: ChannelConfig, column: str, given: str | None, unit_columns: list[str], table: CsvTable
) -> tuple[str, bool]:
    """The unit given, else that of the header or a unit column, else (and then true) the input unit."""
    option = f"--unit {channel.name}={'|'.join(channel.factors)}"
    written = [(label, line) for name in unit_columns for label, line in labels(table, name, column).items()]
    in_rows = {(_units_in(label) or [label])[0]: line for label, line in written}
    if len(in_rows) > 1:
        raise table.error(max(in_rows.values()), f"the unit of {column!r} changes; split the file by unit")
    stated = dict.fromkeys(_units_in(column), "the header")
    stated |= {
        unit: "the unit column" for unit in in_rows if not given or unit in channel.factors or _units_in(unit)
    }
    given = canonical_unit(given) if given else None
    claims = list((stated | ({given: "--unit"} if given else {})).items())
    remark = _BRACKETS.search(column)
    unit = claims[0][0] if claims else remark[1].strip() if remark else channel.input_unit
    if len(claims) > 1:
        cause = ", but ".join(f"{where} says {what[:40]}" for what, where in claims) + "; correct one of them"
    elif unit is None:
        cause = f"its unit is not known; give {option}, or the channel's input_unit"
    elif unit not in channel.factors:
        cause = f"{unit[:40]!r} does not convert to {channel.unit}; if it is not the unit, give {option}"
    elif not claims and (doubt := _doubt(unit, [column.replace(channel.name, ""), *table.titles])):
        cause = f"{doubt[:80]!r} seems to state a unit other than {unit}; give {option}"
    else:
        return unit, not (claims or remark)
    raise table.error(table.header_line, f"column {column!r}: {cause}")


def _doubt(unit: str, texts: list[str]) -> str | None:
    """The first text that names another unit, or something like a unit that is not understood."""
    for text in texts:
        rest = _CONCENTRATION.sub(" ", text).replace(unit, " ")
        if set(_units_in(text)) - {unit} or _UNIT_LIKE.search(rest):
            return text
    return None
