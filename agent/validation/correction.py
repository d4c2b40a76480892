"""The correction of a value by the checks around it.

The formula is that of the EEA's Raven, not of a guide.
"""

from functools import partial
from pathlib import Path

from agent.bodies.run import ZeroAndSpan
from agent.calibration.history import Result
from agent.config.basis import build_basis
from agent.config.station import read_station
from agent.core.record import Record
from agent.evidence.entries import Evidence
from agent.evidence.standing import standing
from agent.store.decisions import CORRECT, Decision
from agent.times import DAY_S
from agent.validation.example import Contradiction, Example
from userfiles.settings import Table

SOURCE = "EEA and NILU, Raven: scaling by zero and span points"
_GAS = 400
# The zero and span readings, by day.
_READINGS = {0: (0, 400), 14: (2, 382)}
_START_S = 20_000 * DAY_S


def _check(day: int) -> Result:
    zero, span = _READINGS[day]
    check: ZeroAndSpan = {
        "zero": zero,
        "span_percent": 100 * (span - zero - _GAS) / _GAS,
        "passed": True,
        "left_zero": None,
        "left_span_percent": None,
        "left_passed": True,
        "adjusted": False,
        "zero_limit": 4,
        "span_limit_percent": 5,
    }
    models: dict[str, tuple[str | None, str | None]] = {"NO": ("NO", None)}
    time_s = _START_S + day * DAY_S
    return Result(
        f"day {day}", time_s, True, models, {"NO": 3}, {}, {"NO": check}, None, {"NO": _GAS}, number=1
    )


def _corrected(value: int, day: int) -> float:
    description = {"station": {"id": "X"}, "channels": {"NO": {"unit": "ppb", "fmul": -3}}}
    station = read_station(Table(description, Path("station.toml")))
    basis = build_basis(station, station.channels["NO"])
    checks = [_check(each) for each in _READINGS]
    ids = frozenset(check.digest for check in checks)
    until_s = checks[-1].time_s
    correction = Decision("correction", until_s, CORRECT, "", "", ("NO",), _START_S, until_s, checks=ids)
    measured = Record(basis, _START_S + day * DAY_S, 1000 * value, "A", 1, 1)
    return standing(measured, Evidence.of([*checks, correction])).value() or 0.0


CONTRADICTIONS: list[Contradiction] = []


def examples() -> list[Example]:
    return [
        Example(
            SOURCE,
            "Cs × (x − z)/(s − z), worked by us",
            f"50 on day {day}, with a gas of 400 read as 0 and 400 on day 0, and as 2 and 382 on day 14",
            expected,
            0,
            partial(_corrected, 50, day),
            "nmol/mol",
        )
        for day, expected in ((7, 50.256), (14, 50.526))
    ]
