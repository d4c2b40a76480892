"""Takes a person's decision at a station or a post: checks it, shows what it would change, and enters it."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from agent.calibration.history import Result
from agent.config.basis import build_basis
from agent.config.station import StationConfig
from agent.core import codes
from agent.core.basis import Basis
from agent.core.record import Record
from agent.errors import OperationError
from agent.evidence.at_post import PostReviser
from agent.evidence.at_station import update_station_alarms
from agent.evidence.checks import Subject
from agent.evidence.dossier import dossier
from agent.evidence.drift import GAS_PARTS
from agent.evidence.entries import Evidence, is_format_1
from agent.evidence.measured import as_measured, measured_basis
from agent.evidence.reviser import Reviser, ranges
from agent.evidence.standing import case_of
from agent.metrology.no2_method import NITROGEN_OXIDES, difference_channel
from agent.store.database import Store
from agent.store.decisions import (
    CORRECT,
    DECISION,
    EVIDENCE_KINDS,
    WITHDRAW,
    Decision,
    GainAndOffset,
    next_number,
)
from agent.times import HOUR_S, format_time
from userfiles.errors import InputError, unknown

MAX_REASON_CHARACTERS = 1000
MAX_OPERATOR_CHARACTERS = 100
SHORTEST_ID = 4


@dataclass
class Change:
    """What a decision changes on one channel. `codes` counts the records by (code before, code after)."""

    first_end_s: int
    last_end_s: int
    codes: Counter[tuple[str, str]] = field(default_factory=Counter)
    # The record whose value moves most: what stood, and what will.
    largest: tuple[Record, Record] | None = None
    # The steps and code that will stand, by the end of the period.
    results: dict[int, tuple[int | None, str]] = field(default_factory=dict)

    def add(self, old: Record, new: Record) -> None:
        self.results[new.end_s] = new.steps, new.code
        self.last_end_s = old.end_s
        self.codes[old.code, new.code] += 1
        if _movement(old, new) > (_movement(*self.largest) if self.largest else 0):
            self.largest = old, new


def _movement(old: Record, new: Record) -> float:
    return abs((new.value() or 0) - (old.value() or 0))


@dataclass(frozen=True)
class Outcome:
    """`digest` is None on a preview.

    `left_alone` counts, by (channel, cause), what a correction cannot reach.
    """

    digest: str | None
    decision: Decision
    changes: dict[str, Change]
    left_alone: Counter[tuple[str, str]]

    @property
    def count(self) -> int:
        return sum(change.codes.total() for change in self.changes.values())


class Desk:
    """Where decisions about one station are taken. `config` is its file, or None at a post.

    A wrong decision raises InputError, and nothing is stored.
    """

    def __init__(
        self, store: Store, station: str, config: StationConfig | None, now_s: Callable[[], float]
    ) -> None:
        self._store = store
        self._station = station
        self._config = config
        self._now_s = now_s
        self._reviser = Reviser(now_s) if config else PostReviser(now_s)

    def on_range(
        self, action: str, channels: list[str], instruments: list[str], from_s: int, to_s: int
    ) -> Decision:
        """An unsigned decision on these channels, and on all those of these instruments."""
        bases = self._bases()
        chosen = _choose(bases, channels, instruments)
        if action != CORRECT:
            chosen = _with_their_differences(bases, chosen)
        now_s = int(self._now_s())
        if from_s >= to_s:
            raise InputError("", "--to", "the range is empty: it must be later than --from")
        period_s = max(bases[name].period_s for name in chosen)
        if from_s >= now_s or to_s > now_s - now_s % period_s + period_s:
            cause = f"the range reaches into the future: it is now {format_time(now_s)}"
            raise InputError("", "--from" if from_s >= now_s else "--to", cause)
        return Decision("", now_s, action, "", "", tuple(chosen), from_s, to_s)

    def instrument_of(self, channel: str) -> str:
        basis = self._bases().get(channel)
        instrument = Subject.of(basis).instrument if basis else None
        if not instrument:
            raise InputError("", "--instrument", f"the records of {channel} name no instrument")
        return instrument

    def from_checks(self, decision: Decision) -> Decision:
        """The correction of a range by its checks: those inside it, and the nearest on either side."""
        evidence = self._reviser.evidence(self._store, self._station)
        bases = self._bases()
        checks: set[str] = set()
        for name in decision.channels:
            histories = dossier(bases[name], evidence).histories()
            around = [
                each
                for history in histories
                for each in history.intervals(decision.from_s, decision.to_s, False)
            ]
            ends = [
                check for each in around if each.part in GAS_PARTS for check in (each.opening, each.closing)
            ]
            checks |= {check.run.digest for check in ends if check}
        if not checks:
            cause = (
                f"{', '.join(decision.channels)} has no zero and span check to go by; give --gain or --offset"
            )
            raise InputError("", "--from-checks", cause)
        return replace(decision, checks=frozenset(checks))

    def by_figures(
        self,
        decision: Decision,
        gain: float | None,
        gain_U_percent: float | None,
        offset: float | None,
        offset_U: float | None,
    ) -> Decision:
        """The correction of a range by a gain, an offset or both."""
        if (gain is None) != (gain_U_percent is None):
            raise InputError("", "--gain, --U-percent", "go together: a gain needs its uncertainty")
        if (offset is None) != (offset_U is None):
            raise InputError("", "--offset, --U", "go together: an offset needs its uncertainty")
        if gain is None and offset is None:
            raise InputError("", "--gain, --offset", "at least one is required")
        figures = GainAndOffset(1 if gain is None else gain, gain_U_percent, offset or 0, offset_U)
        if fault := figures.fault():
            raise InputError("", *fault)
        bases = self._bases()
        units = sorted({bases[name].unit for name in decision.channels})
        if offset is not None and len(units) > 1:
            raise InputError("", "--offset", f"cannot apply to channels in {' and '.join(units)} at once")
        return replace(decision, figures=figures)

    def withdrawal(self, start_of_id: str) -> Decision:
        """The unsigned withdrawal of the run, titration, swap or decision whose id starts so."""
        start_of_id = start_of_id.strip().lower()
        if len(start_of_id) < SHORTEST_ID:
            raise InputError("", "ID", f"give at least the first {SHORTEST_ID} characters of the id")
        evidence = self._reviser.evidence(self._store, self._station)
        found = [entry for digest, entry in evidence.by_id.items() if digest.startswith(start_of_id)]
        if len(found) != 1:
            raise InputError("", "ID", self._why_no_entry(start_of_id, len(found)))
        [entry] = found
        self._refuse_a_second_withdrawal(entry.digest)
        bases = {}
        if isinstance(entry, Result) and is_format_1(entry):
            today = self._bases()
            bases = {
                name: today[name].settings
                for name in entry.models
                if name in today and "analyser" in today[name].settings
            }
        return Decision("", int(self._now_s()), WITHDRAW, "", "", target=entry.digest, bases=bases)

    def last_check(self, channel: str, check: str) -> Result:
        """The last K0, foil or flow check that counts, on the monitor that is in place."""
        evidence = self._reviser.evidence(self._store, self._station)
        checks = dossier(self._bases()[channel], evidence).histories()[-1].checks.get(check)
        if not checks:
            raise OperationError(f"{channel} has no {check} check to withdraw")
        return checks[-1].run

    def preview(self, decision: Decision, operator: str, reason: str) -> Outcome:
        """What the decision would change. Nothing is stored."""
        signed = self._signed(decision, operator, reason)
        evidence = self._reviser.evidence(self._store, self._station).plus(signed)
        changes: dict[str, Change] = {}
        for work in ranges(self._store, self._station, evidence, signed):
            for old, new in self._reviser.changes(self._store, evidence, work):
                changes.setdefault(work.channel, Change(old.end_s, old.end_s)).add(old, new)
        return Outcome(
            None, signed, changes, self._left_alone(signed, evidence) if signed.is_by_checks else Counter()
        )

    def enter(self, decision: Decision, operator: str, reason: str) -> Outcome:
        """Stores the decision, and returns once its revisions are stored too."""
        self._signed(decision, operator, reason)
        # Work that is left from other entries would be counted as this one's.
        self._reviser.finish(self._store)
        outcome = self.preview(decision, operator, reason)
        with self._store.transaction():
            digest = self.write(decision, operator, reason)
        self._reviser.finish(self._store)
        return replace(outcome, digest=digest)

    def write(self, decision: Decision, operator: str, reason: str) -> str:
        """Stores the decision and returns its id. Call it inside a transaction; a `Reviser` does the rest."""
        self._refuse_a_second_withdrawal(decision.target)
        signed = self._signed(decision, operator, reason)
        document = self._store.documents.add(self._station, DECISION, signed.time_s, signed.body())
        if self._config:
            update_station_alarms(self._store, self._config, signed.time_s)
        self._reviser.notice(self._store)
        return document.digest

    def has_records(self, decision: Decision) -> bool:
        """Whether any stored period lies in the decision's range."""
        return any(
            record.end_s - record.basis.period_s < decision.to_s
            for channel in decision.channels
            for record in self._store.records.latest(
                self._station, channel, decision.from_s, decision.to_s + HOUR_S
            )
        )

    def _left_alone(self, correction: Decision, evidence: Evidence) -> Counter[tuple[str, str]]:
        counts: Counter[tuple[str, str]] = Counter()
        for channel in correction.channels:
            for revisions in self._store.records.periods(
                self._station, channel, correction.from_s, correction.to_s
            ):
                measured = as_measured(revisions[-1], revisions)
                if measured.code in codes.USABLE and (
                    cause := case_of(measured, evidence).left_alone.get(correction.digest)
                ):
                    counts[channel, cause] += 1
        return counts

    def _signed(self, decision: Decision, operator: str, reason: str) -> Decision:
        reason = _one_line(reason, "--reason", MAX_REASON_CHARACTERS)
        if not reason:
            raise InputError("", "--reason", "a reason is required")
        return replace(
            decision,
            digest="preview",
            operator=_one_line(operator, "--operator", MAX_OPERATOR_CHARACTERS),
            reason=reason,
            is_from_post=self._config is None,
            number=next_number(self._store, self._station),
        )

    def _bases(self) -> dict[str, Basis]:
        """Each channel's latest basis. One that has left the station file can still be decided on."""
        store = self._store
        newest = [store.records.newest(self._station, name) for name in store.channels.of(self._station)]
        bases = {record.basis.channel: measured_basis(record.basis) for record in newest if record}
        if self._config:
            bases |= {name: build_basis(self._config, each) for name, each in self._config.channels.items()}
        return bases

    def _refuse_a_second_withdrawal(self, digest: str) -> None:
        if earlier := self._reviser.evidence(self._store, self._station).withdrawn.get(digest):
            cause = f"{digest} was already withdrawn on {format_time(earlier.time_s)}, by {earlier.digest}"
            raise InputError("", "ID", cause)

    def _why_no_entry(self, start_of_id: str, count: int) -> str:
        if count:
            return f"{count} ids start with {start_of_id!r}; give more of it"
        document = self._store.documents.get(self._station, start_of_id)
        if document is None:
            return f"no run, swap or decision of {self._station} has an id that starts with {start_of_id!r}"
        if document.kind in EVIDENCE_KINDS:
            return f"{document.digest} does not count as evidence, so there is nothing to withdraw"
        return f"{document.digest} is an {document.kind}, not a run, a swap or a decision"


