"""The station file. Loading it validates everything and touches no instrument."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from agent.config.board import BoardConfig, read_board
from agent.config.catch_up import CatchUpConfig, read_catch_up
from agent.config.channel import (
    ChannelConfig,
    StationWide,
    read_channel,
    read_pollutant,
)
from agent.config.companions import check_stack, with_companion, with_direct_no2, with_no2
from agent.config.exchange import ExchangeSettings, read_exchange
from agent.config.notify import NotifyConfig, read_notify
from agent.config.outputs import Outputs, read_outputs
from agent.config.plans import read_plans
from agent.config.shelter import with_shelter
from agent.config.site_details import SiteDetails, read_site_details
from agent.config.term_classes import read_term_classes
from agent.core.rounding import RULES
from agent.metrology.site import read_site
from agent.metrology.standards import read_standard
from agent.metrology.units import POLLUTANTS, exact
from agent.names import check_name, check_station_id
from agent.periods import UTC_CALENDAR, Calendar, read_calendar
from agent.store.retention import Retention
from agent.times import HOUR_S
from agent.uplink.config import UplinkConfig, read_uplink
from drivers import registry
from drivers.instrument import ChannelRequest, Instrument
from userfiles.errors import InputError, unknown
from userfiles.settings import Table, load_toml

if TYPE_CHECKING:
    from agent.core.plan_types import Plan, Standard


@dataclass(frozen=True)
class StationConfig:
    path: Path
    id: str
    data_dir: Path
    rounding: str
    sample_seconds: int
    period_seconds: int
    min_usable_percent: int
    instruments: dict[str, Instrument]
    channels: dict[str, ChannelConfig]
    uplink: UplinkConfig | None
    retention: Retention
    outputs: Outputs
    board: BoardConfig
    standards: dict[str, Standard]
    sequences: dict[str, Plan]
    noticed: list[Plan]
    file_digest: str | None = None  # Of the settings in `path`; None if they did not come from there.
    catch_up: dict[str, CatchUpConfig] = field(default_factory=dict)  # By instrument.
    calendar: Calendar = UTC_CALENDAR
    details: SiteDetails = field(default_factory=SiteDetails)
    exchange: ExchangeSettings = ExchangeSettings()
    notify: NotifyConfig | None = None

    def details_of(self, station: str) -> SiteDetails:
        """As a post file answers it. The store may also hold records under an earlier id."""
        return self.details if station == self.id else SiteDetails()

    def calendar_of(self, station: str) -> Calendar:
        """Where days start. It takes the station so that a post file can answer the same question."""
        return self.calendar

    def period_of(self, channel: ChannelConfig) -> int:
        """An hour for a channel whose own pace does not fit the station's period."""
        return HOUR_S if self.period_seconds % (channel.update_seconds or 1) else self.period_seconds

    def channel(self, name: str) -> ChannelConfig:
        """The channel that a user named on the command line."""
        if name not in self.channels:
            raise InputError(self.path, "channels", unknown("channel", name, self.channels))
        return self.channels[name]


def load_station(path: Path) -> StationConfig:
    top = load_toml(path)
    return read_station(top, content_digest(top))


def content_digest(top: Table) -> str:
    """Names what a file says, whatever its comments, layout, encoding and order of keys."""
    return hashlib.sha256(json.dumps(top.data, sort_keys=True, default=str).encode()).hexdigest()


def read_station(top: Table, file_digest: str | None = None) -> StationConfig:
    if "post" in top.data:
        raise top.error("", "this is a post file; the command needs a station file")
    station = top.table("station", required=True)
    sample_seconds, period_seconds = _read_rhythm(station)
    channel_tables = top.named_tables("channels")
    instruments = _read_instruments(top.named_tables("instruments"), channel_tables)
    standards = {}
    for name, table in top.named_tables("standards").items():
        check_name(name, table)
        standards[name] = read_standard(name, table)
    shared = StationWide(
        _read_factors(station.table("conversion")),
        read_site(top.table("site")),
        _read_analysers_dir(station),
        standards,
    )
    channels = _read_channels(channel_tables, instruments, shared)
    sequences, noticed = read_plans(top, instruments, channels, standards, sample_seconds)
    for name, channel in channels.items():
        if channel.update_seconds and (
            HOUR_S % channel.update_seconds or channel.update_seconds < 4 * sample_seconds
        ):
            cause = (
                f"is {channel.update_seconds}, but must divide 3600 and be at least four times sample_seconds"
            )
            raise channel_tables[name].error("update_seconds", cause)
    config = StationConfig(
        path=top.file,
        id=check_station_id(station.text("id"), station, "id"),
        data_dir=station.path("data_dir", "data"),
        rounding=station.text("rounding", "cegelec", choices=RULES),
        sample_seconds=sample_seconds,
        period_seconds=period_seconds,
        min_usable_percent=station.integer("min_usable_percent", 75, low=1, high=100),
        instruments=instruments,
        channels=channels,
        uplink=read_uplink(top.table("uplink")) if top.has("uplink") else None,
        board=read_board(top.table("board"), top.named_tables("instruments")),
        retention=_read_retention(top.table("retention")),
        outputs=read_outputs(top.table("outputs"), channels),
        standards=standards,
        sequences=sequences,
        noticed=noticed,
        file_digest=file_digest,
        catch_up=read_catch_up(top.named_tables("instruments"), instruments, channels),
        calendar=read_calendar(station),
        details=read_site_details(station.table("details"), channel_tables),
        exchange=read_exchange(top.table("exchange")),
        notify=read_notify(top, [station.text("id")]),
    )
    top.finish()
    if not channels:
        raise top.error("channels", "at least one [channels.NAME] table is required")
    return config


