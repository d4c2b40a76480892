"""What networks' files say of a site and its channels. Every key is optional, and none changes a record.

A station file has them in `[station.details]` and `[channels.NAME]`; a post file in
`[stations.ID.details]` and `[stations.ID.channels.NAME]`.
"""

import calendar
import re
from dataclasses import dataclass, field
from datetime import date

from agent.metrology.units import find_pollutant
from agent.names import check_name
from userfiles.settings import Table

# Our values, and how Geod'air spells them.
SITE_TYPES = {
    "urban": "Urbaine",
    "suburban": "Périurbaine",
    "rural-near-city": "Rurale près des villes",
    "rural-regional": "Rurale régionale",
    "rural-national": "Rurale nationale",
}
INFLUENCES = {"background": "Fond", "traffic": "Trafic", "industrial": "Industrielle"}
ASSESSMENTS = {"fixed": "mesures fixes", "indicative": "mesures indicatives"}
MAX_SAMPLING_POINT_CHARACTERS = 100


@dataclass(frozen=True)
class ChannelDetails:
    sampling_point: str | None = None
    discriminant: str | None = None
    procedure: str = ""
    assessment: str = "fixed"
    regulatory: bool = True
    openair_name: str | None = None
    # The EEA's identifiers, by statistic.
    assessment_regime: dict[str, str] = field(default_factory=dict)
    attainment: dict[str, str] = field(default_factory=dict)
    cross_section_changed: date | None = None

    def new_scale_from_s(self, utc_offset_s: int) -> int | None:
        """From when ozone is on CCQM.O3.2019: the start of that day at the station."""
        if self.cross_section_changed is None:
            return None
        return calendar.timegm(self.cross_section_changed.timetuple()) - utc_offset_s


@dataclass(frozen=True)
class SiteDetails:
    """`overseas` is None where the station's UTC offset is to tell."""

    name: str | None = None
    type: str | None = None
    influence: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    network: str = ""
    zone: str = ""
    zone_code: str = ""
    country: str | None = None
    overseas: bool | None = None
    channels: dict[str, ChannelDetails] = field(default_factory=dict)

    def channel(self, name: str) -> ChannelDetails:
        return self.channels.get(name, ChannelDetails())


def read_site_details(table: Table, channel_tables: dict[str, Table]) -> SiteDetails:
    details = SiteDetails(
        name=table.text("name", None),
        type=table.text("type", None, choices=SITE_TYPES),
        influence=table.text("influence", None, choices=INFLUENCES),
        latitude=table.number("latitude", None, low=-90, high=90),
        longitude=table.number("longitude", None, low=-180, high=180),
        network=table.text("network", ""),
        zone=table.text("zone", ""),
        zone_code=table.text("zone_code", ""),
        country=table.text("country", None),
        overseas=table.flag("overseas", False) if table.has("overseas") else None,
        channels=_read_channels(channel_tables),
    )
    if (details.latitude is None) != (details.longitude is None):
        raise table.error("", "give both latitude and longitude, or neither")
    if details.country and not re.fullmatch("[A-Z]{2}", details.country):
        raise table.error("country", f'must be two capital letters such as "FR", not {details.country!r}')
    return details


def _read_channels(tables: dict[str, Table]) -> dict[str, ChannelDetails]:
    channels = {}
    for name, table in tables.items():
        check_name(name, table)
        channels[name] = ChannelDetails(
            sampling_point=table.text("sampling_point", None),
            discriminant=table.text("discriminant", None),
            procedure=table.text("procedure", ""),
            assessment=table.text("assessment", "fixed", choices=ASSESSMENTS),
            regulatory=table.flag("regulatory", True),
            openair_name=table.text("openair_name", None),
            assessment_regime=_read_texts(table.table("assessment_regime")),
            attainment=_read_texts(table.table("attainment")),
            cross_section_changed=_read_date(table, "cross_section_changed"),
        )
        if len(channels[name].sampling_point or "") > MAX_SAMPLING_POINT_CHARACTERS:
            raise table.error(
                "sampling_point", f"may have {MAX_SAMPLING_POINT_CHARACTERS} characters at most"
            )
        if channels[name].cross_section_changed and _names_another_pollutant(name, table):
            raise table.error("cross_section_changed", "applies to ozone channels only")
    return channels


def _names_another_pollutant(name: str, table: Table) -> bool:
    pollutant = find_pollutant(str(table.data.get("pollutant", name)))
    return pollutant is not None and pollutant.name != "O3"


def _read_texts(table: Table) -> dict[str, str]:
    return {key: table.text(key) for key in table.data}


def _read_date(table: Table, key: str) -> date | None:
    if not table.has(key):
        return None
    try:
        return date.fromisoformat(str(table.data[key]))
    except ValueError:
        raise table.error(key, f"must be a date such as 2025-07-01, not {str(table.data[key])!r}") from None
