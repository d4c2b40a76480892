"""What a decision would do to each channel: its records, and its daily means before and after."""

from dataclasses import dataclass

from agent.core.exact import format_decimal
from agent.evidence.deciding import Change, Outcome
from agent.export.means import ChannelMeans
from agent.metrology.time_means import Mean
from agent.times import DAY_S
from agent.web.visit import Visit

MAX_DAYS = 31


@dataclass(frozen=True)
class DailyMean:
    """`text` is None where too few hours are usable."""

    text: str | None
    unit: str
    code: str
    hours: int


@dataclass(frozen=True)
class Day:
    """`date_s` is the day's date as a time in UTC, wherever its midnight lies."""

    date_s: int
    before: DailyMean
    after: DailyMean


@dataclass(frozen=True)
class Effect:
    """`days` are the last MAX_DAYS that are touched. A day that is still open has no mean yet."""

    channel: str
    change: Change
    days: list[Day]
    earlier_days: int
    has_open_day: bool


def effects(visit: Visit, outcome: Outcome) -> list[Effect]:
    return [_effect(visit, channel, change) for channel, change in outcome.changes.items()]


def _effect(visit: Visit, channel: str, change: Change) -> Effect:
    calendar = visit.config.calendar_of(visit.station)
    touched_s = sorted({calendar.day_start_s(end_s - 1) for end_s in change.results})
    shown_s = touched_s[-MAX_DAYS:]
    selection = visit.store, visit.station, channel, shown_s[0], shown_s[-1] + DAY_S, calendar
    before = ChannelMeans(*selection).each("day")
    after = ChannelMeans(*selection, supposing=change.results).each("day")
    days = [
        Day(old.start_s + calendar.offset_s, _daily_mean(old), _daily_mean(new))
        for old, new in zip(before, after)
        if old.start_s in shown_s
    ]
    return Effect(channel, change, days, len(touched_s) - len(shown_s), len(days) < len(shown_s))


def _daily_mean(mean: Mean) -> DailyMean:
    text = None if mean.steps is None else format_decimal(mean.steps, mean.fmul)
    return DailyMean(text, mean.unit, mean.code, mean.n)
