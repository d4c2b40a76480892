"""The one function that gives the record that stands, from the record as measured and the evidence.

It reads no clock and no store, so its result depends neither on the order in which records and evidence
arrive nor on where it runs. docs/evidence.md states the rules, which apply in this order:

1. Figures of earlier runs take the place of the station file's.
2. The checks on either side of the period give it P or I, and widen its drift terms.
3. `restore` lifts that code, and `invalidate` gives I.
"""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from functools import cached_property

from agent.calibration.history import Result
from agent.core import codes
from agent.core.basis import Basis
from agent.core.record import Record
from agent.evidence.checks import Finding, History, Subject, worst_code
from agent.evidence.entries import YEAR_S, Entry, Evidence, is_format_1, moment
from agent.evidence.figures import OwnFigures
from agent.evidence.format1 import Format1Runs, is_format_1_basis
from agent.evidence.measured import changed_basis, recast
from agent.evidence.terms import Budget, recipe_of, widened, with_figures
from agent.metrology.catalogue import Figure
from agent.store.decisions import INVALIDATE, RESTORE, Decision, Identity, Swap

MAX_REMEMBERED = 512


@dataclass(frozen=True)
class Cause:
    """An entry that changed a record, and how."""

    entry: Entry
    text: str


@dataclass(frozen=True)
class Effect:
    """What stands for a period that was measured as usable."""

    basis: Basis
    code: str
    causes: tuple[Cause, ...]


def standing(measured: Record, evidence: Evidence) -> Record:
    """The record that stands. It is `measured` itself where the evidence changes nothing."""
    if measured.code not in codes.USABLE or not evidence.entries:
        return measured
    effect = effect_on(measured, evidence)
    return measured if effect.basis is measured.basis else recast(measured, effect.basis, effect.code)


def effect_on(measured: Record, evidence: Evidence) -> Effect:
    basis = measured.basis
    if measured.code not in codes.USABLE:
        return Effect(basis, measured.code, ())
    period = _Period(basis, measured.end_s - basis.period_s, measured.end_s, measured.code, measured.replayed)
    return dossier(basis, evidence).effect(period)


def in_force(basis: Basis, evidence: Evidence, time_s: int) -> Effect:
    """What a valid value that is measured at this instant gets."""
    return dossier(basis, evidence).effect(_Period(basis, time_s, time_s + 1, codes.VALID, False))


def analyser_of(record: Record, evidence: Evidence) -> Identity:
    """The analyser that was in place at the record's time. A replayed record's basis names a later one."""
    channel = record.basis.channel
    later = [swap for swap in evidence.swaps if channel in swap.channels and swap.time_s >= record.end_s]
    return later[0].before if later and record.replayed else Subject.of(record.basis).identity


def dossier(basis: Basis, evidence: Evidence) -> "Dossier":
    """The evidence about the channel of this basis."""
    analyser = basis.settings.get("analyser", {})
    key = basis.channel, basis.pollutant, basis.settings.get("model"), *analyser.values()
    if key not in evidence.memo:
        evidence.memo[key] = Dossier(Subject.of(basis), evidence)
    found: Dossier = evidence.memo[key]
    return found


@dataclass(slots=True)
class _Period:
    basis: Basis
    start_s: int
    end_s: int
    code: str
    replayed: bool


class _Analyser:
    """The evidence about one channel between two swaps."""

    def __init__(self, subject: Subject, runs: list[Result], evidence: Evidence) -> None:
        self.history = History(subject, [run for run in runs if run.digest not in evidence.withdrawn])
        self.figures = OwnFigures(self.history, evidence.titrations)
        self._withdrawn = [run for run in runs if run.digest in evidence.withdrawn and is_format_1(run)]
        self._evidence = evidence

    @cached_property
    def format_1(self) -> Format1Runs:
        return Format1Runs(self.history, self._withdrawn, self._evidence)


