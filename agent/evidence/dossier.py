"""The evidence about one channel, sorted so that one period's share of it is quick to find."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from agent.calibration.history import SPAN, ZERO, Result
from agent.core.basis import Basis
from agent.core.record import Record
from agent.evidence.checks import Finding, History, Interval, Subject
from agent.evidence.drift import GAS_PARTS, Drift
from agent.evidence.entries import YEAR_S, Evidence, is_format_1, moment
from agent.evidence.figures import OwnFigures
from agent.evidence.format1 import Format1Runs, is_format_1_basis
from agent.store.decisions import Decision, Swap

MAX_REMEMBERED_DRIFTS = 512


def dossier(basis: Basis, evidence: Evidence) -> "Dossier":
    """The evidence about the channel of this basis."""
    analyser = basis.settings.get("analyser", {})
    key = (
        basis.channel,
        basis.pollutant,
        basis.settings.get("model"),
        analyser.get("instrument"),
        analyser.get("serial"),
    )
    if key not in evidence.memo:
        evidence.memo[key] = Dossier(Subject.of(basis), evidence)
    found: Dossier = evidence.memo[key]
    return found


class Analyser:
    """The evidence about one channel between two swaps. `runs` includes those that were withdrawn."""

    def __init__(self, subject: Subject, runs: list[Result], evidence: Evidence) -> None:
        self.history = History(subject, [run for run in runs if run.digest not in evidence.withdrawn])
        self._runs = runs
        self._evidence = evidence
        self._named: dict[str, History] = {}

    @cached_property
    def figures(self) -> OwnFigures:
        return OwnFigures(self.history, self._evidence.titrations)

    @cached_property
    def format_1(self) -> Format1Runs:
        withdrawn = [run for run in self._runs if run.digest in self._evidence.withdrawn and is_format_1(run)]
        return Format1Runs(self.history, withdrawn, self._evidence)

    def last_adjustment(self, end_s: int) -> Result | None:
        return next((run for run in reversed(self._adjustments) if run.time_s < end_s), None)

    def named_by(self, correction: Decision) -> History:
        """The checks that a correction names. None of them, while any has yet to reach this store."""
        if correction.digest not in self._named:
            are_all_here = all(digest in self._evidence.by_id for digest in correction.checks)
            runs = [run for run in self._runs if are_all_here and run.digest in correction.checks]
            self._named[correction.digest] = History(self.history.subject, runs)
        return self._named[correction.digest]

    @cached_property
    def _adjustments(self) -> list[Result]:
        checks = [check for part in (ZERO, SPAN) for check in self.history.checks.get(part, ())]
        return sorted((check.run for check in checks if check.is_adjustment), key=moment)


class Dossier:
    def __init__(self, subject: Subject, evidence: Evidence) -> None:
        channel = subject.channel
        renamed_models = frozenset(
            side.model
            for swap in map(evidence.by_id.get, evidence.withdrawn)
            if isinstance(swap, Swap) and channel in swap.channels
            for side in (swap.before, swap.after)
        )
        self._subject = replace(subject, renamed_models=renamed_models)
        self.evidence = evidence
        self._runs = [
            each for each in evidence.entries if isinstance(each, Result) and channel in each.models
        ]
        self._swaps = [swap for swap in evidence.swaps if channel in swap.channels]
        self.decisions = [decision for decision in evidence.decisions if channel in decision.channels]
        self._turns_s = sorted(
            {run.time_s + offset_s for run in self._runs for offset_s in (-YEAR_S, 0, YEAR_S)}
            | {entry.time_s for entry in self._swaps + evidence.titrations}
            | {time_s for each in self.decisions for time_s in (each.from_s, each.to_s)}
            | {evidence.board_runs_count_after_s}
        )
        self._analysers: dict[tuple[int, bool], Analyser] = {}
        self._drifts: dict[object, list[Drift]] = {}
        # What `standing` has worked out, by place.
        self.cases: dict[object, Any] = {}

    def histories(self) -> list[History]:
        """One for each analyser that the channel has had, the present one last."""
        return [self._analyser(place, True).history for place in range(len(self._swaps) + 1)]

    def place(self, record: Record) -> tuple[int, int]:
        """Periods with the same place lie alike among all the entries."""
        start_s = record.end_s - record.basis.period_s
        return bisect_right(self._turns_s, start_s), bisect_left(self._turns_s, record.end_s)

    def period(self, record: Record, start_s: int) -> "Period":
        times_s = [swap.time_s for swap in self._swaps]
        places = range(bisect_right(times_s, start_s), bisect_left(times_s, record.end_s) + 1)
        # A replayed record's basis names the analyser of the day of the replay.
        analysers = [self._analyser(place, record.replayed or place != places[-1]) for place in places]
        return Period(self, record.basis, start_s, record.end_s, record.replayed, analysers)

    def drifts(self, record: Record) -> list[Drift]:
        """What the checks around a record measured, however old they are."""
        if not self._runs:
            return []
        key = record.basis.unit, record.replayed, self.place(record)
        drifts = self._drifts.get(key)
        if drifts is None:
            if len(self._drifts) >= MAX_REMEMBERED_DRIFTS:
                self._drifts.clear()
            period = self.period(record, record.end_s - record.basis.period_s)
            drifts = self._drifts[key] = period.drifts(by_todays_rules=False)
        return drifts

    def _analyser(self, place: int, is_named_by_swap: bool) -> Analyser:
        """The one that was in place after this many swaps."""
        swaps = self._swaps
        is_named_by_swap = is_named_by_swap and place < len(swaps)
        if (place, is_named_by_swap) not in self._analysers:
            subject = (
                replace(self._subject, identity=swaps[place].before) if is_named_by_swap else self._subject
            )
            runs = [run for run in self._runs if bisect_left(swaps, moment(run), key=moment) == place]
            self._analysers[place, is_named_by_swap] = Analyser(subject, runs, self.evidence)
        return self._analysers[place, is_named_by_swap]


@dataclass(frozen=True)
class Period:
    """One period's share of a dossier. It has two `analysers` if a swap falls inside it."""

    about: Dossier
    basis: Basis
    start_s: int
    end_s: int
    replayed: bool
    analysers: list[Analyser]

    def decisions(self, action: str, must_hold_it: bool) -> list[Decision]:
        """Those whose range overlaps the period, or holds the whole of it. Oldest first."""
        first_s, last_s = (self.start_s, self.end_s) if must_hold_it else (self.end_s - 1, self.start_s + 1)
        return [
            each
            for each in self.about.decisions
            if each.action == action and each.from_s <= first_s and last_s <= each.to_s
        ]

    def intervals(self, by_todays_rules: bool) -> list[Interval]:
        """Those that overlap the period. `by_todays_rules` leaves out the ones from before the upgrade."""
        return [
            interval
            for analyser in self.analysers
            for interval in analyser.history.intervals(self.start_s, self.end_s, self.replayed)
            if not (by_todays_rules and self.is_bygone(interval.last_run))
        ]

    def failures(self) -> list[Finding]:
        failures = []
        if is_format_1_basis(self.basis):
            for analyser in self.analysers:
                failures += analyser.format_1.failures(self.start_s, self.end_s, self.replayed)
        for interval in self.intervals(by_todays_rules=True):
            failures += [each for each in interval.findings if each.code and not self.is_bygone(each.run)]
        # A period that holds a check meets it twice: as found, and as left.
        return list({(each.run.digest, each.describe()): each for each in failures}.values())

    def drifts(self, by_todays_rules: bool) -> list[Drift]:
        """One, or two for a period that holds a check: that of its start, and that of its end."""
        intervals = [each for each in self.intervals(by_todays_rules) if each.part in GAS_PARTS]
        at_start = {each.part: each for each in reversed(intervals)}
        at_end = {each.part: each for each in intervals}
        sides = [at_start, at_end] if len(intervals) > len(at_end) else [at_end]
        return [Drift.of(side, self.basis) for side in sides if side]

    def histories_for(self, correction: Decision) -> tuple[History, History]:
        """(the checks that it names, those that count today). No correction crosses a swap."""
        last = self.analysers[-1]
        named = last.named_by(correction) if len(self.analysers) == 1 else History(last.history.subject, [])
        return named, last.history

    def is_bygone(self, run: Result) -> bool:
        """Whether the run and the period are both from before the upgrade, so that today's rules are not
        theirs.
        """
        if run.is_from_board:
            return max(run.time_s, self.end_s) <= self.about.evidence.board_runs_count_after_s
        return is_format_1(run) and is_format_1_basis(self.basis)