def _choose(bases: dict[str, Basis], channels: list[str], instruments: list[str]) -> list[str]:
    subjects = {name: Subject.of(basis) for name, basis in bases.items()}
    known_instruments = {each.instrument for each in subjects.values() if each.instrument}
    for name in channels:
        if name not in bases:
            raise InputError("", "--channel", unknown("channel", name, bases))
    if instruments and not known_instruments:
        raise InputError("", "--instrument", "this station's records name no instrument; use --channel")
    for name in instruments:
        if name not in known_instruments:
            raise InputError("", "--instrument", unknown("instrument", name, known_instruments))
    chosen = [name for name, each in subjects.items() if name in channels or each.instrument in instruments]
    if not chosen:
        raise InputError("", "--channel", "name at least one channel, or an instrument")
    return sorted(chosen)


def _with_their_differences(bases: dict[str, Basis], chosen: list[str]) -> list[str]:
    """These channels, and the NO2 (on a direct analyser, the NO) that is worked out from one of them."""
    readings = [bases[name] for name in chosen if bases[name].pollutant in NITROGEN_OXIDES]
    derived = [
        name for name, basis in bases.items() if any(_is_worked_out_from(basis, each) for each in readings)
    ]
    return sorted({*chosen, *derived})


def _is_worked_out_from(basis: Basis, reading: Basis) -> bool:
    own = Subject.of(basis)
    other = Subject.of(reading)
    if own.pollutant != difference_channel(own.direct_no2) or other.pollutant == own.pollutant:
        return False
    # Format 1 names no instrument, but a NO2 channel names its NO.
    no_channel = basis.companion and basis.companion["channel"]
    if own.instrument is None and no_channel and reading.pollutant == "NO":
        return bool(no_channel == reading.channel)
    return (own.instrument, own.identity) == (other.instrument, other.identity)


def _one_line(text: str, place: str, most: int) -> str:
    line = " ".join(text.split())
    if len(line) > most or not line.isprintable():
        raise InputError("", place, f"must be printable text of at most {most} characters")
    return line
