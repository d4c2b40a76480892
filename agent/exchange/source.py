"""What an exchange format is written from: the selected channels, and what is known of their sites."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from agent.config.exchange import ExchangeSettings
from agent.config.site_details import ChannelDetails, SiteDetails
from agent.exchange.hours import Hour, Kind, hours, kinds
from agent.exchange.review import ReviewedHours
from agent.periods import Calendar
from agent.store.database import Store

VALID = 1
VALID_NEW_OZONE_SCALE = 4


@dataclass(frozen=True)
class Channel:
    """One selected channel, with the hours that end after `from_s` and up to `to_s`."""

    store: Store
    station: str
    name: str
    site: SiteDetails
    utc_offset_s: int
    from_s: int
    to_s: int

    @property
    def details(self) -> ChannelDetails:
        return self.site.channel(self.name)

    def hours(self) -> Iterator[Hour]:
        return hours(self.store, self.station, self.name, self.from_s, self.to_s)

    def kinds(self) -> list[Kind]:
        return kinds(self.store, self.station, self.name, self.from_s, self.to_s)

    def is_reviewed(self, hour: Hour) -> bool:
        return hour.start_s in self._reviewed

    @cached_property
    def _reviewed(self) -> ReviewedHours:
        return ReviewedHours(self.store, self.station, self.name, Calendar(self.utc_offset_s))

    def usable_validity(self, hour: Hour) -> int:
        """The EEA's validity of a usable hour, which Geod'air writes too."""
        changed_s = self.details.new_scale_from_s(self.utc_offset_s)
        is_new_scale = hour.kind.pollutant == "O3" and changed_s is not None and hour.start_s >= changed_s
        return VALID_NEW_OZONE_SCALE if is_new_scale else VALID


@dataclass(frozen=True)
class Source:
    """`path` is the station or post file. `note` tells the user what the output itself cannot."""

    path: Path
    channels: list[Channel]
    settings: ExchangeSettings
    note: Callable[[str], None]

    def measuring(self, pollutants: Collection[str]) -> list[Channel]:
        """The channels that a format has a place for. The others are named in a note."""
        kept = []
        for channel in self.channels:
            found = {kind.pollutant for kind in channel.kinds()}
            if found & set(pollutants):
                kept.append(channel)
            if found - set(pollutants):
                which = "some hours of " if found & set(pollutants) else ""
                self.note(f"left out {which}{channel.station} {channel.name}: not a pollutant of this format")
        return kept

    def note_unknown_ozone_scale(self, channels: list[Channel]) -> None:
        for channel in channels:
            is_ozone = any(kind.pollutant == "O3" for kind in channel.kinds())
            if is_ozone and channel.details.cross_section_changed is None:
                self.note(
                    f"{channel.station} {channel.name} has no cross_section_changed, "
                    "so it is written as measured with the former ozone cross-section"
                )
