"""Reads a BAM-1020's stored hours, in the part of the hour in which no motor runs and no value is due."""

from collections.abc import Callable, Generator
from typing import Any

from agent.catch_up.reading import Log, OnLine, Reader, Refusal
from agent.config.catch_up import CatchUpConfig
from agent.phrases import Number
from agent.times import HOUR_S
from agent.wordings import catch_up as words
from drivers.codecs.bam_log import BamLog
from drivers.codecs.requests import PollError
from drivers.instrument import Instrument

# The hour's own value is taken from minute 15, and the motors start after minute 50.
_START_WITHIN_S = range(25 * 60, 35 * 60)
_GRACE_S = 120
_LONGEST_REPORT_S = 12 * 60


def read_log(
    instrument: Instrument, config: CatchUpConfig, after_s: int, now_s: Callable[[], float], tick_s: int
) -> Reader:
    codec = BamLog(instrument.driver_settings)
    while int(now_s()) % HOUR_S not in _START_WITHIN_S:
        yield None
    newest = yield OnLine(codec.read_newest)
    # No command for its clock is known, so the last record's stamp stands in for it.
    error_s = newest.end_s - config.utc_offset_s - int(now_s()) // HOUR_S * HOUR_S
    if error_s == -HOUR_S:
        return Log(HOUR_S)  # It may have been restarted, and have no whole hour yet.
    if error_s:
        raise Refusal(words.OFF_THE_HOUR(seconds=Number(f"{error_s:+d}")))
    latest_start_s = int(now_s()) // HOUR_S * HOUR_S + _START_WITHIN_S.stop + _GRACE_S

    def read_all() -> Generator[Any, Any, list[bytes]]:
        # A run may have held the work up since the last step.
        if now_s() > latest_start_s:
            raise PollError("the quiet part of the hour is over")
        return (yield from codec.read_all())

    lines = yield OnLine(read_all, _LONGEST_REPORT_S)
    log = Log(HOUR_S)
    log.take_older(map(codec.decode, reversed(lines)), config.utc_offset_s, after_s)
    return log
