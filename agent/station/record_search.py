"""Finds the stored record that a user names by channel and time, or says why there is none."""

from pathlib import Path

from agent.core.record import Record
from agent.errors import OperationError
from agent.station.explanation import find_record
from agent.store.database import Store
from agent.times import format_time
from userfiles.errors import InputError, unknown


def stored_record(
    store: Store, config: Path, named_station: str | None, channel: str, time_s: int
) -> tuple[str, Record]:
    """The station and its record at that time. `config` is the file that errors name."""
    station = _station_with(store, config, named_station, channel)
    record = find_record(store, station, channel, time_s)
    if record is None:
        span = store.records.span(station, channel)
        held = f"; its periods end from {format_time(span[0])} to {format_time(span[1])}" if span else ""
        raise InputError(config, "TIME", f"{channel} has no record at that time{held}")
    return station, record


def _station_with(store: Store, config: Path, named: str | None, channel: str) -> str:
    listed = store.channels.listed()
    if not listed:
        raise OperationError(f"{store.path}: nothing is stored yet")
    if named and named not in dict(listed):
        raise InputError(config, "--station", unknown("station", named, dict(listed)))
    listed = [pair for pair in listed if named in (None, pair[0])]
    stations = [station for station, name in listed if name == channel]
    if not stations:
        cause = unknown("stored channel", channel, [name for _, name in listed])
        raise InputError(config, "CHANNEL", cause)
    if len(stations) > 1:
        raise InputError(config, "--station", f"is needed: {len(stations)} stations have this channel")
    return stations[0]
