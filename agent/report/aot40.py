"""Ozone's AOT40, in µg/m³·h (Directive 2008/50/EC, Annex VII A and B)."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from agent.report.series import Evidence, Series, first_of_month_s, is_above
from agent.times import DAY_S, HOUR_S

BASE_UG_M3 = 80
# 08:00 to 20:00 CET, which is UTC+1 all summer.
ENDING_HOURS_UTC = range(8, 20)
TARGET_YEARS = 5


@dataclass(frozen=True)
class Season:
    """`target` holds for the mean of five years and `objective` for each year. Forests have neither."""

    name: str
    first_month: int
    last_month: int
    target: int | None
    objective: int | None
    evidence: Evidence

    def span_s(self, year: int) -> tuple[int, int]:
        return first_of_month_s(year, self.first_month), first_of_month_s(year, self.last_month + 1)


CROPS = Season("crops", 5, 7, 18_000, 6_000, "confirmed")
FORESTS = Season("forests", 4, 9, None, None, "confirmed")


@dataclass(frozen=True)
class Aot40Rules:
    """The defaults are confirmed for Directive 2008/50/EC, and unconfirmed for 2024/2881."""

    capture_percent: int = 90
    min_years: int = 3


@dataclass(frozen=True)
class Aot40:
    """`estimate` is `measured` scaled to every possible hour. It is None if the capture is too low."""

    possible_hours: int
    valid_hours: int
    measured: Fraction
    estimate: Fraction | None

    def exceeds(self, level: int) -> bool | None:
        """None if unknown. Missing hours could add to the sum, but take nothing from it."""
        if self.estimate is not None:
            return is_above(self.estimate, level)
        return True if is_above(self.measured, level) else None


def aot40(hours: Series, year: int, season: Season, rules: Aot40Rules = Aot40Rules()) -> Aot40:
    days_s = range(*season.span_s(year), DAY_S)
    ends_s = [day_s + hour * HOUR_S for day_s in days_s for hour in ENDING_HOURS_UTC]
    valid = [hours[end_s] for end_s in ends_s if end_s in hours]
    measured = sum((value - BASE_UG_M3 for value in valid if value > BASE_UG_M3), Fraction(0))
    is_enough = valid and 100 * len(valid) >= rules.capture_percent * len(ends_s)
    estimate = measured * len(ends_s) / len(valid) if is_enough else None
    return Aot40(len(ends_s), len(valid), measured, estimate)


def mean_of_years(years: Sequence[Aot40], rules: Aot40Rules = Aot40Rules()) -> tuple[Fraction | None, int]:
    """The mean of the valid ones among the last five of consecutive `years`, and how many they are."""
    valid = [year.estimate for year in years[-TARGET_YEARS:] if year.estimate is not None]
    if not valid or len(valid) < rules.min_years:
        return None, len(valid)
    return sum(valid, Fraction(0)) / len(valid), len(valid)
