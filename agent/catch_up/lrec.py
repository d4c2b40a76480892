"""Reads a Thermo's long records from the newest back.

The index slides as records are added. Going back, that only widens the overlap of two pages, and it
passes every change of the clock that lies between the gap and the present.
"""

from collections.abc import Callable, Generator
from functools import partial
from typing import Any

from agent.catch_up.reading import MOST_RECORDS, Log, OnLine, Reader, check_clock
from agent.config.catch_up import CatchUpConfig
from drivers.codecs.clink_log import MOST_RECORDS_A_PAGE, ClinkLog
from drivers.codecs.requests import BadReply
from drivers.instrument import Instrument

_RECORD_BITS = 2500
_MASKS = ("service_mask", "fault_mask", "warning_mask")


def read_log(
    instrument: Instrument, config: CatchUpConfig, after_s: int, now_s: Callable[[], float], tick_s: int
) -> Reader:
    settings = {name: instrument.driver_settings[name] for name in ("address", "checks", *_MASKS)}
    codec = ClinkLog(settings | {"fields": config.fields, "unit": config.unit, "gas_mask": config.gas_mask})

    def clock_error_s() -> Generator[Any, Any, int]:
        date = yield from codec.read_date()
        shown_s = yield from codec.read_clock_s()
        error_s = round(shown_s - config.utc_offset_s - now_s())
        if date != (yield from codec.read_date()):
            raise BadReply("midnight came between the date and the time")
        return error_s

    error_s = yield OnLine(clock_error_s)
    check_clock(error_s, config.max_clock_error_s)
    log = Log((yield OnLine(codec.read_period_s)), error_s)
    stored = min((yield OnLine(codec.read_count)), 2 * MOST_RECORDS)
    # A page should take a quarter of a tick at most.
    size = min(max(2, instrument.serial.baud * tick_s // 4 // _RECORD_BITS), MOST_RECORDS_A_PAGE, stored)
    back = 0
    seen: set[str] = set()
    while back < stored:
        back = min(back + (size - 1 if back else size), stored)
        lines = yield OnLine(partial(codec.read_page, back, size))
        joint = next((at for at, line in enumerate(lines) if line in seen), None) if seen else len(lines)
        if joint is None:
            raise BadReply("two pages of the log do not overlap")
        seen.update(lines)
        if not log.take_older(map(codec.decode, reversed(lines[:joint])), config.utc_offset_s, after_s):
            break
    return log
