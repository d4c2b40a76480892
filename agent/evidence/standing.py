"""The one function that gives the record that stands, from the record as measured and the evidence.

It reads no clock and no store, so its result depends neither on the order in which records and evidence
arrive nor on where it runs. docs/method/checks-and-drift.md states the rules, which apply in this order:

1. Figures of earlier runs take the place of the station file's.
2. The checks on either side of the period give it P or I, and its drift terms.
3. `restore` lifts that code. `correct` lifts it too, and gives a new value with code O. `invalidate` gives I.
"""

from dataclasses import dataclass
from functools import cached_property

from agent.calibration.history import SPAN
from agent.core import codes
from agent.core.basis import Basis
from agent.core.exact import NANO
from agent.core.record import Record
from agent.evidence.checks import Subject, worst_code
from agent.evidence.correction import ByChecks, ByFigures, by_checks, no2_beside
from agent.evidence.dossier import Dossier, dossier
from agent.evidence.drift import (
    DriftChooser,
    Ends,
    Measured,
    no2_share_of,
    with_measured_drift,
    with_span_mismatch,
)
from agent.evidence.entries import Entry, Evidence
from agent.evidence.format1 import is_format_1_basis
from agent.evidence.measured import changed_basis, recast
from agent.evidence.terms import (
    Budget,
    recipe_of,
    widened,
    with_figures,
    with_measured_shelter,
    with_monitor_drift,
)
from agent.metrology.particulates import CHECKS
from agent.store.decisions import CORRECT, INVALIDATE, RESTORE, Decision, Identity

MAX_REMEMBERED = 512


@dataclass(frozen=True)
class Cause:
    """An entry that changed a record, and how."""

    entry: Entry
    text: str


def standing(measured: Record, evidence: Evidence) -> Record:
    """The record that stands. It is `measured` itself where the evidence changes nothing."""
    if measured.code not in codes.USABLE or not evidence.entries:
        return measured
    return case_of(measured, evidence).standing(measured)


def in_force(
    basis: Basis, evidence: Evidence, time_s: int, value: float | None = None
) -> tuple[Basis, "Case"]:
    """The basis of a valid value that is measured at this instant, and its case.

    Measured drift counts where it is the larger at `value`; without one, where it is so at either end.
    """
    probe = Record(basis, time_s + 1, 0, codes.VALID, 1, 1)
    case = Case(probe, time_s, dossier(basis, evidence), corrects=False)
    levels = (basis.highest_nano / NANO, 0.0) if value is None else (value,)
    chosen = (case.chooser.choose(level, no2_share=1) for level in levels)
    return case.basis(next(filter(None, chosen), None), None), case


def measured_deviation(record: Record, evidence: Evidence) -> Ends:
    """(d₁, d₂) of a stored usable record, for the means. A correction by the checks has taken both out."""
    if any("between" in term for term in record.basis.varying_terms):
        return 0.0, 0.0
    drifts = dossier(record.basis, evidence).drifts(record)
    value = record.value() or 0.0
    share = no2_share_of(value, no2_beside(record)) if record.basis.pollutant == "NOx" else 0
    if len(drifts) > 1:
        drifts = [max(drifts, key=lambda each: each.u(abs(value), share))]
    return drifts[0].at(abs(value), share) if drifts else (0.0, 0.0)


def analyser_of(record: Record, evidence: Evidence) -> Identity:
    """The analyser that was in place at the record's time. A replayed record's basis names a later one."""
    channel = record.basis.channel
    later = [swap for swap in evidence.swaps if channel in swap.channels and swap.time_s >= record.end_s]
    return later[0].before if later and record.replayed else Subject.of(record.basis).identity


def case_of(measured: Record, evidence: Evidence) -> "Case":
    """The case of a record that was measured as usable. Its neighbours mostly share it."""
    about = dossier(measured.basis, evidence)
    kind = measured.code, measured.replayed, measured.companion is None, measured.shelter is None
    key = measured.basis.digest, kind, about.place(measured)
    case: Case | None = about.cases.get(key)
    if case is None:
        if len(about.cases) >= MAX_REMEMBERED:
            about.cases.clear()
        case = about.cases[key] = Case(measured, measured.end_s - measured.basis.period_s, about)
    return case


