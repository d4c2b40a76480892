"""Stored calibrations without their samples, cheap enough to read a year of them often."""

from __future__ import annotations

import json
import logging
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from agent.calibration.findings import LIMIT_DIGITS, objections, read_channel
from agent.config.channel import ChannelConfig
from agent.metrology.catalogue import Figure
from agent.metrology.particulates import CHECKS
from agent.metrology.terms import OWN_TEST
from agent.store.database import Store
from agent.store.decisions import read_withdrawals
from agent.store.documents import SHAPE_ERRORS
from agent.times import EARLIEST_S, LATEST_S, format_time

if TYPE_CHECKING:
    from agent.bodies.run import Evaluation, RunResult, RunStandard, ZeroAndSpan

log = logging.getLogger(__name__)

MAX_CACHED = 20_000
ZERO = "zero"
SPAN = "span_percent"
CONVERTER = "converter"
DEFAULT_INVALIDATE_FACTOR = 3
_LARGEST_FIGURE = 1e12


@dataclass(frozen=True, slots=True)
class Result:
    """A run. `span_levels` holds each channel's span gas, in nmol/mol (CO µmol/mol).

    `number` orders the entries of one second. It is 0 on a board's run, and on one of format 1.
    """

    digest: str
    time_s: int
    counts: bool
    models: dict[str, tuple[str | None, str | None]]
    invalidate_factors: dict[str, float]
    figures: dict[str, dict[str, float]]
    checks: dict[str, ZeroAndSpan]
    standard: RunStandard | None
    span_levels: dict[str, float]
    instruments: dict[str, str | None] = field(default_factory=dict)
    serials: dict[str, str | None] = field(default_factory=dict)
    sequence: str = ""
    test: str = ""
    passed: bool = False
    operator: str = ""
    number: int = 0
    is_from_board: bool = False
    # By the channel that was judged: the converter's deviation and its limit, in %.
    converters: dict[str, tuple[float, float]] = field(default_factory=dict)
    shelter_celsius: dict[str, float] = field(default_factory=dict)

    @property
    def reference(self) -> str:
        return f"run {self.digest} of {format_time(self.time_s)}"

    def tested(self, channel: ChannelConfig) -> bool:
        """A result counts only for the pollutant and the model that the channel had then."""
        return self.models.get(channel.name) == (channel.pollutant_name, channel.model)

    def figure(self, value: float) -> Figure:
        return Figure(value, OWN_TEST, self.reference)


@dataclass(frozen=True, slots=True)
class Deviation:
    """One channel's zero or span in one run, as found and as left. None where it was not measured."""

    result: Result
    channel: str
    found: float | None
    left: float | None
    limit: float | None
    adjusted: bool
    found_fails: bool
    left_fails: bool

    def invalidates(self, value: float) -> bool:
        factor = self.result.invalidate_factors[self.channel]
        return self.limit is not None and is_beyond(value, factor * self.limit)


# Documents never change, so what was read of one holds for every store.
_cache: dict[str, Result] = {}


def results(store: Store, station_id: str, from_s: int = EARLIEST_S, to_s: int = LATEST_S) -> list[Result]:
    """Those that count, oldest first: sound, complete, not withdrawn, and not noticed at a front panel."""
    withdrawn = read_withdrawals(store, station_id)
    return [run for run in sound_runs(store, station_id, from_s, to_s) if run.digest not in withdrawn]


def sound_runs(store: Store, station_id: str, from_s: int = EARLIEST_S, to_s: int = LATEST_S) -> list[Result]:
    """What `results` gives, and those that were withdrawn."""
    rows = store.connection.execute(
        """SELECT id, digest, time_s FROM documents
           WHERE station = ? AND kind = 'calibration' AND time_s BETWEEN ? AND ? ORDER BY time_s, id""",
        (station_id, from_s, to_s),
    ).fetchall()
    every = []
    for row_id, digest, time_s in rows:
        try:
            every.append(_cache.get(digest) or _read(store, row_id, digest, time_s))
        except SHAPE_ERRORS as error:
            log.warning("run %s cannot be read, and does not count: %r", digest, error)
    return sorted((run for run in every if run.counts), key=lambda run: (run.time_s, run.number))


def doubt(document: RunResult, evaluation: Evaluation) -> str:
    """Why a run cannot be relied on, or nothing if it can."""
    if document["failure"]:
        return str(document["failure"])
    is_flawed = any(
        plateau.flaw and plateau.role != "adjust" and plateau.expected is not None
        for name in document["channels"]
        for plateau in read_channel(document, name).plateaus
    )
    has_failed = any(each["passed"] is False for each in evaluation["criteria"])
    if is_flawed or not (evaluation["passed"] or has_failed):
        return " ".join(evaluation["notes"]) or "it could not be judged"
    return ""


