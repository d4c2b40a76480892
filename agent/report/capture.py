"""Data capture, counted in hours (Directive 2008/50/EC, Annex I A)."""

import time
from collections import Counter
from dataclasses import dataclass

from agent.core import codes
from agent.report.limits import Directive
from agent.times import HOUR_S

UPKEEP = (codes.ZERO, codes.SPAN, codes.MAINTENANCE)
SUMMER_MONTHS = range(4, 10)


@dataclass(frozen=True)
class Capture:
    season: str
    hours: int
    usable_hours: int
    excused_hours: int
    percent: float
    objective_percent: float
    met: bool


def hours_by_code(code_by_start: dict[int, str], from_s: int, to_s: int) -> Counter[str]:
    return Counter(code_by_start.get(start_s, codes.ABSENT) for start_s in range(from_s, to_s, HOUR_S))


def captures(
    code_by_start: dict[int, str],
    from_s: int,
    to_s: int,
    directive: Directive,
    pollutant: str | None,
    utc_offset_s: int = 0,
) -> list[Capture]:
    """One figure, or one a season where ozone has a winter objective."""
    winter_percent = directive.ozone_winter_capture_percent
    if pollutant != "O3" or winter_percent is None:
        return [
            _capture("all", hours_by_code(code_by_start, from_s, to_s), directive.capture_percent, directive)
        ]
    return seasonal_captures(code_by_start, from_s, to_s, directive, utc_offset_s)


def seasonal_captures(
    code_by_start: dict[int, str], from_s: int, to_s: int, directive: Directive, utc_offset_s: int
) -> list[Capture]:
    summer: Counter[str] = Counter()
    winter: Counter[str] = Counter()
    for start_s in range(from_s, to_s, HOUR_S):
        season = summer if time.gmtime(start_s + utc_offset_s).tm_mon in SUMMER_MONTHS else winter
        season[code_by_start.get(start_s, codes.ABSENT)] += 1
    winter_percent = directive.ozone_winter_capture_percent or directive.capture_percent
    seasons = [("summer", summer, directive.capture_percent), ("winter", winter, winter_percent)]
    return [_capture(name, counts, percent, directive) for name, counts, percent in seasons if counts]


def _capture(season: str, counts: Counter[str], objective_percent: float, directive: Directive) -> Capture:
    usable = sum(counts[code] for code in codes.USABLE)
    excused = 0 if directive.maintenance_is_lost else sum(counts[code] for code in UPKEEP)
    due = max(counts.total() - excused, 1)
    # Rounded down, so that a miss never prints as the objective.
    percent = 1000 * usable // due / 10
    met = 100 * usable >= objective_percent * due
    return Capture(season, counts.total(), usable, excused, percent, objective_percent, met)
