"""Information and alert thresholds, in µg/m³: which stand at a given time, and the episodes of a period.

Each mean of a run must be valid and above the threshold, so a gap ends the run. A run knows no midnight
and no new year.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from agent.report.series import Evidence, Series, first_of_month_s, is_above
from agent.times import DAY_S, HOUR_S

PERIOD_S = {"hour": HOUR_S, "day": DAY_S}
# Directive 2008/50/EC was repealed on 2026-12-12.
REPEAL_S = first_of_month_s(2026, 12) + 11 * DAY_S
# Unconfirmed: one source reads "three consecutive days or fewer", and another asks for three or more.
DEFAULT_PM_ALERT_DAYS = 3


@dataclass(frozen=True)
class Law:
    """It judges the means that end after `from_s` and no later than `until_s`. None is no bound."""

    name: str
    evidence: Evidence
    from_s: int | None = None
    until_s: int | None = None

    def binds(self, end_s: int) -> bool:
        has_begun = self.from_s is None or end_s > self.from_s
        return has_begun and (self.until_s is None or end_s <= self.until_s)

    def binds_within(self, from_s: int, to_s: int) -> bool:
        return self.binds(to_s if self.until_s is None else max(from_s + 1, min(to_s, self.until_s)))


EUROPE_2008 = Law("2008/50/EC", "confirmed", until_s=REPEAL_S)
EUROPE_2024 = Law("2024/2881", "confirmed", from_s=REPEAL_S)
FRANCE = Law("France 2010-1250", "single-source")


@dataclass(frozen=True)
class Threshold:
    """It is reached when `run` means in a row are above `value`."""

    law: Law
    pollutant: str
    kind: str
    value: int
    period: str = "hour"
    run: int = 1

    @property
    def period_s(self) -> int:
        return PERIOD_S[self.period]


@dataclass(frozen=True)
class Episode:
    """An unbroken run of means above a threshold, which was first reached at `reached_s`."""

    threshold: Threshold
    start_s: int
    reached_s: int
    end_s: int
    highest: Fraction

    @property
    def length(self) -> int:
        return (self.end_s - self.start_s) // self.threshold.period_s


def thresholds_for(pollutant: str | None, pm_alert_days: int = DEFAULT_PM_ALERT_DAYS) -> list[Threshold]:
    if pm_alert_days < 1:
        raise ValueError(f"a run needs at least one day, not {pm_alert_days}")
    table = (
        Threshold(EUROPE_2008, "NO2", "alert", 400, run=3),
        Threshold(EUROPE_2008, "SO2", "alert", 500, run=3),
        Threshold(EUROPE_2008, "O3", "information", 180),
        Threshold(EUROPE_2008, "O3", "alert", 240),
        Threshold(EUROPE_2024, "NO2", "information", 150),
        Threshold(EUROPE_2024, "NO2", "alert", 200, run=3),
        Threshold(EUROPE_2024, "SO2", "information", 275),
        Threshold(EUROPE_2024, "SO2", "alert", 350, run=3),
        Threshold(EUROPE_2024, "O3", "information", 180),
        Threshold(EUROPE_2024, "O3", "alert", 240),
        Threshold(EUROPE_2024, "PM10", "information", 90, "day"),
        Threshold(EUROPE_2024, "PM10", "alert", 90, "day", pm_alert_days),
        Threshold(EUROPE_2024, "PM2.5", "information", 50, "day"),
        Threshold(EUROPE_2024, "PM2.5", "alert", 50, "day", pm_alert_days),
        Threshold(FRANCE, "NO2", "information", 200),
        Threshold(FRANCE, "NO2", "alert", 400, run=3),
        Threshold(FRANCE, "SO2", "information", 300),
        Threshold(FRANCE, "SO2", "alert", 500, run=3),
        Threshold(FRANCE, "O3", "information", 180),
        Threshold(FRANCE, "O3", "alert", 240),
        Threshold(FRANCE, "O3", "emergency step 1", 240, run=3),
        Threshold(FRANCE, "O3", "emergency step 2", 300, run=3),
        Threshold(FRANCE, "O3", "emergency step 3", 360),
        Threshold(FRANCE, "PM10", "information", 50, "day"),
        Threshold(FRANCE, "PM10", "alert", 80, "day"),
    )
    return [threshold for threshold in table if threshold.pollutant == pollutant]


def is_reached(threshold: Threshold, means: Series, end_s: int) -> bool:
    """By the run that ends at `end_s`. The law of its last mean judges the whole run."""
    ends_s = (end_s - back * threshold.period_s for back in range(threshold.run))
    is_run = all(each_s in means and is_above(means[each_s], threshold.value) for each_s in ends_s)
    return is_run and threshold.law.binds(end_s)


def standing(
    thresholds: Iterable[Threshold], means: Mapping[str, Series], now_s: int, utc_offset_s: int = 0
) -> list[Threshold]:
    """Those that the last finished hour or day reaches. `means` has the recent ones, by "hour" and "day".

    A missing mean reaches nothing, which does not show that the air is clean again.
    """
    found = []
    for threshold in thresholds:
        offset_s = utc_offset_s if threshold.period == "day" else 0
        last_end_s = now_s - (now_s + offset_s) % threshold.period_s
        if is_reached(threshold, means.get(threshold.period, {}), last_end_s):
            found.append(threshold)
    return found


def episodes(threshold: Threshold, means: Series) -> list[Episode]:
    """In order of time. An episode ends, at the latest, with its law."""
    step_s = threshold.period_s
    above_s = sorted(end_s for end_s, value in means.items() if is_above(value, threshold.value))
    reached_s = [end_s for end_s in above_s if is_reached(threshold, means, end_s)]
    stretches: list[list[int]] = []
    for end_s in reached_s:
        if not stretches or stretches[-1][-1] != end_s - step_s:
            stretches.append([])
        stretches[-1].append(end_s)
    found = []
    for stretch in stretches:
        start_s = stretch[0] - threshold.run * step_s
        highest = max(means[end_s] for end_s in range(start_s + step_s, stretch[-1] + 1, step_s))
        found.append(Episode(threshold, start_s, stretch[0], stretch[-1], highest))
    return found
