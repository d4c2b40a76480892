"""What must hold once the faults have healed, judged by what the simulator knows."""

import sqlite3
from collections import Counter
from dataclasses import dataclass

from agent.bench.inlet import InletWatch
from agent.bench.verdict import Score, Verdict
from agent.core.codes import ABSENT, USABLE
from agent.core.exact import NANO
from agent.evidence.ledger import read_evidence
from agent.store.alarms import active_alarms
from agent.store.database import Store
from firmware_tests.system.faults.machines import ROWS
from firmware_tests.system.faults.site import PERIOD_S, SPAN_PPB, START_S, STATION, TICK_S
from firmware_tests.system.faults.story import CHANNELS, STORY_TICKS

# The analysers' last digit, in µg/m³.
_TOLERANCE = 0.3
# With the right time and the post's answers for this long, a daemon knows what it stamped wrongly.
_TICKS_TO_LEARN = 3


@dataclass
class Judgement(Verdict):
    """`n_unknowable` counts the usable records with a wrong time that no running daemon saw corrected."""

    n_records: int = 0
    n_unknowable: int = 0


class Witness:
    """Call `observe` after each tick."""

    def __init__(self, bench, station, post, network):
        self._bench, self._station, self._post, self._network = bench, station, post, network
        self._inlets = {name: InletWatch(bench.analyser(name), TICK_S) for name in CHANNELS}
        self._spoilt = {}
        self._read_on_air = set()
        # By period, the daemons that stamped in it by a wrong clock and have not learnt so.
        self._misdated = {}
        self._daemon = None
        self._held_s = []
        self._calm_ticks = self._n_answers = 0

    def note_reading(self, name):
        """After a reload a tick can be polled twice, with a valve switched in between."""
        if self._bench.analyser(name).gas_path == "sample":
            self._read_on_air.add(name)

    def observe(self, tick, is_calm):
        time_s = START_S + tick * TICK_S
        for name, inlet in self._inlets.items():
            is_opened = self._bench.analyser(name).shows is not None
            gas = "" if name in self._read_on_air else inlet.why_unusable(time_s)
            self._spoilt[name, time_s] = gas or ("maintenance" if is_opened else "")
        self._read_on_air.clear()
        daemon = self._station.service and self._station.service.daemon
        # Samples that were held take their time from the clock that releases them.
        self._held_s = [*self._held_s, time_s] if daemon is self._daemon else [time_s]
        if error_s := self._station.clock_error_s:
            for each_s in self._held_s:
                self._misdated.setdefault(_end_of(each_s + error_s), set()).update([daemon] if daemon else [])
        if not self._station.holds_samples():
            self._held_s = []
        if daemon is not self._daemon or not is_calm:
            self._daemon, self._calm_ticks, self._n_answers = daemon, 0, self._network.n_answers
        elif self._network.n_answers > self._n_answers:
            self._calm_ticks += 1
        if self._calm_ticks >= _TICKS_TO_LEARN:
            for daemons in self._misdated.values():
                daemons.discard(daemon)

    def judge(self):
        verdict = Judgement({name: Score("ug/m3") for name in CHANNELS})
        for crash in self._station.scheduler.crashes:
            verdict.fail("crash", "a thread", crash)
        for name in CHANNELS:
            if (gas := self._bench.analyser(name).gas_path) != "sample":
                verdict.fail("valve", name, f"it is left on {gas}")
        try:
            with Store(self._station.disk.folder) as station, Store(self._post.disk.folder) as post:
                self._judge_rows(verdict, station, post)
                self._judge_alarms(verdict, station, post)
                for name in CHANNELS:
                    self._judge_channel(verdict, name, station, post)
        except (sqlite3.DatabaseError, ValueError) as error:
            verdict.fail("store", "either end", f"it cannot be read: {error}")
        return verdict

    def _judge_rows(self, verdict, station, post):
        at_post = Counter(post.connection.execute(ROWS))
        verdict.n_records = len(at_post)
        for row, count in at_post.items():
            if count > 1:
                verdict.fail("doubled", row[0], f"{row[2:]} is at the post {count} times", row[1])
        due = {*station.connection.execute(ROWS), *self._station.committed, *self._post.committed}
        for row in sorted(due - at_post.keys(), key=str):
            verdict.fail("lost", row[0], f"{row[2:]} is not at the post", row[1])

    def _judge_alarms(self, verdict, station, post):
        here, there = ({alarm.key for alarm in active_alarms(store, STATION)} for store in (station, post))
        if here != there:
            verdict.fail("alarms", STATION, f"the station has {sorted(here)}, and the post {sorted(there)}")

    def _judge_channel(self, verdict, name, station, post):
        own = {each[-1].end_s: each for each in station.records.periods(STATION, name, 0, 2**40)}
        last_end_s = _end_of(self._post.now_s()) - PERIOD_S
        is_measured = last_end_s in own and own[last_end_s][-1].steps is not None
        if not is_measured and not self._is_taken(last_end_s):
            verdict.fail("recording", name, "the station does not measure again", last_end_s)
        for revisions in post.records.periods(STATION, name, 0, 2**40):
            stands, theirs = revisions[-1], own.get(revisions[-1].end_s, [])
            is_own = _identity(stands) in map(_identity, theirs)
            if is_own and _identity(stands) != _identity(theirs[-1]):
                detail = f"{_identity(stands)} stands at the post, and {_identity(theirs[-1])} at the station"
                verdict.fail("standing", name, detail, stands.end_s)
            if _is_empty(stands) and not all(map(_is_empty, revisions)):
                verdict.fail("standing", name, "N has replaced something known", stands.end_s)
            if stands.code in USABLE:
                self._judge_value(verdict, name, stands, is_own)
        self._judge_samples(verdict, name, station)
        self._judge_failed_checks(verdict, name, station, [each[-1] for each in own.values()])

    def _is_taken(self, end_s):
        """Whether a wrong clock has been at this period, so that its true samples may have been held."""
        return end_s in self._misdated

    def _judge_value(self, verdict, name, record, is_own):
        """A usable mean must be one that the air alone can give, from as many samples of its own period."""
        times_s = range(record.end_s - PERIOD_S, record.end_s, TICK_S)
        causes = [self._spoilt.get((name, time_s), "wrong clock") for time_s in times_s]
        air = [self._bench.true_value(name, time_s) for time_s, cause in zip(times_s, causes) if not cause]
        verdict.scores[name].means_compared += 1
        if len(air) >= record.n:
            lowest, highest = sum(air[: record.n]) / record.n, sum(air[-record.n :]) / record.n
            if lowest - _TOLERANCE <= record.value() <= highest + _TOLERANCE:
                return
        cause = next(filter(None, causes), "truth")
        if record.end_s in self._misdated:
            cause = "wrong clock"
            # A station can revise only what it still has. A time still to come is plainly wrong.
            is_past = record.end_s <= START_S + STORY_TICKS * TICK_S + 2 * PERIOD_S
            if not is_own or (self._misdated[record.end_s] and is_past):
                verdict.n_unknowable += 1
                return
        verdict.fail(
            cause, name, f"{record.value():g} is coded {record.code}; the air held {air}", record.end_s
        )

    def _judge_samples(self, verdict, name, station):
        for sample in station.samples.between(STATION, name):
            cause = self._spoilt.get((name, sample.time_s))
            if cause and sample.code in USABLE and _end_of(sample.time_s) not in self._misdated:
                value = sample.value_nano / NANO
                if abs(value - self._bench.true_value(name, sample.time_s)) > _TOLERANCE:
                    verdict.fail(cause, name, f"the sample {value:g} is coded {sample.code}", sample.time_s)

    def _judge_failed_checks(self, verdict, name, station, records):
        """From a check that the half-empty cylinder failed until the next check, nothing is usable."""
        withdrawn = read_evidence(station, STATION).withdrawn
        runs = [
            run
            for run in station.documents.between(STATION, "calibration")
            if run.body["sequence"] == name and not run.body["failure"] and run.digest not in withdrawn
        ]
        for run, until_s in zip(runs, [*(run.time_s for run in runs[1:]), 2**40]):
            if all(
                abs(value - SPAN_PPB / 2) < 1 for value in run.body["plateaus"][-1]["values"][name] or [0]
            ):
                for record in records:
                    if run.time_s + PERIOD_S <= record.end_s <= until_s and record.code in USABLE:
                        verdict.fail("failed check", name, f"it is coded {record.code}", record.end_s)


def _end_of(time_s):
    return int(time_s // PERIOD_S + 1) * PERIOD_S


def _identity(record):
    return record.revision, record.seq, record.steps, record.code, record.n


def _is_empty(record):
    return record.code == ABSENT and record.steps is None
