"""Where a report finds one channel's records, and the calendar in which it counts them."""

from collections.abc import Iterator
from dataclasses import dataclass

from agent.core.basis import Basis
from agent.export.means import ChannelMeans
from agent.metrology.time_means import Mean
from agent.periods import Calendar
from agent.store.database import Store
from agent.store.records import Part


def year_start_s(year: int, utc_offset_s: int = 0) -> int:
    return Calendar(utc_offset_s).year_start_s(year)


def year_of(time_s: int, utc_offset_s: int = 0) -> int:
    return Calendar(utc_offset_s).year_of(time_s)


@dataclass(frozen=True)
class Source:
    """Records of another pollutant or unit than these count as absent."""

    store: Store
    station: str
    channel: str
    pollutant: str | None
    unit: str
    utc_offset_s: int

    def means(self, from_s: int, to_s: int) -> ChannelMeans:
        return ChannelMeans(self.store, self.station, self.channel, from_s, to_s, Calendar(self.utc_offset_s))

    def is_measured_by(self, described: Mean | Basis) -> bool:
        return described.pollutant == self.pollutant and described.unit == self.unit

    def parts(self, from_s: int, to_s: int) -> Iterator[tuple[Basis, Part]]:
        records = self.store.records
        basis_id = None
        basis = None
        for part in records.parts(self.station, self.channel, from_s, to_s):
            if part[1] != basis_id:
                basis_id = part[1]
                found = records.basis(part[1])
                basis = found if self.is_measured_by(found) else None
            if basis:
                yield basis, part
