"""The post file. Loading it opens neither tokens nor certificates."""

from dataclasses import dataclass, field
from pathlib import Path

from agent.addresses import is_loopback, read_listen
from agent.adjustment.config import Adjustment, read_adjustments
from agent.config.exchange import ExchangeSettings, read_exchange
from agent.config.notify import NotifyConfig, read_notify
from agent.config.site_details import SiteDetails, read_site_details
from agent.mirror.config import MirrorConfig, read_mirror
from agent.names import check_station_id
from agent.periods import UTC_CALENDAR, Calendar, read_calendar
from agent.uplink.config import UplinkConfig, read_uplink
from userfiles.settings import Table, load_toml


@dataclass(frozen=True)
class PostConfig:
    """`stations` gives each station's token file."""

    path: Path
    host: str
    port: int
    data_dir: Path
    stations: dict[str, Path]
    cert_file: Path | None = None
    key_file: Path | None = None
    broker: UplinkConfig | None = None
    silent_after_s: int = 3600
    adjustments: list[Adjustment] = field(default_factory=list)
    calendars: dict[str, Calendar] = field(default_factory=dict)  # By station.
    details: dict[str, SiteDetails] = field(default_factory=dict)  # By station.
    exchange: ExchangeSettings = ExchangeSettings()

    def details_of(self, station: str) -> SiteDetails:
        return self.details.get(station, SiteDetails())

    mirror: MirrorConfig | None = None
    notify: NotifyConfig | None = None

    def calendar_of(self, station: str) -> Calendar:
        """Where a station's days start."""
        return self.calendars.get(station, UTC_CALENDAR)


def load_post(path: Path) -> PostConfig:
    return read_post(load_toml(path))


def read_post(top: Table) -> PostConfig:
    post = top.table("post", required=True)
    host, port = read_listen(post, "127.0.0.1:8700")
    cert_file = post.path("cert_file", None)
    key_file = post.path("key_file", None)
    allow_plain_text = post.flag("allow_plain_text", False)
    data_dir = post.path("data_dir", "post-data")
    stations = {
        check_station_id(station_id, table): table.path("token_file")
        for station_id, table in top.named_tables("stations").items()
    }
    broker = read_uplink(top.table("broker"), needs_token=False) if top.has("broker") else None
    if broker and not broker.is_mqtt:
        raise top.table("broker").error("url", "must start with mqtts:// or mqtt://")
    silent_after_s = 60 * post.integer("silent_after_minutes", 60, low=1)
    adjustments = read_adjustments(top.named_tables("stations"))
    calendars = {name: read_calendar(table) for name, table in top.named_tables("stations").items()}
    details = {
        name: read_site_details(table.table("details"), table.named_tables("channels"))
        for name, table in top.named_tables("stations").items()
    }
    exchange = read_exchange(top.table("exchange"))
    mirror = read_mirror(top.table("mirror")) if top.has("mirror") else None
    notify = read_notify(top, stations)
    top.finish()
    if (cert_file is None) != (key_file is None):
        raise post.error("key_file" if cert_file else "cert_file", "TLS needs both cert_file and key_file")
    if not (cert_file or is_loopback(host) or allow_plain_text):
        raise post.error(
            "listen", "would expose the tokens; give cert_file and key_file, or set allow_plain_text = true"
        )
    if not stations:
        raise top.error("stations", "at least one [stations.ID] table is required")
    return PostConfig(
        top.file,
        host,
        port,
        data_dir,
        stations,
        cert_file,
        key_file,
        broker,
        silent_after_s,
        adjustments,
        calendars=calendars,
        mirror=mirror,
        details=details,
        exchange=exchange,
        notify=notify,
    )
