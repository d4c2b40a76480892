"""Records and means, in the rows of an export."""

from collections.abc import Iterator
from functools import partial

from agent.api.listing import Listing, Rows
from agent.api.query import MAX_LIMIT, ApiError, Position
from agent.api.scope import Scope
from agent.export import rows
from agent.export.means import ChannelMeans
from agent.metrology.terms import PERIODS
from agent.metrology.time_means import COVERAGE
from agent.periods import CALENDAR_PERIODS, Calendar
from agent.times import DAY_S, HOUR_S
from userfiles.errors import InputError

# A mean is computed when it is asked for, so a page holds no more of them than cover this long.
MAX_PAGE_S = 3660 * DAY_S
_LONGEST_STEP_S = {"hour": HOUR_S, "8h": HOUR_S, "day": DAY_S, "month": 31 * DAY_S, "year": 366 * DAY_S}


def records(scope: Scope) -> Listing:
    from_s, to_s = scope.query.range_s()

    def listed() -> Rows:
        for station, channel, after_s in _remaining(scope, from_s):
            for record in scope.store.records.latest(station, channel, after_s, to_s):
                yield (
                    Position(station, channel, record.end_s),
                    rows.record_row(station, record, share_terms=True),
                )

    columns = (*rows.RECORD_COLUMNS, rows.RECOVERED, rows.POST_REVISION)
    return Listing(columns, listed(), partial(_term_names, scope, from_s, to_s))


def means(scope: Scope) -> Listing:
    period = scope.query.choice("period", tuple(PERIODS))
    from_s, to_s = scope.query.range_s()
    asked_calendar = _asked_calendar(scope, period)
    step_s = _LONGEST_STEP_S[period]
    max_rows = min(MAX_LIMIT, MAX_PAGE_S // step_s)

    def listed() -> Rows:
        # One more than the page holds shows whether another follows.
        wanted = min(scope.query.limit(), max_rows) + 1
        for station, channel, after_s in _remaining(scope, from_s):
            if not (span := scope.store.records.span(station, channel)):
                continue
            calendar = asked_calendar or scope.config.calendar_of(station)
            # From its first record on a channel has a mean for every period, so this reaches far enough.
            until_s = min(to_s, max(after_s, span[0] - 1) + wanted * step_s)
            for mean in ChannelMeans(scope.store, station, channel, after_s, until_s, calendar).of(period):
                wanted -= 1
                row = rows.mean_row(station, channel, mean)
                if period in CALENDAR_PERIODS:
                    row[rows.UTC_OFFSET] = calendar.name
                yield Position(station, channel, mean.end_s), row

    def terms() -> list[str]:
        # The first mean begins before the range does.
        return sorted({*_term_names(scope, from_s - max(step_s, 8 * HOUR_S), to_s), COVERAGE})

    more = (rows.UTC_OFFSET,) if period in CALENDAR_PERIODS else ()
    return Listing((*rows.MEAN_COLUMNS, *more), listed(), terms, max_rows)


def _asked_calendar(scope: Scope, period: str) -> Calendar | None:
    text = scope.query.one("utc_offset")
    if text is None:
        return None
    if period not in CALENDAR_PERIODS:
        raise ApiError(400, "applies to days, months and years only", "utc_offset")
    try:
        return Calendar.parse(text, "utc_offset")
    except InputError as error:
        raise ApiError(400, f"{error.cause}; write + as %2B", "utc_offset") from None


def _remaining(scope: Scope, from_s: int) -> Iterator[tuple[str, str, int]]:
    """(station, channel, the end after which its rows are still to be given)."""
    after = scope.query.after()
    for pair in scope.channels:
        if pair > (after.station, after.channel):
            yield *pair, from_s
        elif pair == (after.station, after.channel):
            yield *pair, max(from_s, after.time_s)


def _term_names(scope: Scope, from_s: int, to_s: int) -> list[str]:
    """Of the whole selection, so that its pages have the same columns."""
    bases = scope.store.records.bases_used(scope.channels, from_s, to_s)
    return sorted({term["name"] for basis in bases for term in basis.terms})
