"""The released ways to apply and take back runs, on top of `agent.evidence`."""

from dataclasses import dataclass
from functools import partial

from agent.bodies.run import RunResult
from agent.calibration.history import (
    DEFAULT_INVALIDATE_FACTOR,
    SPAN,
    Deviation,
    Result,
    deviation,
    results,
)
from agent.compat.revision import Stretch, marked_by
from agent.config.basis import build_basis
from agent.config.channel import ChannelConfig
from agent.config.station import StationConfig
from agent.core import codes
from agent.core.basis import Basis
from agent.evidence.at_station import record_run
from agent.evidence.checks import Finding, History, Subject
from agent.evidence.deciding import Desk
from agent.evidence.dossier import dossier
from agent.evidence.entries import YEAR_S, Evidence
from agent.evidence.figures import OwnFigures
from agent.evidence.ledger import read_evidence
from agent.evidence.reviser import Reviser
from agent.evidence.standing import in_force
from agent.metrology.catalogue import Figure
from agent.metrology.gas_settings import GasSettings
from agent.metrology.particulates import CHECKS
from agent.replay.replayer import Replayer
from agent.store.bases import seal
from agent.store.database import Store
from agent.store.documents import Document
from agent.times import LATEST_S

Runs = dict[str, list[list[Deviation]]]
NEWEST_KEY = "newest_monitor_check"
WITHDRAWN_KEY = "withdrawn_monitor_checks"


def current_basis(store: Store | None, station: StationConfig, channel: ChannelConfig, now_s: int) -> Basis:
    evidence = read_evidence(store, station.id) if store else Evidence()
    known = [
        entry
        for entry in evidence.entries
        if not isinstance(entry, Result) or (entry.time_s <= now_s and entry.tested(channel))
    ]
    basis, case = in_force(build_basis(station, channel), Evidence.of(known), now_s)
    return basis if case.code == codes.VALID else seal(basis.settings | {"marked": case.code})


def record_result(store: Store, station: StationConfig, document: RunResult) -> Document:
    stored = record_run(store, station, document)
    _revise_now(store, stored.time_s)
    return stored


def withdraw_last_check(
    store: Store,
    station: StationConfig,
    channel: ChannelConfig,
    check: str,
    now_s: int,
    operator: str,
    note: str,
) -> str:
    desk = Desk(store, station.id, station, lambda: now_s)
    last = desk.last_check(channel.name, check)
    desk.write(desk.withdrawal(last.digest), operator, note.strip() or "the check was mistyped")
    text = f"{last.sequence} check withdrawn ({last.reference}); {_revise_now(store, now_s)} records revised"
    return text + (f". {note}" if note else "")


def _revise_now(store: Store, now_s: int) -> int:
    """In the caller's transaction."""
    reviser = Reviser(lambda: now_s)
    count = 0
    while reviser.has_work(store):
        count += reviser.step(store)
    return count


def doubted(store: Store, station: StationConfig, channel: ChannelConfig) -> list[Stretch]:
    history = dossier(build_basis(station, channel), read_evidence(store, station.id)).histories()[-1]
    stretches = []
    for interval in history.intervals(0, LATEST_S, replayed=False):
        if failures := [each for each in interval.findings if each.code]:
            until_s = interval.closing.run.time_s if interval.closing else LATEST_S
            after_s = interval.opening.run.time_s if interval.opening else until_s - YEAR_S
            stretches.append(Stretch(after_s, until_s, partial(marked_by, failures=failures)))
    return stretches


def deviations(
    history: list[Result], station: StationConfig, channel: ChannelConfig, part: str
) -> list[list[Deviation]]:
    subject = Subject.of(build_basis(station, channel))
    runs = (
        [
            found
            for name in (channel.name, *(subject.span_sources(run) if part == SPAN else ()))
            if (found := deviation(run, name, part))
        ]
        for run in history
        if run.tested(channel)
    )
    return [run for run in runs if run]


def own_figures(
    history: list[Result], station: StationConfig, channel: ChannelConfig, gas: GasSettings, now_s: int
) -> dict[str, Figure]:
    own = History(Subject.of(build_basis(station, channel)), [run for run in history if run.tested(channel)])
    return OwnFigures(own, []).before(now_s + 1, gas.recipe)


@dataclass(frozen=True)
class Outcome:
    check: str
    result: Result
    percent: float
    limit_percent: float
    passed: bool

    @property
    def code(self) -> str:
        is_invalid = abs(self.percent) > DEFAULT_INVALIDATE_FACTOR * self.limit_percent
        return codes.INVALIDATED if is_invalid else codes.DRIFT

    def describe(self) -> str:
        return f"{self.check.replace('k0', 'K0')} off by {self.percent:+.3g} %, limit {self.limit_percent:g}"


def outcomes(store: Store, station_id: str, channel: ChannelConfig) -> dict[str, list[Outcome]]:
    runs = [run for run in results(store, station_id) if run.tested(channel)]
    return {
        check: [
            Outcome(check, run, each.found or 0.0, each.limit or 0.0, not each.found_fails)
            for run in runs
            if (each := deviation(run, channel.name, check))
        ]
        for check in CHECKS
    }


def marked_by_monitor_check(basis: Basis, failed: Outcome) -> Basis:
    channel = next(iter(failed.result.models))
    source = Deviation(
        failed.result, channel, failed.percent, failed.percent, failed.limit_percent, False, True, True
    )
    code = codes.INVALIDATED if basis.settings.get("marked") == codes.INVALIDATED else failed.code
    return marked_by(basis, [Finding(failed.check, failed.percent, code, source)])


class Replay(Replayer):
    """`doubted` is no longer needed: the store's evidence is applied to every record."""

    def __init__(
        self,
        store: Store,
        station_id: str,
        bases: list[Basis],
        codes_at: list[int | None],
        now_s: int,
        doubted: dict[str, list[Stretch]],
    ) -> None:
        super().__init__(store, station_id, bases, codes_at, now_s)
