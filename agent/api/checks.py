"""What calibration runs found: one row for each run, channel and thing checked."""

from decimal import Decimal
from operator import itemgetter

from agent.api.listing import Listing, Rows
from agent.api.query import Position
from agent.api.scope import Scope
from agent.calibration.history import CONVERTER, SPAN, ZERO, Deviation, deviation, sound_runs
from agent.export.rows import Row, moment
from agent.metrology.particulates import CHECKS
from agent.store.decisions import read_withdrawals

COLUMNS = (
    *("station", "channel", "time", "run", "sequence", "check", "unit", "found", "left", "limit"),
    *("found_fails", "left_fails", "adjusted", "withdrawn", "operator"),
)
# Enough for any figure, and free of binary rounding.
_DIGITS = 12


def checks(scope: Scope) -> Listing:
    from_s, to_s = scope.query.range_s()
    first = scope.query.after().station

    def listed() -> Rows:
        for station in scope.stations:
            if station >= first:
                yield from sorted(_of_station(scope, station, from_s, to_s), key=itemgetter(0))

    return Listing(COLUMNS, listed())


def _of_station(scope: Scope, station: str, from_s: int, to_s: int) -> Rows:
    withdrawn = read_withdrawals(scope.store, station)
    wanted = scope.query.all("channel")
    for run in sound_runs(scope.store, station, from_s + 1, to_s):
        for channel in run.models:
            if wanted and channel not in wanted:
                continue
            for part in (ZERO, SPAN, CONVERTER, *CHECKS):
                if found := deviation(run, channel, part):
                    position = Position(station, channel, run.time_s, f"{run.number:09d} {run.digest} {part}")
                    yield position, _row(station, part, found, run.digest in withdrawn)


def _row(station: str, part: str, found: Deviation, is_withdrawn: bool) -> Row:
    run = found.result
    zero_unit = "umol/mol" if run.models[found.channel][0] == "CO" else "nmol/mol"
    return {
        "station": station,
        "channel": found.channel,
        "time": moment(run.time_s),
        "run": run.digest,
        "sequence": run.sequence,
        "check": "span" if part == SPAN else part,
        "unit": zero_unit if part == ZERO else "%",
        "found": _number(found.found),
        "left": _number(found.left),
        "limit": _number(found.limit),
        "found_fails": found.found_fails,
        "left_fails": found.left_fails,
        "adjusted": bool(found.adjusted),
        "withdrawn": is_withdrawn,
        "operator": run.operator,
    }


def _number(value: float | None) -> Decimal | None:
    return None if value is None else Decimal(f"{value:.{_DIGITS}g}")