class Dossier:
    """The evidence about one channel, sorted so that a period's share is quick to find."""

    def __init__(self, subject: Subject, evidence: Evidence) -> None:
        channel = subject.channel
        renamed_models = frozenset(
            side.model
            for swap in map(evidence.by_id.get, evidence.withdrawn)
            if isinstance(swap, Swap) and channel in swap.channels
            for side in (swap.before, swap.after)
        )
        self._subject = replace(subject, renamed_models=renamed_models)
        self._evidence = evidence
        self._runs = [
            each for each in evidence.entries if isinstance(each, Result) and channel in each.models
        ]
        self._swaps = [swap for swap in evidence.swaps if channel in swap.channels]
        self.decisions = [decision for decision in evidence.decisions if channel in decision.channels]
        # Periods that lie alike among these times get the same effect.
        self._turns_s = sorted(
            {run.time_s + offset_s for run in self._runs for offset_s in (-YEAR_S, 0, YEAR_S)}
            | {entry.time_s for entry in self._swaps + evidence.titrations}
            | {time_s for each in self.decisions for time_s in (each.from_s, each.to_s)}
            | {evidence.board_runs_count_after_s}
        )
        self._analysers: dict[tuple[int, bool], _Analyser] = {}
        self._effects: dict[object, Effect] = {}
        self._sealed: dict[object, tuple[Basis, Budget]] = {}

    def histories(self) -> list[History]:
        """One for each analyser that the channel has had, the present one last."""
        return [self._analyser(place, True).history for place in range(len(self._swaps) + 1)]

    def effect(self, period: _Period) -> Effect:
        place = bisect_right(self._turns_s, period.start_s), bisect_left(self._turns_s, period.end_s)
        key = period.basis.digest, period.code, period.replayed, place
        effect = self._effects.get(key)
        if effect is None:
            if len(self._effects) >= MAX_REMEMBERED:
                self._effects.clear()
                self._sealed.clear()
            effect = self._effects[key] = self._work_out(period)
        return effect

    def _work_out(self, period: _Period) -> Effect:
        analysers = self._analysers_in(period)
        failures = [failure for analyser in analysers for failure in self._failures(analyser, period)]
        code, deciding = self._code(period, failures)
        figures = self._figures(analysers[-1], period)
        basis, budget = self._basis(period, analysers[-1], figures, failures, deciding)
        causes = [
            *(Cause(each.run, f"code {each.code}: {each.describe()}") for each in failures),
            *(Cause(each, each.describe()) for each in deciding if isinstance(each, Decision)),
            *self._figure_causes(period.basis, budget, [each.run for each in failures]),
        ]
        return Effect(basis, code, tuple(causes))

    def _analysers_in(self, period: _Period) -> list[_Analyser]:
        """Two, for a period in which the analyser was swapped."""
        times_s = [swap.time_s for swap in self._swaps]
        places = range(bisect_right(times_s, period.start_s), bisect_left(times_s, period.end_s) + 1)
        # A replayed record's basis names the analyser of the day of the replay.
        return [self._analyser(place, period.replayed or place != places[-1]) for place in places]

    def _analyser(self, place: int, is_named_by_swap: bool) -> _Analyser:
        """The one that was in place after this many swaps."""
        swaps = self._swaps
        is_named_by_swap = is_named_by_swap and place < len(swaps)
        if (place, is_named_by_swap) not in self._analysers:
            subject = (
                replace(self._subject, identity=swaps[place].before) if is_named_by_swap else self._subject
            )
            runs = [run for run in self._runs if bisect_left(swaps, moment(run), key=moment) == place]
            self._analysers[place, is_named_by_swap] = _Analyser(subject, runs, self._evidence)
        return self._analysers[place, is_named_by_swap]

    def _failures(self, analyser: _Analyser, period: _Period) -> list[Finding]:
        span = period.start_s, period.end_s, period.replayed
        failures = [
            finding
            for interval in analyser.history.intervals(*span)
            for finding in interval.findings
            if finding.code and not self._is_bygone(finding.run, period)
        ]
        if is_format_1_basis(period.basis):
            failures = analyser.format_1.failures(*span) + failures
        # A period that holds a check meets it twice: as found, and as left.
        return list({(each.run.digest, each.describe()): each for each in failures}.values())

    def _is_bygone(self, run: Result, period: _Period) -> bool:
        """Whether both are from before the upgrade, so that today's rules are not theirs."""
        if run.is_from_board:
            return max(run.time_s, period.end_s) <= self._evidence.board_runs_count_after_s
        return is_format_1(run) and is_format_1_basis(period.basis)

    def _code(self, period: _Period, failures: list[Finding]) -> tuple[str, list[Entry]]:
        """The standing code, and the entries that decide it."""
        invalidations = [
            each
            for each in self.decisions
            if each.action == INVALIDATE and each.from_s < period.end_s and period.start_s < each.to_s
        ]
        restorations = [
            each
            for each in self.decisions
            if each.action == RESTORE
            and each.from_s <= period.start_s
            and period.end_s <= each.to_s
            and any(_lifts(each, failure) for failure in failures)
        ]
        marks = [failure for failure in failures if not any(_lifts(each, failure) for each in restorations)]
        code = codes.INVALIDATED if invalidations else worst_code(marks) or period.code
        return code, [*(mark.run for mark in marks), *restorations, *invalidations]

    def _figures(self, analyser: _Analyser, period: _Period) -> dict[str, Figure]:
        """A replayed file may hold another analyser's data, so it gets none."""
        recipe = recipe_of(period.basis)
        return analyser.figures.before(period.end_s, recipe) if recipe and not period.replayed else {}

    def _basis(
        self,
        period: _Period,
        analyser: _Analyser,
        figures: dict[str, Figure],
        failures: list[Finding],
        deciding: list[Entry],
    ) -> tuple[Basis, Budget]:
        basis = period.basis
        budget = Budget.of(basis)
        if is_format_1_basis(basis):
            budget = analyser.format_1.budget(basis, period.end_s, period.replayed)
        ids = tuple(entry.digest for entry in deciding)
        # Sealing a basis is the slow step, and most nights change nothing.
        key = basis.digest, period.code, tuple(figures.items()), ids
        is_plain = not failures and not is_format_1_basis(basis)
        if is_plain and (known := self._sealed.get(key)):
            return known
        if recipe := recipe_of(basis):
            budget = with_figures(budget, recipe, figures)
        for failure in failures:
            budget = widened(budget, basis, failure)
        if deciding or budget != Budget.of(basis):
            basis = changed_basis(basis, period.code, budget.terms, budget.companion, ids)
        if is_plain:
            self._sealed[key] = basis, budget
        return basis, budget

    def _figure_causes(self, measured: Basis, budget: Budget, failed: list[Result]) -> list[Cause]:
        """The other entries that a changed term names."""
        names: dict[str, list[str]] = {}
        for old, new in zip(measured.terms, budget.terms):
            if old["lines"] != new["lines"]:
                for word in (new["note"] + " " + old["note"]).split():
                    if word in self._evidence.by_id and new["name"] not in names.setdefault(word, []):
                        names[word].append(new["name"])
        causes = []
        for digest, terms in names.items():
            if withdrawal := self._evidence.withdrawn.get(digest):
                causes.append(Cause(withdrawal, withdrawal.describe()))
            elif all(run.digest != digest for run in failed):
                causes.append(Cause(self._evidence.by_id[digest], f"gives {', '.join(terms)}"))
        return causes


def _lifts(restoration: Decision, failure: Finding) -> bool:
    """A person cannot have weighed a check that came later."""
    if restoration.is_from_post or failure.run.is_from_board:
        return failure.run.time_s <= restoration.time_s
    return moment(failure.run) <= moment(restoration)
