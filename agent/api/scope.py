"""The stations and channels that a request selects."""

from dataclasses import dataclass

from agent.api.query import ApiError, Query
from agent.config.station import StationConfig
from agent.post.config import PostConfig
from agent.store.database import Store
from userfiles.errors import unknown

Config = StationConfig | PostConfig


@dataclass(frozen=True)
class Scope:
    """`stations` and `channels`, as (station, channel) pairs, are sorted."""

    config: Config
    store: Store
    query: Query
    stations: list[str]
    channels: list[tuple[str, str]]


def configured_stations(config: Config) -> set[str]:
    return {config.id} if isinstance(config, StationConfig) else set(config.stations)


def select(config: Config, store: Store, query: Query) -> Scope:
    """As in an export, what was taken out of the configuration can still be read."""
    pairs = set(store.channels.listed())
    if isinstance(config, StationConfig):
        pairs |= {(config.id, name) for name in config.channels}
    stations = _chosen(query, "station", configured_stations(config) | {station for station, _ in pairs})
    names = _chosen(query, "channel", {name for station, name in pairs if station in stations})
    channels = sorted((station, name) for station, name in pairs if station in stations and name in names)
    return Scope(config, store, query, sorted(stations), channels)


def _chosen(query: Query, parameter: str, known: set[str]) -> set[str]:
    for name in query.all(parameter):
        if name not in known:
            raise ApiError(404, unknown(parameter, name, known), parameter)
    return set(query.all(parameter)) or known
