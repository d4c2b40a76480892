"""The same simulated days through the real daemon, and through the benchmark's short path."""

from dataclasses import replace
from functools import partial

from agent.core.codes import USABLE
from agent.core.exact import to_float
from agent.export.means import ChannelMeans
from agent.station.clock import FastClock
from agent.station.daemon import Daemon
from agent.store.database import Store
from firmware_tests.benchmarks import truth_station
from firmware_tests.benchmarks.truth_scoring import AFTER, BEFORE, standing_records
from firmware_tests.benchmarks.truth_station import SHELTER, START_S, STATION_ID, Plan
from firmware_tests.stations import simulated
from simulator.station_month import PERIOD_S, Routine, simulate
from simulator.surroundings import DAY_S

# An adjustment and a converter test need a person at the prompts, so nobody visits.
PLAN = Plan("NOx", "thermo-42i", "bracketed", Routine(1, 0, 0, has_technician=False), True)


def both_paths(folder, days, seed):
    """(the daemon's, the short path's): usable values with code and U, by stage, channel, period and end."""
    month = simulate(truth_station.datasheet(PLAN), PLAN.routine, START_S, days, seed)
    by_daemon, by_short_path = {}, {}
    clock = FastClock(START_S)
    with simulated(folder, truth_station.station_file(PLAN), clock) as (station, bench, _):
        for name in (*PLAN.channels, SHELTER):
            analyser = bench.analyser(name)
            analyser.reading = partial(_reading, month, analyser, clock)
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + days * DAY_S + 1)
    with Store(station.data_dir) as store:
        # The daemon decides when a run ends, and a correction is interpolated between those times.
        ends_s = [run.time_s for run in store.documents.between(STATION_ID, "calibration")]
        month.runs = [replace(run, end_s=end_s) for run, end_s in zip(month.runs, ends_s, strict=True)]
        by_daemon |= _values(store, BEFORE, days)
        desk, decision = truth_station.correction(store, station, PLAN, month)
        desk.enter(decision, "AB", "drift between checks")
        by_daemon |= _values(store, AFTER, days)
    measured = truth_station.measured_records(station, PLAN, month)
    for stage in (BEFORE, AFTER):
        with Store(folder, memory_name="truth-short-path") as store:
            standing_records(store, station, PLAN, month, measured, stage)
            by_short_path |= _values(store, stage, days)
    return by_daemon, by_short_path


def differences(by_daemon, by_short_path):
    pairs = {key: (by_daemon.get(key), by_short_path.get(key)) for key in by_daemon | by_short_path}
    return {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}


def _reading(month, analyser, clock):
    """What the simulated month shows now, on the gas that the daemon has switched to."""
    elapsed_s = int(clock.now_s()) - START_S
    period = month.periods[min(elapsed_s // PERIOD_S, len(month.periods) - 1)]
    name = analyser.channel.name
    if name == SHELTER:
        return period.shelter_celsius
    if analyser.gas_path == "sample":
        return period.shown[name] if period.shown else None
    on_zero, on_span = month.runs[elapsed_s // DAY_S].found
    return (on_zero if analyser.gas_path == "zero" else on_span)[name]


def _values(store, stage, days):
    end_s = START_S + days * DAY_S
    values = {}
    for name in PLAN.channels:
        means = ChannelMeans(store, STATION_ID, name, START_S, end_s)
        found = {"record": store.records.latest(STATION_ID, name, START_S, end_s)}
        found |= {period: means.of(period) for period in ("hour", "day")}
        for period, series in found.items():
            for each in series:
                if each.code in USABLE:
                    values[stage, name, period, each.end_s] = (
                        each.value(),
                        each.code,
                        to_float(*each.expanded),
                    )
    return values
