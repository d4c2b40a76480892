"""Judges a channel whose instrument makes a record every minute or so, once the run is over."""

from agent.bench.outages import is_off
from agent.bench.verdict import Score, Verdict
from agent.config.station import StationConfig
from agent.core.codes import ABSENT, USABLE
from agent.store.database import Store
from simulator.bench import Bench
from simulator.scenario import ERRORS, Scenario

_SHARE_OF_THE_TRUTH = 0.02
_HARMLESS = {"concentration", "ramp_to", *ERRORS}


def judge_paced(
    verdict: Verdict, station: StationConfig, name: str, scenario: Scenario, bench: Bench, run_s: range
) -> None:
    """The last slot is left out: its record comes after the run."""
    channel = station.channels[name]
    slot_s = channel.update_seconds
    score = verdict.scores[name] = Score(channel.unit)
    events = [event for event in scenario.events if event.instrument == channel.instrument]
    with Store(station.data_dir) as store:
        samples = store.samples.between(station.id, name, run_s.start, run_s.stop)
        codes = {sample.time_s: sample.code for sample in samples}
        records = list(store.records.latest(station.id, name))
    for time_s in run_s[:-slot_s:slot_s]:
        code = codes.get(time_s, ABSENT)
        elapsed_s = time_s - run_s.start
        if is_off(scenario, elapsed_s - slot_s, elapsed_s + 2 * slot_s):
            continue  # A record counts only if the logger saw it appear.
        for event in events:
            is_within = event.expect_from_s <= elapsed_s <= event.end_s - slot_s
            if is_within and event.expect and event.channel in (name, None) and code not in event.expect:
                verdict.fail("code", name, f"{code}, but {event.place} expects {event.expect}", time_s)
        near = [e for e in events if e.start_s - slot_s <= elapsed_s < e.end_s + scenario.recovery_s]
        if all(set(event.changes) <= _HARMLESS for event in near):
            score.due += 1
            score.captured += code in USABLE
    for record in records:
        start_s = record.end_s - record.basis.period_s
        value = record.value()
        truth = bench.true_mean(name, start_s, record.end_s)
        during = [
            e for e in events if e.start_s < record.end_s - run_s.start and start_s - run_s.start < e.end_s
        ]
        is_biased = any(key in event.changes for event in during for key in ERRORS)
        if value is None or truth is None or record.n < record.n_expected or is_biased:
            continue
        if score.compare(value, truth) > _SHARE_OF_THE_TRUTH * abs(truth) + 10.0**channel.fmul:
            verdict.fail("truth", name, f"{value:g}, but the air held {truth:g}", record.end_s)
