"""What the notifier needs of a station file or a post file, so that the rest treats both alike."""

from dataclasses import dataclass

from agent.config.notify import NotifyConfig
from agent.config.station import StationConfig
from agent.post.config import PostConfig
from agent.post.receiver import last_contact
from agent.store.database import Store
from userfiles.errors import InputError

# Beyond two missed records, this leaves the daemon time for a restart.
_STATION_MARGIN_S = 300


@dataclass(frozen=True)
class Site:
    config: StationConfig | PostConfig

    @property
    def settings(self) -> NotifyConfig:
        if self.config.notify is None:
            raise InputError(self.config.path, "notify", "there is no [notify] table")
        return self.config.notify

    @property
    def is_post(self) -> bool:
        return isinstance(self.config, PostConfig)

    @property
    def stations(self) -> list[str]:
        return list(self.config.stations) if isinstance(self.config, PostConfig) else [self.config.id]

    @property
    def silent_after_s(self) -> int:
        if isinstance(self.config, PostConfig):
            return self.config.silent_after_s
        return 2 * min(map(self.config.period_of, self.config.channels.values())) + _STATION_MARGIN_S

    def last_heard_s(self, store: Store, station: str, now_s: int) -> int | None:
        """At a post, the last batch. At a station, the last record. None if there has never been one."""
        if self.is_post:
            contact = last_contact(store, station)
            return contact.time_s if contact else None
        newest = (store.records.newest(station, channel, now_s) for channel in store.channels.of(station))
        return max((record.end_s for record in newest if record), default=None)
