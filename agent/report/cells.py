"""The cells of the report's tables. Each is its English text, and can be worded in another language."""

import math

from agent.phrases import Number, Phrase, Term, Time
from agent.report.limits import Limit
from agent.times import parse_time
from agent.wordings import report as wording


def percent(value: float | None) -> Phrase | None:
    return None if value is None else wording.PERCENT(value=float(value))


def cut(value: float | None) -> Phrase | None:
    """Cut, not rounded: 40.4996 must not read 40.5 beside "met"."""
    if value is None:
        return None
    return wording.AS_IS(value=Number(f"{math.floor(round(100 * value, 6)) / 100:.10g}"))


def moment(time: int | str | None) -> Phrase | None:
    if time is None:
        return None
    return wording.AS_IS(value=Time(parse_time(time, "time") if isinstance(time, str) else time))


def name(text: str) -> Phrase:
    """A name stays as it is, even if the catalogue has that word."""
    return wording.AS_IS(value=text)


def limit_name(limit: Limit) -> Phrase:
    return wording.LIMIT(period=Term(limit.period), value=Number(str(limit.value)), unit=limit.unit)
