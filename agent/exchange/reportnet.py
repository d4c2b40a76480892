"""Hours as the table ObservationMeasurementResult of the EEA's Reportnet 3."""

import re
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import TextIO

from agent.config.exchange import ExchangeSettings
from agent.core import codes
from agent.exchange.hours import Hour, rounded
from agent.exchange.source import Channel, Source
from agent.exchange.table import Cell, write_table
from agent.times import format_time
from userfiles.errors import InputError

COLUMNS = (
    *("CountryCode", "AssessmentMethodId", "Start", "PollutantId", "End", "Value", "Unit"),
    *("Validity", "Verification", "DataCapture", "TimeResolution", "ResultTime"),
)
POLLUTANT_IDS = {"SO2": 1, "PM10": 5, "O3": 7, "NO2": 8, "NOx": 9, "CO": 10, "NO": 38, "PM2.5": 6001}
VERIFIED = 1
NOT_VERIFIED = 3
INVALID = -1
INVALID_THROUGH_MAINTENANCE = -99
_MAINTENANCE_CODES = (codes.ZERO, codes.SPAN, codes.MAINTENANCE)


@dataclass(frozen=True)
class SamplingPoint:
    country: str
    id: str
    channel: Channel


def write_observations(source: Source, output: TextIO) -> int:
    """Rows go by sampling point, then hour. Returns their number."""
    made_at = format_time(time.time())
    points = sampling_points(source, POLLUTANT_IDS)
    rows = (row for point in points for row in _rows(point, source.settings, made_at))
    return write_table(output, COLUMNS, rows, source.settings.reportnet_separator)


def sampling_points(source: Source, pollutants: Collection[str]) -> list[SamplingPoint]:
    """Refuses two channels under one identifier: at the EEA, one would overwrite the other."""
    channels = source.measuring(pollutants)
    source.note_unknown_ozone_scale(channels)
    points: dict[tuple[str, str], SamplingPoint] = {}
    for channel in channels:
        place = f"{channel.station} {channel.name}"
        name = channel.details.sampling_point or f"SPO_{channel.station}_{channel.name}"
        if channel.details.sampling_point is None:
            source.note(f"{place} has no sampling_point, so it is written as {name}")
        point = SamplingPoint(_country(source, channel), name, channel)
        other = points.setdefault((point.country, name), point).channel
        if other is not channel:
            cause = f"sampling_point {name!r} is also that of {other.station} {other.name}"
            raise InputError(source.path, place, cause)
    return list(points.values())


def _country(source: Source, channel: Channel) -> str:
    if channel.site.country:
        return channel.site.country
    if re.match(r"[A-Z]{2}\d{4}", channel.station):
        return channel.station[:2]
    cause = 'its id names no country as FR01011 does; add a key such as country = "FR" to its details'
    raise InputError(source.path, channel.station, cause)


def _rows(point: SamplingPoint, settings: ExchangeSettings, made_at: str) -> Iterator[list[Cell]]:
    channel = point.channel
    absent = Decimal(settings.reportnet_absent_value) if settings.reportnet_absent_value else None
    for hour in channel.hours():
        if hour.kind.pollutant not in POLLUTANT_IDS:
            continue
        yield [
            point.country,
            point.id,
            format_time(hour.start_s),
            POLLUTANT_IDS[hour.kind.pollutant],
            format_time(hour.end_s),
            # The EEA rounds again before it counts exceedances, so 200.45 must not arrive as 200.5.
            absent if hour.unrounded is None else rounded(hour.unrounded, 3),
            hour.kind.unit.replace("/m3", ".m-3") if settings.reportnet_units == "ug.m-3" else hour.kind.unit,
            _validity(channel, hour),
            VERIFIED if channel.is_reviewed(hour) else NOT_VERIFIED,
            rounded(hour.capture_percent, 2),
            "hour",
            made_at,
        ]


def _validity(channel: Channel, hour: Hour) -> int:
    if hour.value is not None:
        return channel.usable_validity(hour)
    return INVALID_THROUGH_MAINTENANCE if hour.code in _MAINTENANCE_CODES else INVALID
