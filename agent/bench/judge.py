"""Judges the daemon's samples by what the analysers showed, and its records by the air."""

from dataclasses import dataclass
from statistics import fmean

from agent.bench.inlet import InletWatch
from agent.bench.verdict import Score, Verdict
from agent.config.station import StationConfig
from agent.core.basis import Sample
from agent.core.codes import ABSENT, USABLE
from agent.core.exact import NANO, to_float
from agent.core.record import Record
from simulator.analyser import Analyser
from simulator.bench import Bench
from simulator.channels import Channel, factor
from simulator.scenario import ERRORS, Event, Scenario

_ANALOG_STEP_SHARE = 0.0005
_SHARE_WITHOUT_BUDGET = 0.05
_OF_THE_AIR = {"concentration", "ramp_to"}


@dataclass(frozen=True)
class _Seen:
    """One channel at one tick. `unusable` says why no usable sample may come of it."""

    time_s: int
    shown: float | None
    air: float | None
    unusable: str
    is_excused: bool
    is_biased: bool
    expecting: list[Event]


class Judge:
    """Call `observe` before each poll, and `judge_period` once the period's records are stored."""

    def __init__(self, station: StationConfig, scenario: Scenario, bench: Bench, start_s: int) -> None:
        self.verdict = Verdict({name: Score(channel.unit) for name, channel in station.channels.items()})
        self._station = station
        self._scenario = scenario
        self._bench = bench
        self._start_s = start_s
        self._seen: dict[str, list[_Seen]] = {name: [] for name in station.channels}
        self._inlets = {
            name: InletWatch(bench.analyser(name), station.sample_seconds) for name in station.channels
        }
        # What happens during an outage is for the analysers' own logs, not for a poll.
        self._unreached = [
            event
            for event in scenario.events
            if not any(from_s <= event.start_s and event.end_s <= to_s for from_s, to_s in scenario.outages_s)
        ]
        self._corrections = {name: self._imitate_campaign(name) for name in station.channels}

    def _imitate_campaign(self, name: str) -> tuple[float, float]:
        """Makes a monitor err as its equivalence campaign found. Returns (subtract, divide_by)."""
        result = self._station.channels[name].equivalence
        analyser = self._bench.analyser(name)
        if result is None or result.is_already_applied:
            return 0, 1
        analyser.gain *= result.divide_by
        analyser.offset += result.subtract * factor(None, "ug/m3", analyser.channel.input_unit)
        return result.subtract * factor(None, "ug/m3", analyser.channel.unit), result.divide_by

    def observe(self, time_s: int) -> None:
        active = self._scenario.active(time_s - self._start_s)
        self._unreached = [
            e for e in self._unreached if e not in active or time_s - self._start_s < e.expect_from_s
        ]
        for name, seen in self._seen.items():
            seen.append(self._look(name, time_s, active))

    def judge_period(self, name: str, samples: list[Sample], record: Record | None) -> None:
        by_time = {sample.time_s: sample for sample in samples}
        period = self._seen[name]
        self._seen[name] = []
        used = [seen for seen in period if self._judge_sample(name, seen, by_time.get(seen.time_s))]
        end_s = period[-1].time_s + self._station.sample_seconds
        if record is None:
            self.verdict.fail("record", name, "none was stored", end_s)
        elif record.code in USABLE:
            self._judge_record(name, record, period, used)
        elif len(used) == len(period):
            self.verdict.fail("record", name, f"coded {record.code}, though every sample is usable", end_s)

    def conclude(self) -> Verdict:
        self.verdict.check_capture(self._scenario.min_capture_percent)
        for event in self._unreached:
            self.verdict.fail("scenario", event.place, "no poll fell within it; lengthen it or the run")
        return self.verdict

    def _look(self, name: str, time_s: int, active: list[Event]) -> _Seen:
        analyser = self._bench.analyser(name)
        elapsed_s = time_s - self._start_s
        instrument = analyser.channel.settings["instrument"]
        own = [e for e in active if e.channel == name or (e.channel is None and e.instrument == instrument)]
        shown = analyser.reading()
        unusable = self._inlets[name].why_unusable(time_s)
        if not unusable and (shown is None or any("shows" in event.changes for event in own)):
            unusable = "no measurement"
        subtract, divide_by = self._corrections[name]
        return _Seen(
            time_s,
            None if shown is None else (shown * _to_reported(analyser) - subtract) / divide_by,
            self._bench.true_value(name, time_s),
            unusable,
            bool(unusable)
            or elapsed_s < analyser.memory_s
            or any(self._excuses(e, instrument, elapsed_s, analyser.memory_s) for e in self._scenario.events),
            any(key in event.changes for event in own for key in (*ERRORS, "frozen")),
            [event for event in own if event.expect and elapsed_s >= event.expect_from_s],
        )

    def _excuses(self, event: Event, instrument: str, elapsed_s: int, memory_s: int) -> bool:
        if not event.start_s <= elapsed_s < event.end_s + self._scenario.recovery_s + memory_s:
            return False
        if event.channel is None:
            return self._bench.ports[event.instrument] == self._bench.ports[instrument]
        is_trouble = set(event.changes) - _OF_THE_AIR - set(ERRORS) or set(event.expect) - set(USABLE)
        return event.instrument == instrument and bool(is_trouble)

    def _judge_sample(self, name: str, seen: _Seen, sample: Sample | None) -> bool:
        """Returns whether the agent took the sample for usable."""
        code = sample.code if sample else ABSENT
        for event in seen.expecting:
            if code not in event.expect:
                self.verdict.fail(
                    "code", name, f"{code}, but {event.place} expects {event.expect}", seen.time_s
                )
        if not seen.is_excused:
            self.verdict.scores[name].due += 1
            self.verdict.scores[name].captured += code in USABLE
        if sample is None or sample.value_nano is None or code not in USABLE:
            return False
        value = sample.value_nano / NANO
        if seen.unusable:
            self.verdict.fail(seen.unusable, name, f"{value:g} is coded {code}", seen.time_s)
        elif seen.shown is not None and abs(value - seen.shown) > self._tolerance(name, seen.shown):
            self.verdict.fail(
                "sample", name, f"{value:g}, but the analyser showed {seen.shown:g}", seen.time_s
            )
        return True

    def _judge_record(self, name: str, record: Record, period: list[_Seen], used: list[_Seen]) -> None:
        value = record.value()
        period_s = self._station.period_seconds
        shown = [seen.shown for seen in used if seen.shown is not None]
        if value is None or not shown or 100 * len(used) < self._station.min_usable_percent * len(period):
            self.verdict.fail(
                "record", name, f"usable with {len(used)} of {len(period)} samples", record.end_s
            )
            return
        if record.basis.is_direction:
            return
        slack = self._tolerance(name, value) + 10.0**record.basis.fmul / 2
        if abs(value - fmean(shown)) > slack:
            self.verdict.fail(
                "record", name, f"{value:g}, but the display's mean is {fmean(shown):g}", record.end_s
            )
        truth = self._bench.true_mean(name, record.end_s - period_s, record.end_s)
        if truth is None or len(used) < len(period) or any(seen.is_biased for seen in period):
            return
        # Lag and sampling carry a little of each change in the air into the next period.
        delay_s = self._bench.analyser(name).time_constant_s + self._station.sample_seconds
        memory_s = self._bench.analyser(name).memory_s
        start_s = record.end_s - period_s
        earlier_s = range(0, memory_s + 1, self._station.sample_seconds)
        before = [self._bench.true_value(name, start_s - delay_s - back_s) for back_s in earlier_s]
        delay_s += memory_s
        air = [each for each in (*before, truth, *(seen.air for seen in period)) if each is not None]
        slack += (max(air) - min(air)) * min(delay_s / period_s, 1)
        slack += to_float(*record.expanded) if record.expanded else _SHARE_WITHOUT_BUDGET * abs(truth)
        if self.verdict.scores[name].compare(value, truth) > slack:
            self.verdict.fail("truth", name, f"{value:g}, but the air held {truth:g}", record.end_s)

    def _tolerance(self, name: str, value: float) -> float:
        """What the wire's own digits can lose, in the reported unit."""
        analyser = self._bench.analyser(name)
        settings = analyser.channel.settings
        step = analyser.resolution + settings.get("resolution", _usual_resolution(analyser.channel)) / 2
        if "analog" in settings:
            low, high = settings["analog"]["range"]
            step += abs(high - low) * _ANALOG_STEP_SHARE
        elif "int" in settings.get("register", {}).get("type", ""):
            step += abs(settings["register"].get("scale", 1))
        return float(step * _to_reported(analyser) + abs(value) * self._scenario.tolerance_percent / 100)


def _to_reported(analyser: Analyser) -> float:
    return factor(analyser.channel.pollutant, analyser.channel.input_unit, analyser.channel.unit)


def _usual_resolution(channel: Channel) -> float:
    """The station file's default for a digital reading, in the analyser's unit."""
    if not channel.is_gas:
        return 0
    return (10 if channel.pollutant == "CO" else 0.1) * factor(channel.pollutant, "ppb", channel.input_unit)