class Case:
    """What the evidence says of the periods that lie alike among its entries, whatever their values."""

    def __init__(self, measured: Record, start_s: int, about: Dossier, corrects: bool = True) -> None:
        self._measured = measured
        self._about = about
        self._period = about.period(measured, start_s)
        self._failures = self._period.failures()
        self.left_alone: dict[str, str] = {}
        self.correction = self._correction() if corrects else None
        self.code, self._deciding = self._code()
        self._budget = self._budget_before_drift()
        recipe = recipe_of(measured.basis)
        is_bracketed = recipe is not None and recipe.drift.method == "bracketed"
        drifts = [] if isinstance(self.correction, ByChecks) else self._period.drifts(by_todays_rules=True)
        self.chooser = DriftChooser(drifts, self._budget, is_bracketed)
        self._bases: dict[object, Basis] = {}

    def standing(self, measured: Record) -> Record:
        steps = self.correction.steps(measured) if self.correction else measured.steps
        value = measured.value() or 0.0
        no2 = no2_beside(measured) if measured.basis.pollutant == "NOx" else None
        drift = self.chooser.choose(value, no2_share_of(value, no2))
        basis = self.basis(
            drift, self.correction.variant(measured) if isinstance(self.correction, ByChecks) else None
        )
        if basis is measured.basis:
            return measured
        return recast(measured, basis, self.code, steps if self.correction else None)

    def basis(self, drift: Measured | None, residual: tuple[str, float] | None) -> Basis:
        """Sealing a basis is the slow step, so each is made once."""
        basis = self._bases.get((drift, residual))
        if basis is None:
            plain = self._measured.basis
            budget = with_measured_drift(self._budget, self.chooser.drifts, drift) if drift else self._budget
            if isinstance(self.correction, ByFigures):
                budget = self.correction.budget(budget)
            elif self.correction and residual:
                budget = self.correction.budget(budget, Budget.of(plain), *residual)
            basis = plain
            if self._deciding or budget != Budget.of(plain):
                ids = [entry.digest for entry in self._deciding]
                basis = changed_basis(plain, self._measured.code, budget.terms, budget.companion, ids)
            self._bases[drift, residual] = basis
        return basis

    @cached_property
    def is_invalidated(self) -> bool:
        """Whether a person gave it code I."""
        return any(isinstance(each, Decision) and each.action == INVALIDATE for each in self._deciding)

    def causes(self, measured: Record) -> list[Cause]:
        """Each entry that changed this record."""
        causes = [Cause(each.run, f"code {each.code}: {each.describe()}") for each in self._failures]
        causes += [Cause(each, each.describe()) for each in self._deciding if isinstance(each, Decision)]
        evidence = self._about.evidence
        terms_by_id: dict[str, dict[str, None]] = {}
        for old, new in zip(measured.basis.terms, self.standing(measured).basis.terms):
            named = f"{new['note']} {old['note']}".split() if old["lines"] != new["lines"] else []
            for digest in filter(evidence.by_id.__contains__, named):
                terms_by_id.setdefault(digest, {})[new["name"]] = None
        listed = {cause.entry.digest for cause in causes}
        for digest, names in terms_by_id.items():
            if withdrawal := evidence.withdrawn.get(digest):
                causes.append(Cause(withdrawal, withdrawal.describe()))
            elif digest not in listed:
                causes.append(Cause(evidence.by_id[digest], f"gives {', '.join(names)}"))
        return causes

    def _correction(self) -> ByChecks | ByFigures | None:
        """The latest that can be applied."""
        for decision in reversed(self._period.decisions(CORRECT, must_hold_it=True)):
            if not decision.is_by_checks:
                return ByFigures(decision)
            named, today = self._period.histories_for(decision)
            found = by_checks(decision, named, today, self._about.evidence.withdrawn, self._measured)
            if isinstance(found, ByChecks):
                return found
            self.left_alone[decision.digest] = found
        return None

    def _code(self) -> tuple[str, list[Entry]]:
        """The standing code, and the entries that decide it."""
        marks = self._failures
        deciding: list[Entry] = []
        for decision in self._period.decisions(RESTORE, must_hold_it=True):
            kept = [
                each
                for each in marks
                if not decision.came_after(each.run.time_s, each.run.number, each.run.is_from_board)
            ]
            deciding += [decision] if len(kept) < len(marks) else []
            marks = kept
        code = self._measured.code
        if self.correction:
            marks = [each for each in marks if not self.correction.lifts(each.run)]
            deciding.append(self.correction.decision)
            deciding += self.correction.runs if isinstance(self.correction, ByChecks) else ()
            code = codes.CORRECTED
        invalidations = self._period.decisions(INVALIDATE, must_hold_it=False)
        deciding += [*(each.run for each in marks), *invalidations]
        return codes.INVALIDATED if invalidations else worst_code(marks) or code, deciding

    def _budget_before_drift(self) -> Budget:
        measured = self._measured
        basis = measured.basis
        analyser = self._period.analysers[-1]
        budget = Budget.of(basis)
        if is_format_1_basis(basis):
            budget = analyser.format_1.budget(basis, measured.end_s, measured.replayed)
        # A replayed file may hold another analyser's data, so it gets no figures.
        if (recipe := recipe_of(basis)) and not measured.replayed:
            budget = with_figures(budget, recipe, analyser.figures.before(measured.end_s, recipe))
        if measured.shelter is not None and (adjustment := analyser.last_adjustment(measured.end_s)):
            budget = with_measured_shelter(budget, basis, adjustment)
        for failure in self._failures:
            if failure.part in CHECKS or self._period.is_bygone(failure.run):
                budget = widened(budget, basis, failure)
        intervals = self._period.intervals(by_todays_rules=True)
        for interval in intervals:
            if interval.part in CHECKS:
                budget = with_monitor_drift(budget, interval)
        if basis.pollutant == "NO2":
            budget = with_span_mismatch(budget, [each for each in intervals if each.part == SPAN])
        return budget
