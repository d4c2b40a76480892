"""What a run of format 1 does to a record of format 1: the effect that it had then, until it is withdrawn.

Such a record has no recipe, and the figures of earlier runs are already in its terms.
"""

import logging
from dataclasses import replace

from agent.calibration.history import CONVERTER, Result, deviation
from agent.core import codes
from agent.core.basis import Basis
from agent.evidence.checks import Check, Finding, History, worst_code
from agent.evidence.entries import YEAR_S, Evidence, is_format_1
from agent.evidence.figures import OwnFigures
from agent.evidence.terms import Budget, recipe_of, with_figures
from agent.metrology.particulates import CHECKS
from agent.store.bases import seal
from agent.store.documents import SHAPE_ERRORS
from agent.times import LATEST_S

log = logging.getLogger(__name__)


def is_format_1_basis(basis: Basis) -> bool:
    return "analyser" not in basis.settings


class Format1Runs:
    """One analyser's. `history` holds the runs that count, and `withdrawn` the format 1 runs that do not."""

    def __init__(self, history: History, withdrawn: list[Result], evidence: Evidence) -> None:
        self._withdrawn = [run for run in withdrawn if history.subject.was_tested(run)]
        self._stretches = sorted(
            (
                stretch
                for part, checks in history.checks.items()
                if part != CONVERTER
                for stretch in _stretches(part, checks)
            ),
            key=lambda stretch: stretch[2][0].run.time_s,
        )
        runs = [run for run in history.runs if is_format_1(run)]
        every_run = sorted(runs + self._withdrawn, key=lambda run: run.time_s)
        self._figures_now = OwnFigures(History(history.subject, runs), [], counts_every_check=True)
        self._figures_then = OwnFigures(History(history.subject, every_run), [], counts_every_check=True)
        self._plain = _plain_basis(history.subject.channel, self._withdrawn, evidence)

    def failures(self, start_s: int, end_s: int, replayed: bool) -> list[Finding]:
        """Each reached back to the last good check, and none touched a record that was invalid already."""
        failures: list[Finding] = []
        for after_s, until_s, findings in self._stretches:
            # A live gas record was marked by where it ends; the others by what they overlap.
            by_overlap = replayed or findings[0].part in CHECKS
            if after_s < end_s and (start_s < until_s if by_overlap else end_s <= until_s):
                if worst_code(failures) == codes.INVALIDATED and findings[0].run is not failures[-1].run:
                    break
                failures += findings
        return failures

    def budget(self, basis: Basis, end_s: int, replayed: bool) -> Budget:
        """The record's own, with the terms that withdrawn runs had a part in made again."""
        budget = Budget.of(basis)
        plain = self._plain
        if (
            plain is None
            or not plain.measures_like(basis)
            or plain.settings["model"] != basis.settings["model"]
        ):
            return budget
        then = now = Budget.of(plain)
        if (recipe := recipe_of(plain)) and not replayed:
            then = with_figures(then, recipe, self._figures_then.before(end_s, recipe))
            now = with_figures(now, recipe, self._figures_now.before(end_s, recipe))
        rebuilt = [
            new
            for old, new in zip(then.terms, now.terms)
            if old["lines"] != new["lines"] or self._names_a_withdrawn_run(budget, new["name"])
        ]
        if budget.companion and now.companion and now.companion != then.companion:
            budget = replace(budget, companion=budget.companion | {"efficiency": now.companion["efficiency"]})
        return budget.with_terms(rebuilt)

    def _names_a_withdrawn_run(self, budget: Budget, name: str) -> bool:
        own = budget.term(name)
        return own is not None and any(f"run {run.digest}" in own["note"] for run in self._withdrawn)


def _stretches(part: str, checks: list[Check]) -> list[tuple[int, int, list[Finding]]]:
    """(after, until, failures) for each time that a failed check of format 1 covers."""
    stretches = []
    last_good_s = 0
    for place, check in enumerate(checks):
        time_s = check.run.time_s
        found, left = ([each for each in side if _failed_then(each)] for side in (check.found, check.left))
        if found and is_format_1(check.run):
            stretches.append((max(last_good_s, time_s - YEAR_S), time_s, found))
        if left and is_format_1(check.run):
            # A monitor's failure stood until a pass, and a gas's until the next check.
            later = (each for each in checks[place + 1 :] if part not in CHECKS or not worst_code(each.left))
            stretches.append((time_s, next((each.run.time_s for each in later), LATEST_S), left))
        if check.is_adjustment or not left:
            last_good_s = time_s
    return stretches


def _failed_then(finding: Finding) -> bool:
    """Format 1 judged NO2's zero only where it was read, and did not work it out from NOx and NO."""
    return bool(finding.code and deviation(finding.run, finding.source.channel, finding.part))


def _plain_basis(channel: str, withdrawn: list[Result], evidence: Evidence) -> Basis | None:
    """The station file's basis, as the last withdrawal that has one noted it."""
    withdrawals = sorted((evidence.withdrawn[run.digest] for run in withdrawn), key=lambda each: each.time_s)
    for withdrawal in reversed(withdrawals):
        if channel in withdrawal.bases:
            try:
                return seal(withdrawal.bases[channel])
            except SHAPE_ERRORS as error:
                log.warning("the settings in decision %s cannot be read: %r", withdrawal.digest, error)
    return None
