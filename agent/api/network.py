"""Stations, their channels and their alarms, as they are now."""

from agent.acknowledgements import open_alarms
from agent.api.listing import Listing, Rows
from agent.api.query import Position
from agent.api.scope import Scope, configured_stations
from agent.config.station import StationConfig
from agent.export.rows import Row, moment
from agent.post.receiver import last_contact
from agent.times import LATEST_S


def stations(scope: Scope) -> Listing:
    def listed() -> Rows:
        configured = configured_stations(scope.config)
        for station in scope.stations:
            contact = last_contact(scope.store, station)
            row: Row = {
                "station": station,
                "configured": station in configured,
                "utc_offset": scope.config.calendar_of(station).name,
                "last_contact": moment(contact.time_s) if contact else None,
                "backlog": contact.backlog if contact else None,
            }
            yield Position(station), row

    return Listing(("station", "configured", "utc_offset", "last_contact", "backlog"), listed())


def channels(scope: Scope) -> Listing:
    columns = ("station", "channel", "pollutant", "unit", "period_seconds", "first_end", "last_end")
    return Listing(columns, ((Position(*pair), _channel(scope, *pair)) for pair in scope.channels))


def _channel(scope: Scope, station: str, name: str) -> Row:
    """As its last record describes it; before the first, as the station file does."""
    records = scope.store.records
    config = scope.config
    basis = records.basis_at(station, name, LATEST_S)
    span = records.span(station, name)
    row: Row = {"station": station, "channel": name, "pollutant": None, "unit": None, "period_seconds": None}
    if basis:
        row.update(pollutant=basis.pollutant, unit=basis.unit, period_seconds=basis.period_s)
    elif isinstance(config, StationConfig) and (channel := config.channels.get(name)):
        row.update(pollutant=channel.pollutant_name, unit=channel.unit, period_seconds=config.period_seconds)
    row["first_end"], row["last_end"] = map(moment, span) if span else (None, None)
    return row


def alarms(scope: Scope) -> Listing:
    def listed() -> Rows:
        for station in scope.stations:
            for opened in sorted(open_alarms(scope.store, station), key=lambda each: str(each.alarm.key)):
                alarm = opened.alarm
                seen = opened.acknowledgement
                key = str(alarm.key)
                text = str(alarm.text or "")
                row: Row = {"station": station, "key": key, "since": moment(alarm.since_s), "text": text}
                row["acknowledged_by"] = seen.operator if seen else None
                row["acknowledged_at"] = moment(seen.time_s) if seen else None
                row["acknowledged_note"] = seen.note if seen else None
                yield Position(station, detail=key), row

    columns = ("station", "key", "since", "text", "acknowledged_by", "acknowledged_at", "acknowledged_note")
    return Listing(columns, listed())