def _read_analysers_dir(station: Table) -> Path | None:
    folder = station.path("analysers_dir", None)
    if folder is not None and not folder.is_dir():
        raise station.error("analysers_dir", f"{folder} is not a folder")
    return folder


def _read_channels(
    tables: dict[str, Table], instruments: dict[str, Instrument], shared: StationWide
) -> dict[str, ChannelConfig]:
    channels = {}
    for name, table in tables.items():
        check_name(name, table)
        channels[name] = read_channel(name, table, instruments.get(table.data.get("instrument", "")), shared)
    for name, channel in channels.items():
        check_stack(channel, tables[name], channels)
        if channel.gas and channel.gas.direct_no2:
            channels[name] = with_direct_no2(channel, tables[name], channels)
        elif channel.gas and channel.gas.pollutant == "NO2":
            channels[name] = with_companion(channel, tables[name], channels, shared.ug_m3_per_ppb["NO"])
        elif channel.gas and channel.gas.pollutant == "NOx":
            channels[name] = with_no2(channel, channels)
        if channel.gas:
            channels[name] = with_shelter(channels[name], tables[name], channels)
            channels[name] = replace(channels[name], random_over=read_term_classes(tables[name], channel.gas))
    return channels


def _read_retention(table: Table) -> Retention:
    usual = Retention()
    return Retention(
        table.integer("sample_days", usual.sample_days, low=0),
        table.integer("record_days", usual.record_days, low=0),
        round(table.number("quota_mb", usual.quota_bytes / 1e6, low=1) * 1e6),
        round(table.number("min_free_mb", usual.min_free_bytes / 1e6, low=0) * 1e6),
    )


def _read_rhythm(station: Table) -> tuple[int, int]:
    period_seconds = station.integer("period_seconds", 900, low=1, high=HOUR_S)
    if HOUR_S % period_seconds:
        raise station.error("period_seconds", f"must divide 3600, which {period_seconds} does not")
    sample_seconds = station.integer("sample_seconds", 10, low=1)
    if period_seconds % sample_seconds:
        raise station.error(
            "sample_seconds",
            f"must divide period_seconds ({period_seconds}), which {sample_seconds} does not",
        )
    return sample_seconds, period_seconds


def _read_factors(table: Table) -> dict[str, Fraction]:
    gases = {name: gas.ug_m3_per_ppb for name, gas in POLLUTANTS.items() if gas.ug_m3_per_ppb}
    # The bounds catch a factor given per ppm or the wrong way round.
    return {
        name: exact(table.number(name, factor, low=0.8 * float(factor), high=1.2 * float(factor)))
        for name, factor in gases.items()
    }


def _read_instruments(tables: dict[str, Table], channel_tables: dict[str, Table]) -> dict[str, Instrument]:
    """A file with no instrument at all describes a station that is only replayed."""
    requests: dict[str, list[ChannelRequest]] = {name: [] for name in tables}
    for name, table in channel_tables.items():
        if tables or table.has("instrument"):
            instrument = table.text("instrument", choices=tables)
            pollutant = read_pollutant(name, table)
            requests[instrument].append(ChannelRequest(name, pollutant.name if pollutant else None, table))
    instruments = {}
    for name, table in tables.items():
        check_name(name, table)
        instruments[name] = registry.configure(name, table, requests[name])
    registry.check_sharing(list(instruments.values()), tables)
    return instruments
