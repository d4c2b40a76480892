"""Hours as the R package openair wants them: a row per site and hour, a column per quantity."""

import heapq
import re
import time
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import TextIO

from agent.exchange.hours import Kind
from agent.exchange.source import Channel, Source
from agent.exchange.table import Cell, write_table
from userfiles.errors import InputError

_LEADING_COLUMNS = ("date", "site", "code")
_COORDINATES = ("latitude", "longitude")

# A channel, and the column of each kind of value that it holds.
Placed = tuple[Channel, dict[Kind, str]]


def write_openair(source: Source, output: TextIO) -> int:
    """Stations are stacked, and `date` is the start of the hour in UTC. Returns the number of rows."""
    by_station = groupby(source.channels, attrgetter("station"))
    stations = [_place(source, list(channels)) for _, channels in by_station]
    units = _units(source, [placed for station in stations for placed in station])
    if units:
        listed = ", ".join(f"{column}={unit}" for column, unit in units.items())
        source.note(f"date is the start of the hour in UTC; units: {listed}")
    has_coordinates = any(channel.site.latitude is not None for channel in source.channels)
    columns = [*_LEADING_COLUMNS, *units, *(_COORDINATES if has_coordinates else ())]
    rows = (row for station in stations for row in _rows(station, list(units), has_coordinates))
    return write_table(output, columns, rows, ",", absent="NA")


def _place(source: Source, channels: list[Channel]) -> list[Placed]:
    """Channels of one station that would share openair's usual name each keep their own."""
    usual = [{kind: _usual_name(channel, kind) for kind in channel.kinds()} for channel in channels]
    claims = Counter(name for names in usual for name in set(names.values()))
    owners: dict[str, str] = dict.fromkeys((*_LEADING_COLUMNS, *_COORDINATES), "the file itself")
    placed = []
    for channel, names in zip(channels, usual):
        own = channel.details.openair_name or _r_name(channel.name)
        columns = {kind: name if claims[name] == 1 else own for kind, name in names.items()}
        for column in columns.values():
            if owners.setdefault(column, channel.name) != channel.name:
                cause = f"column {column!r} is taken by {owners[column]}; give the channel an openair_name"
                raise InputError(source.path, f"{channel.station} {channel.name}", cause)
        placed.append((channel, columns))
    return placed


def _usual_name(channel: Channel, kind: Kind) -> str:
    if channel.details.openair_name:
        return channel.details.openair_name
    if kind.pollutant:
        return kind.pollutant.lower().replace(".", "")
    if kind.is_direction:
        return "wd"
    return "ws" if kind.unit == "m/s" else _r_name(channel.name)


def _r_name(name: str) -> str:
    return re.sub(r"\W", "_", name.lower())


def _units(source: Source, placed: list[Placed]) -> dict[str, str]:
    """Each column's unit. The file has no place for one, so a column must hold a single quantity."""
    first: dict[str, Kind] = {}
    for channel, columns in placed:
        for kind, column in columns.items():
            other = first.setdefault(column, kind)
            if (other.pollutant, other.unit) != (kind.pollutant, kind.unit):
                mixed = " with ".join(
                    f"{each.pollutant or 'values'} in {each.unit}" for each in (other, kind)
                )
                cause = f"column {column!r} would mix {mixed}; narrow the selection, or set an openair_name"
                raise InputError(source.path, f"{channel.station} {channel.name}", cause)
    return {column: first[column].unit for column in sorted(first)}


def _rows(station: list[Placed], columns: list[str], has_coordinates: bool) -> Iterator[list[Cell]]:
    code = station[0][0].station
    site = station[0][0].site
    coordinates = [None if each is None else Decimal(repr(each)) for each in (site.latitude, site.longitude)]
    cells = heapq.merge(*(_cells(*placed) for placed in station), key=itemgetter(0))
    for start_s, hour in groupby(cells, itemgetter(0)):
        values = {column: value for _, column, value in hour}
        yield [
            time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(start_s)),
            site.name or code,
            code,
            *map(values.get, columns),
            *(coordinates if has_coordinates else ()),
        ]


def _cells(channel: Channel, columns: dict[Kind, str]) -> Iterator[tuple[int, str, Decimal | None]]:
    for hour in channel.hours():
        yield hour.start_s, columns[hour.kind], hour.value
