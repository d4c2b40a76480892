"""Measures how long rows last, in a table that gives each a start and an end."""

from collections.abc import Callable
from datetime import datetime, tzinfo

from userfiles.stamps import DAY_S, StampReader
from userfiles.time_columns import TimeColumns


def span_noter(
    time: TimeColumns, date_order: str, zone: tzinfo | None, spans: list[tuple[int, int]]
) -> Callable[[int, int, list[str]], None] | None:
    """What keeps the shortest and longest (seconds, line) in `spans`, or None if rows have one stamp."""
    own = time.stamp
    other = time.other_end
    if other is None:
        return None
    start, end = (own, other) if own.role == "start" else (other, own)
    start_text = start.text_reader()
    end_text = end.text_reader()
    starts = StampReader(date_order, None)
    ends = StampReader(date_order, None)

    def note(line: int, time_s: int, cells: list[str]) -> None:
        span_s = ends.read(end_text(cells)) - starts.read(start_text(cells))
        if start.date_at == end.date_at:
            span_s %= DAY_S
        if spans and spans[0][0] <= span_s <= spans[1][0]:
            return
        if spans and zone and abs(span_s - spans[0][0]) == 3600:
            around = (datetime.fromtimestamp(time_s + shift_s, zone) for shift_s in (-3600, 3600))
            if len({moment.utcoffset() for moment in around}) > 1:
                return  # The clocks changed during this row.
        spans[:] = min([*spans, (span_s, line)]), max([*spans, (span_s, line)])

    return note
