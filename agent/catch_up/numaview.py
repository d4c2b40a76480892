"""Reads a Teledyne NumaView data log over HTTP, from the newest hours back."""

import time
from collections.abc import Callable
from functools import partial
from http import HTTPStatus
from itertools import pairwise
from urllib.parse import quote

from agent.catch_up.reading import Log, OffLine, Reader, Refusal, check_clock
from agent.config.catch_up import CatchUpConfig
from agent.times import HOUR_S
from agent.wordings import catch_up as words
from drivers.codecs.numaview_log import decode_table, newest_path, span_path
from drivers.codecs.requests import BadReply
from drivers.instrument import Instrument
from drivers.links.http import request
from drivers.ports import tcp_endpoint

_MOST_REPLY_BYTES = 4_000_000
_REPLY_SECONDS = 30
_SPAN_S = 6 * HOUR_S
_NEWEST_COUNT = 5
_MINUTE_S = 60
# Reading slows the analyser.
_REST_S = 60


def read_log(
    instrument: Instrument, config: CatchUpConfig, after_s: int, now_s: Callable[[], float], tick_s: int
) -> Reader:
    get = partial(_get, (tcp_endpoint(instrument.port) or ("", 0))[0], config.http_port)
    decode = partial(decode_table, columns=config.fields, unit=config.unit)
    name = quote(config.log)
    # The times are taken around the request itself, since its result comes a tick later.
    asked_s, body, answered_s = yield OffLine(
        lambda: (int(now_s()), get(newest_path(name, _NEWEST_COUNT)), int(now_s()))
    )
    rows = decode(body)
    if len(rows) < 2:
        raise BadReply("the log holds fewer than two records")
    spacing_s = min(newer.end_s - older.end_s for (_, newer), (_, older) in pairwise(rows))
    period_s = round(spacing_s / _MINUTE_S) * _MINUTE_S
    if period_s <= 0:
        raise Refusal(words.DISORDERED())
    if period_s > _MINUTE_S and not config.holds_means:
        raise Refusal(words.NOT_MEANS(period_s=period_s))
    # No request for its clock is known. A right clock stamps the newest record within the last period.
    local_s, newest = rows[0]
    nearest_s = min(max(newest.end_s, asked_s - period_s), answered_s)
    check_clock(newest.end_s - nearest_s, config.max_clock_error_s)
    log = Log(period_s)
    until_s = newest.end_s
    zone_s = local_s - newest.end_s
    while until_s > after_s:
        from_s = max(until_s - _SPAN_S, after_s)
        # Spans are in local time, which daylight saving moves by an hour.
        path = span_path(name, _spell(from_s + zone_s - HOUR_S), _spell(until_s + zone_s + HOUR_S))
        rows = decode((yield OffLine(partial(get, path))))
        records = [record for _, record in reversed(rows) if from_s < record.end_s <= until_s]
        for record in records:
            record.end_s = round(record.end_s / _MINUTE_S) * _MINUTE_S
        if not log.take_older(records, 0, after_s):
            break
        until_s = from_s
        rested_s = now_s() + _REST_S
        while until_s > after_s and 0 < rested_s - now_s() <= _REST_S:
            yield None
    return log


def _spell(time_s: int) -> str:
    return time.strftime("%Y%m%d%H%M", time.gmtime(time_s))


def _get(host: str, port: int, path: str) -> bytes:
    reply = request((host, port), "GET", path, _REPLY_SECONDS, most_bytes=_MOST_REPLY_BYTES)
    if reply.status != HTTPStatus.OK:
        raise BadReply(f"HTTP status {reply.status}")
    return reply.body
