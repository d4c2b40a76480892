"""A scenario's logger outages: which periods they touch, and whether catch-up filled these truly."""

from agent.bench.verdict import Verdict
from agent.config.station import StationConfig
from agent.core.codes import ABSENT, USABLE
from agent.core.exact import to_float
from agent.store.database import Store
from simulator.bench import Bench
from simulator.scenario import ERRORS, Scenario

_SHARE_WITHOUT_BUDGET = 0.05


def is_off(scenario: Scenario, from_s: float, to_s: float) -> bool:
    """Whether the logger is off at any time in this span, which counts from the start of play."""
    return any(start_s < to_s and from_s < end_s for start_s, end_s in scenario.outages_s)


def judge_recovered(
    verdict: Verdict, station: StationConfig, scenario: Scenario, bench: Bench, start_s: int
) -> None:
    names = [name for each in station.catch_up.values() for name in each.fields if name in verdict.scores]
    with Store(station.data_dir) as store:
        records = [record for name in names for record in store.records.latest(station.id, name, start_s)]
    for record in records:
        name = record.basis.channel
        end_s = record.end_s
        value = record.value()
        from_s = end_s - record.basis.period_s
        if not is_off(scenario, from_s - start_s, end_s - start_s):
            continue
        if record.code == ABSENT:
            verdict.fail("catch-up", name, "the period is still absent", end_s)
        truth = bench.true_mean(name, from_s, end_s)
        is_biased = any(
            event.channel == name and event.changes.keys() & set(ERRORS)
            for event in scenario.events
            if event.start_s < end_s - start_s and from_s - start_s < event.end_s
        )
        is_recovered = "recovered" in record.basis.settings and record.code in USABLE
        if not is_recovered or value is None or truth is None or is_biased:
            continue
        slack = to_float(*record.expanded) if record.expanded else _SHARE_WITHOUT_BUDGET * abs(truth)
        if verdict.scores[name].compare(value, truth) > slack + 10.0**record.basis.fmul:
            verdict.fail("truth", name, f"{value:g} was recovered, but the air held {truth:g}", end_s)
