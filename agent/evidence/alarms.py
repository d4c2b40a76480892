"""The alarms that follow from the evidence. They are worked out afresh whenever it changes."""

import shlex
from collections.abc import Collection, Iterator

from agent.calibration.history import Result
from agent.core import codes
from agent.core.basis import Basis
from agent.evidence.checks import Check, Finding, History, worst_code
from agent.evidence.dossier import dossier
from agent.evidence.entries import YEAR_S, Evidence, moment
from agent.metrology.particulates import CHECKS
from agent.phrases import Time, series
from agent.store.alarms import set_alarms
from agent.store.database import Store
from agent.store.decisions import Decision
from agent.wordings import evidence as words

KINDS = ("check:", "test:", "suspect:", "correction:")
_ZERO_SPAN_TESTS = ("check", "adjustment")


def update_alarms(
    store: Store,
    station: str,
    evidence: Evidence,
    bases: list[Basis],
    now_s: int,
    place: list[str],
    at_post: bool = False,
    sequences: Collection[str] | None = None,
) -> None:
    """`bases` are those of today's channels, and `place` the words that name the station in a command."""
    wanted = _failed_tests(evidence, {basis.channel for basis in bases}, sequences)
    for basis in bases:
        about = dossier(basis, evidence)
        history = about.histories()[-1]
        if failures := [each for each in history.left_failing() if each.part not in CHECKS]:
            wanted[f"check:{basis.channel}"] = failed_check_text(basis.channel, failures)
        for failed, passed in _sudden_recoveries(history, now_s):
            if not _is_settled(failed, passed, about.decisions) and not _was_serviced(
                store, station, basis.channel, failed.run, passed.run
            ):
                wanted.setdefault(f"suspect:{failed.run.digest}", _suspicion(failed, passed, place))
    set_alarms(store, station, KINDS, wanted | lapsed_corrections(evidence), now_s, at_post)


def lapsed_corrections(evidence: Evidence) -> dict[str, str]:
    """The alarm of each correction that names a withdrawn check, until a later decision covers its range."""
    alarms: dict[str, str] = {}
    for place, correction in enumerate(evidence.decisions):
        gone = sorted(correction.checks & evidence.withdrawn.keys())
        if not gone:
            continue
        withdrawn_at = max(moment(evidence.withdrawn[digest]) for digest in gone)
        covered = {
            channel
            for each in evidence.decisions[place:]
            if moment(each) > withdrawn_at
            and each.from_s <= correction.from_s
            and correction.to_s <= each.to_s
            for channel in each.channels
        }
        if not covered >= set(correction.channels):
            alarms[f"correction:{correction.digest}"] = words.LAPSED(
                correction=correction.digest, channels=", ".join(correction.channels), runs=", ".join(gone)
            )
    return alarms


def failed_check_text(channel: str, failures: list[Finding]) -> str:
    found = series((each.describe() for each in failures), "; ")
    runs = ", ".join(dict.fromkeys(each.run.digest for each in failures))
    return words.CHECK_FAILED(channel=channel, findings=found, runs=runs)


def _failed_tests(
    evidence: Evidence, channels: set[str], sequences: Collection[str] | None
) -> dict[str, str]:
    """Each other test whose last run, on an analyser that is still in place, did not pass."""
    last_runs = {run.sequence: run for run in evidence.runs if run.test not in _ZERO_SPAN_TESTS}
    alarms: dict[str, str] = {}
    for name, run in last_runs.items():
        swapped = {
            channel for swap in evidence.swaps if moment(swap) > moment(run) for channel in swap.channels
        }
        can_be_run_again = sequences is None or name in sequences or run.test in CHECKS
        if not run.passed and can_be_run_again and (run.models.keys() & channels) - swapped:
            alarms[f"test:{name}"] = words.TEST_FAILED(name=name, run=run.digest)
    return alarms


def _sudden_recoveries(history: History, now_s: int) -> Iterator[tuple[Check, Check]]:
    """(a gross failure, the pass that followed it with no adjustment between), within the last year."""
    for checks in history.checks.values():
        failed: list[Check] = []
        for check in checks:
            if check.found and not worst_code(check.found) and check.run.time_s > now_s - YEAR_S:
                yield from ((each, check) for each in failed)
            is_gross = worst_code(check.found) == codes.INVALIDATED
            failed = [*failed, check] if is_gross and not check.is_adjustment else []


def _is_settled(failed: Check, passed: Check, decisions: list[Decision]) -> bool:
    """Whether a person has since decided on the values of that time."""
    return any(
        each.time_s >= passed.run.time_s
        and each.from_s <= passed.run.time_s
        and each.to_s >= failed.run.time_s
        for each in decisions
    )


def _was_serviced(store: Store, station: str, channel: str, failed: Result, passed: Result) -> bool:
    """Whether the logbook shows the channel's maintenance begin or end between the two runs."""
    for event in store.documents.between(station, "event", failed.time_s, passed.time_s):
        heading, _, rest = str(event.as_event().get("text")).partition(": ")
        if heading.startswith("Maintenance ") and channel in rest.partition(". ")[0].split(", "):
            return True
    return False


def _suspicion(failed: Check, passed: Check, place: list[str]) -> str:
    found = series((each.describe() for each in failed.found if each.code), "; ")
    command = shlex.join(["aqstation", "withdraw", *place, failed.run.digest, "--reason", "bad check"])
    return words.SUSPECT(
        failed=Time(failed.run.time_s), findings=found, passed=Time(passed.run.time_s), command=command
    )
