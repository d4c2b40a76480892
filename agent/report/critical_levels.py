"""Critical levels for vegetation: the mean of the valid hours of a year or a winter, in µg/m³."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from agent.report.series import Evidence, Series, first_of_month_s, is_above
from agent.times import HOUR_S

# Unconfirmed: the coverage that Directive 2024/2881 asks of a year, applied to a winter too.
DEFAULT_CAPTURE_PERCENT = 85


@dataclass(frozen=True)
class CriticalLevel:
    pollutant: str
    season: Literal["year", "winter"]
    value: int
    evidence: Evidence

    def span_s(self, year: int) -> tuple[int, int]:
        """A winter, 1 October to 31 March, belongs to the year in which it ends."""
        if self.season == "winter":
            return first_of_month_s(year - 1, 10), first_of_month_s(year, 4)
        return first_of_month_s(year, 1), first_of_month_s(year + 1, 1)


CRITICAL_LEVELS = (
    CriticalLevel("SO2", "year", 20, "confirmed"),
    CriticalLevel("SO2", "winter", 20, "confirmed"),
    CriticalLevel("NOx", "year", 30, "single-source"),
)


@dataclass(frozen=True)
class SeasonMean:
    """`is_exceeded` is None if the capture is too low: more hours could move the mean either way."""

    possible_hours: int
    valid_hours: int
    mean: Fraction | None
    is_exceeded: bool | None


def season_mean(
    hours: Series,
    year: int,
    level: CriticalLevel,
    capture_percent: float = DEFAULT_CAPTURE_PERCENT,
    utc_offset_s: int = 0,
) -> SeasonMean:
    start_s, end_s = (time_s - utc_offset_s for time_s in level.span_s(year))
    valid = [value for hour_end_s, value in hours.items() if start_s < hour_end_s <= end_s]
    possible = (end_s - start_s) // HOUR_S
    if not valid:
        return SeasonMean(possible, 0, None, None)
    mean = sum(valid, Fraction(0)) / len(valid)
    is_enough = 100 * len(valid) >= capture_percent * possible
    return SeasonMean(possible, len(valid), mean, is_above(mean, level.value) if is_enough else None)