def deviation(result: Result, channel: str, part: str) -> Deviation | None:
    """`part` is ZERO, SPAN, CONVERTER or one of a particulate monitor's CHECKS."""
    if part in CHECKS:
        return _monitor_deviation(result, channel, part)
    if part == CONVERTER:
        return _converter_deviation(result, channel)
    check = result.checks.get(channel)
    if check is None:
        return None
    found, left, limit = {
        ZERO: (check["zero"], check["left_zero"], check["zero_limit"]),
        SPAN: (check["span_percent"], check["left_span_percent"], check["span_limit_percent"]),
    }[part]
    if left is None and not check["adjusted"]:
        left = found
    if found is None and left is None:
        return None

    def fails(value: float | None, verdict: bool | None) -> bool:
        return not verdict and value is not None and limit is not None and abs(value) > limit

    verdicts = fails(found, check["passed"]), fails(left, check["left_passed"])
    return Deviation(result, channel, found, left, limit, check["adjusted"], *verdicts)


def _monitor_deviation(result: Result, channel: str, check: str) -> Deviation | None:
    figures = result.figures.get(channel, {})
    if f"{check}_percent" not in figures:
        return None
    percent = figures[f"{check}_percent"]
    fails = not figures[f"{check}_passed"]
    return Deviation(
        result, channel, percent, percent, figures[f"{check}_limit_percent"], False, fails, fails
    )


def _converter_deviation(result: Result, channel: str) -> Deviation | None:
    if channel not in result.converters:
        return None
    percent, limit = result.converters[channel]
    fails = is_beyond(percent, limit)
    return Deviation(result, channel, percent, percent, limit, False, fails, fails)


def is_beyond(value: float, limit: float) -> bool:
    return round(abs(value) - limit, LIMIT_DIGITS) > 0


def _converters(body: RunResult, evaluation: Evaluation) -> dict[str, tuple[float, float]]:
    """The efficiency found over the one that the analyser applies, less 1, against 100 % less the least
    allowed.
    """
    return {
        each["channel"]: (
            100 * each["value"] / body["channels"][each["channel"]].get("applied_converter_percent", 100)
            - 100,
            100 - each["limit"],
        )
        for each in evaluation["criteria"]
        if body["test"] == CONVERTER and each["value"] is not None and not objections(body)
    }


def _check_numbers(result: Result) -> None:
    """Raises one of SHAPE_ERRORS now, rather than when a record is judged: a post keeps what it is sent."""
    numbers = [
        *result.invalidate_factors.values(),
        *result.span_levels.values(),
        *result.shelter_celsius.values(),
    ]
    if result.standard:
        numbers.append(result.standard["U_percent"])
        len(result.standard["name"])
    for channel in result.models:
        numbers += result.figures.get(channel, {}).values()
        for part in (ZERO, SPAN, CONVERTER, *CHECKS):
            if found := deviation(result, channel, part):
                numbers += [each for each in (found.found, found.left, found.limit) if each is not None]
    if not all(abs(each) < _LARGEST_FIGURE for each in numbers):
        raise ValueError("a figure is out of range")


def _read(store: Store, row_id: int, digest: str, time_s: int) -> Result:
    # The trace is most of a document, and is needed only to judge one that came without an evaluation.
    query = """SELECT json_remove(json_extract(text, '$.body'),
                   iif(json_type(text, '$.body.evaluation') = 'object', '$.trace', '$.evaluation'))
               FROM documents WHERE id = ?"""
    body: RunResult = json.loads(store.connection.execute(query, (row_id,)).fetchone()[0])
    from agent.calibration.evaluation import evaluation_of  # A daemon that never calibrates stays smaller.

    evaluation = evaluation_of(body)
    channels = body["channels"]
    result = Result(
        digest=digest,
        time_s=time_s,
        counts=not doubt(body, evaluation) and body.get("trigger") != "front panel",
        models={name: (about["pollutant"], about["model"]) for name, about in channels.items()},
        invalidate_factors={
            name: about["limits"].get("invalidate_factor", DEFAULT_INVALIDATE_FACTOR)
            for name, about in channels.items()
        },
        figures=evaluation["figures"],
        checks=evaluation["checks"],
        standard=body["standard"],
        span_levels={
            name: level / channels[name]["per_test_unit"]
            for plateau in body["plateaus"]
            if plateau["gas"] == "span"
            for name, level in plateau["expected"].items()
            if level and name in channels
        },
        instruments={name: about.get("instrument") for name, about in channels.items()},
        serials={name: about.get("serial") and str(about["serial"]) for name, about in channels.items()},
        sequence=str(body["sequence"]),
        test=str(body["test"]),
        passed=bool(evaluation["passed"]),
        operator=str(body.get("operator") or ""),
        number=int(body.get("number", 0)),
        is_from_board="evaluation" not in body,
        converters=_converters(body, evaluation),
        shelter_celsius={
            name: about["shelter_celsius"] for name, about in channels.items() if "shelter_celsius" in about
        },
    )
    _check_numbers(result)
    # A full cache keeps what it has: reading in order would evict each entry just before its next use.
    if len(_cache) < MAX_CACHED:
        _cache[digest] = result
    return result
