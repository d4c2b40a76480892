"""Compares what stands for a simulated month with the simulator's truth."""

import math
from array import array
from bisect import bisect_left
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from statistics import fmean, median
from unittest.mock import patch

from agent.core.basis import Basis
from agent.core.codes import USABLE
from agent.core.exact import to_float
from agent.evidence.ledger import read_evidence
from agent.evidence.standing import standing
from agent.export.means import ChannelMeans
from agent.store.database import Store
from firmware_tests.benchmarks import truth_station
from firmware_tests.benchmarks.truth_station import LASTING_TERMS, START_S, STATION_ID
from simulator.ageing import CONVERTER_LIMIT, GASES
from simulator.channels import UG_M3_PER_PPB
from simulator.station_month import PERIOD_S, converter_loss, share_of_limit, simulate

DAYS = 30
BEFORE, AFTER = "before", "after"
PERIODS = ("record", "hour", "day", "month")
GUIDE_MONTH = "month, the guide's classes"
_RANDOM_WITHIN_AN_HOUR = ("zero_reading", "span_reading")


@dataclass
class Score:
    """One gas, period and stage. `drifting` counts values mostly in intervals beyond half a limit."""

    held: int = 0
    drifting: int = 0
    drifting_held: int = 0
    errors: array = field(default_factory=lambda: array("f"))
    expanded: array = field(default_factory=lambda: array("f"))

    def add(self, error, expanded, is_drifting):
        holds = abs(error) <= expanded
        self.held += holds
        self.drifting += is_drifting
        self.drifting_held += holds and is_drifting
        self.errors.append(abs(error))
        self.expanded.append(expanded)

    def merge(self, other):
        self.held += other.held
        self.drifting += other.drifting
        self.drifting_held += other.drifting_held
        self.errors += other.errors
        self.expanded += other.expanded

    @property
    def percent(self):
        return 100 * self.held / len(self.errors)

    @property
    def drifting_percent(self):
        return 100 * self.drifting_held / self.drifting if self.drifting else math.nan

    @property
    def width(self):
        """The median U over the 95th percentile of the true error."""
        return median(self.expanded) / sorted(self.errors)[int(0.95 * len(self.errors))]


def pooled(results):
    total = defaultdict(Score)
    for scores in results:
        for key, score in scores.items():
            total[key].merge(score)
    return dict(total)


def score_month(seed, plan=None, stages=(BEFORE, AFTER)):
    """Scores by (stage, channel, period)."""
    with _each_budget_evaluated_once():
        return _score(seed, plan or truth_station.draw_plan(seed), stages)


@contextmanager
def _each_budget_evaluated_once():
    """Saves time alone: values recur within a month, and a basis and a value settle every term."""
    uncertainties = Basis.uncertainties
    remembered = cache(uncertainties)
    with patch.object(Basis, "uncertainties", lambda *given, **named: dict(remembered(*given, **named))):
        yield


def _score(seed, plan, stages):
    month = simulate(truth_station.datasheet(plan), plan.routine, START_S, DAYS, seed)
    station = truth_station.load(plan, Path())
    measured = truth_station.measured_records(station, plan, month)
    drifting = {name: _drifting_periods(month, GASES[plan.gas], name) for name in plan.channels}
    scores = defaultdict(Score)
    for stage in stages:
        with Store(Path(), memory_name=f"truth-{seed}") as store:
            for name, records in standing_records(store, station, plan, month, measured, stage).items():
                truths = [period.true[name] * UG_M3_PER_PPB[name] for period in month.periods]
                for period, start_s, end_s, value, expanded in _usable_values(store, name, records):
                    span = slice((start_s - START_S) // PERIOD_S, (end_s - START_S) // PERIOD_S)
                    # The truth of a mean includes what the gaps hid.
                    truth = truths[span]
                    is_drifting = 2 * sum(drifting[name][span]) > len(truth)
                    scores[stage, name, period].add(value - sum(truth) / len(truth), expanded, is_drifting)
    return dict(scores)


def standing_records(store, station, plan, month, measured, stage):
    """Fills an empty store with the month's evidence and the records that then stand, and returns those."""
    with store.transaction():
        truth_station.store_runs(store, station, plan, month)
        if stage == AFTER:
            desk, decision = truth_station.correction(store, station, plan, month)
            desk.write(decision, "AB", "drift between checks")
        evidence = read_evidence(store, STATION_ID)
        stands = {name: [standing(each, evidence) for each in records] for name, records in measured.items()}
        for records in stands.values():
            for record in records:
                store.records.add(STATION_ID, record)
    return stands


def _usable_values(store, name, records):
    """(period, start, end, value, U) of each usable record and mean."""
    for each in records:
        if each.code in USABLE:
            yield "record", each.end_s - PERIOD_S, each.end_s, each.value(), to_float(*each.expanded)
    means = ChannelMeans(store, STATION_ID, name, START_S, records[-1].end_s)
    usable = {period: [each for each in means.of(period) if each.usable] for period in PERIODS[1:]}
    for period, found in usable.items():
        for each in found:
            yield period, each.start_s, each.end_s, each.value(), to_float(*each.expanded)
    for each in usable["month"]:
        yield GUIDE_MONTH, each.start_s, each.end_s, each.value(), _with_guide_classes(each, usable["hour"])


def _with_guide_classes(month, hours):
    """The month's U had the lasting terms been left random, as √(Σu²)/N of the same hours."""
    terms = month.u
    by_hour = [(hour.u, hour.n) for hour in hours]
    for name in terms.keys() & LASTING_TERMS:
        is_averaged = name in _RANDOM_WITHIN_AN_HOUR
        variance = fmean(u.get(name, 0) ** 2 / (count if is_averaged else 1) for u, count in by_hour)
        terms[name] = math.sqrt(variance / len(hours))
    return 2 * math.hypot(*terms.values())


def _drifting_periods(month, gas, name):
    """For each period, whether a check at either end of its interval was off by over half its limit."""

    def share(readings):
        return share_of_limit(readings, name, gas.span, gas.zero_limit)

    checks = [run for run in month.runs if run.test != "converter"]
    flags = _beyond_half(month, checks, share)
    if name in ("NO2", "NOx"):
        tests = [run for run in month.runs if run.test == "converter"]
        worn = _beyond_half(month, tests, lambda readings: converter_loss(readings) / CONVERTER_LIMIT)
        flags = [any(pair) for pair in zip(flags, worn)]
    return flags


def _beyond_half(month, runs, share):
    opening = [0, *(share(run.left or run.found) for run in runs)]
    closing = [*(share(run.found) for run in runs), 0]
    beyond = [max(ends) > 0.5 for ends in zip(opening, closing)]
    times_s = [run.end_s for run in runs]
    return [beyond[bisect_left(times_s, period.end_s)] for period in month.periods]
