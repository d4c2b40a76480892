"""The `[stations.ID.adjusted.NAME]` tables of a post file."""

from collections.abc import Collection
from dataclasses import dataclass

from agent.metrology.adjusted_teom import Covariances
from agent.metrology.particulate_files import read_covariances
from agent.names import check_name
from userfiles.settings import Table

MAX_REFERENCES = 16


@dataclass(frozen=True)
class Reference:
    """`covariances` is None where they are to be learnt."""

    station: str
    fdms: str
    teom: str
    covariances: Covariances | None


@dataclass(frozen=True)
class Adjustment:
    station: str
    name: str
    teom: str
    references: list[Reference]

    @property
    def sources(self) -> list[tuple[str, str]]:
        """(station, channel), the adjusted TEOM first."""
        others = [(each.station, name) for each in self.references for name in (each.fdms, each.teom)]
        return [(self.station, self.teom), *others]


def read_adjustments(stations: dict[str, Table]) -> list[Adjustment]:
    found = []
    for station, parent in stations.items():
        for name, table in parent.named_tables("adjusted").items():
            check_name(name, table)
            references = [_reference(each, stations) for each in table.table_list("references")]
            if not 0 < len(references) <= MAX_REFERENCES:
                raise table.error("references", f"needs 1 to {MAX_REFERENCES} of {{ station, fdms, teom }}")
            if len({each.station for each in references}) < len(references):
                raise table.error("references", "names a station twice, which would understate U")
            found.append(Adjustment(station, name, table.text("teom"), references))
            if (station, name) in found[-1].sources:
                raise table.error("", "needs a name of its own, not that of a measured channel")
    return found


def _reference(table: Table, stations: Collection[str]) -> Reference:
    station = table.text("station", choices=stations)
    fdms = table.text("fdms")
    teom = table.text("teom")
    if fdms == teom:
        raise table.error("teom", "must be another channel than `fdms`")
    return Reference(station, fdms, teom, read_covariances(table))
