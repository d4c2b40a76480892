"""The rows of the mirror's tables, in the order of their columns. The figures are the export's own."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from agent.core import codes
from agent.core.record import Record
from agent.export.rows import mean_row, moment, record_row
from agent.metrology.time_means import Mean
from agent.periods import UTC_CALENDAR, Calendar
from agent.store.alarms import active_alarms
from agent.store.database import Store
from agent.times import HOUR_S

Cells = tuple[object, ...]


@dataclass
class Overview:
    """The small tables, which are written whole."""

    stations: list[Cells] = field(default_factory=list)
    channels: list[Cells] = field(default_factory=list)
    alarms: list[Cells] = field(default_factory=list)


def record_cells(station: str, record: Record) -> Cells:
    row = record_row(station, record)
    return (
        *(station, row["channel"], moment(record.end_s - record.basis.period_s), row["end"]),
        *(row["value"], _storable(row["unit"]), record.code, record.code in codes.USABLE),
        *(record.n, record.n_expected, row["U"], record.revision, record.post_revision, record.replayed),
    )


def mean_cells(station: str, channel: str, mean: Mean) -> Cells:
    row = mean_row(station, channel, mean)
    return (
        *(station, channel, mean.period, row["start"], row["end"]),
        *(row["value"], _storable(row["unit"]), mean.code, mean.code in codes.USABLE),
        *(mean.n, mean.n_expected, row["U"], row["u_random"], row["u_systematic"], row["coverage"] or None),
    )


def read_overview(store: Store, calendars: Mapping[str, Calendar]) -> Overview:
    """`calendars` names the stations of the post file. One that has left it is listed for its records."""
    overview = Overview()
    channels = store.channels.listed()
    for station in sorted({*calendars, *(station for station, _ in channels)}):
        offset_hours = calendars.get(station, UTC_CALENDAR).offset_s // HOUR_S
        overview.stations.append((station, offset_hours, _last_contact(store, station)))
        for alarm in active_alarms(store, station):
            overview.alarms.append(
                (station, _storable(alarm.key), moment(alarm.since_s), _storable(alarm.text))
            )
    for station, channel in channels:
        span = store.records.span(station, channel)
        if span and (basis := store.records.basis_at(station, channel, span[1])):
            pollutant = _storable(basis.pollutant) if basis.pollutant else None
            overview.channels.append(
                (station, channel, pollutant, _storable(basis.unit), basis.period_s, *map(moment, span))
            )
    return overview


def _last_contact(store: Store, station: str) -> datetime | None:
    query = "SELECT json_extract(value, '$.time_s') FROM meta WHERE key = ?"
    row = store.connection.execute(query, (f"contact:{station}",)).fetchone()
    return moment(row[0]) if row else None


def _storable(text: object) -> str:
    """PostgreSQL refuses a NUL and half a surrogate pair. One station's text must not stop the mirror."""
    return str(text).replace("\0", "\N{REPLACEMENT CHARACTER}").encode(errors="replace").decode()
