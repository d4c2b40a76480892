"""Hours in the layout of the hourly files that Geod'air publishes (FR_E2_YYYY-MM-DD.csv)."""

import time
from collections.abc import Iterator
from typing import TextIO

from agent.config.exchange import ExchangeSettings
from agent.config.site_details import ASSESSMENTS, INFLUENCES, SITE_TYPES
from agent.core import codes
from agent.exchange.hours import Hour, rounded
from agent.exchange.source import Channel, Source
from agent.exchange.table import Cell, write_table
from agent.times import HOUR_S

COLUMNS = (
    *("Date de début", "Date de fin", "Organisme", "code zas", "Zas", "code site", "nom site"),
    *("type d'implantation", "Polluant", "type d'influence", "discriminant", "Réglementaire"),
    *("type d'évaluation", "procédure de mesure", "type de valeur", "valeur", "valeur brute"),
    *("unité de mesure", "taux de saisie", "couverture temporelle", "couverture de données"),
    *("code qualité", "validité"),
)
POLLUTANT_NAMES = {name: name for name in ("NO", "NO2", "O3", "SO2", "CO", "PM10", "PM2.5")}
POLLUTANT_NAMES["NOx"] = "NOX as NO2"
_UNITS = {"ug/m3": "µg-m3", "mg/m3": "mg-m3"}
# A mean of three records may have no last digit.
UNROUNDED_DECIMALS = 6
_INVALID = -1


def write_geodair(source: Source, output: TextIO) -> int:
    """Rows go by site, channel, then hour. Returns their number."""
    channels = source.measuring(POLLUTANT_NAMES)
    source.note_unknown_ozone_scale(channels)
    output.write("\ufeff")
    rows = (row for channel in channels for row in _rows(channel, source.settings))
    return write_table(output, COLUMNS, rows, ";")


def written_offset_s(channel: Channel) -> int:
    """Mainland France is written in UTC, even if its days are counted in French time."""
    is_overseas = channel.site.overseas
    if is_overseas is None:
        is_overseas = not 0 <= channel.utc_offset_s <= 2 * HOUR_S
    return channel.utc_offset_s if is_overseas else 0


def _rows(channel: Channel, settings: ExchangeSettings) -> Iterator[list[Cell]]:
    site = channel.site
    details = channel.details
    offset_s = written_offset_s(channel)
    for hour in channel.hours():
        pollutant = hour.kind.pollutant
        if pollutant not in POLLUTANT_NAMES:
            continue
        yield [
            _stamp(hour.start_s + offset_s),
            _stamp(hour.end_s + offset_s),
            site.network,
            site.zone_code,
            site.zone,
            channel.station,
            site.name or channel.station,
            SITE_TYPES.get(site.type or ""),
            POLLUTANT_NAMES[pollutant],
            INFLUENCES.get(site.influence or ""),
            details.discriminant or ("A" if channel.name == pollutant else channel.name),
            "Oui" if details.regulatory else "Non",
            ASSESSMENTS[details.assessment],
            details.procedure,
            "moyenne horaire validée" if channel.is_reviewed(hour) else "moyenne horaire brute",
            *_values(hour, settings),
            _UNITS[hour.kind.unit],
            *(None, None, None),
            *_quality(channel, hour, settings),
        ]


def _values(hour: Hour, settings: ExchangeSettings) -> tuple[Cell, Cell]:
    """`valeur` and `valeur brute`: each comes from the exact mean, and has no trailing zero."""
    if hour.unrounded is None:
        return None, None
    decimals = settings.geodair_co_decimals if hour.kind.pollutant == "CO" else 1
    return (
        rounded(hour.unrounded, decimals).normalize(),
        rounded(hour.unrounded, UNROUNDED_DECIMALS).normalize(),
    )


def _quality(channel: Channel, hour: Hour, settings: ExchangeSettings) -> tuple[str, int]:
    if hour.value is None:
        return codes.ABSENT, _INVALID
    code = settings.geodair_corrected_code if hour.code == codes.CORRECTED else codes.VALID
    return code, channel.usable_validity(hour)


def _stamp(time_s: int) -> str:
    return time.strftime("%Y/%m/%d %H:%M:%S", time.gmtime(time_s))
