"""People's decisions and analyser swaps, kept as documents. Nothing is deleted: a withdrawal is one more."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from agent.phrases import Number, Phrase, Time
from agent.store.database import Store
from agent.store.documents import SHAPE_ERRORS, Document
from agent.times import EARLIEST_S, LATEST_S
from agent.wordings import evidence as words

if TYPE_CHECKING:
    from agent.bodies.logbook import AnalyserFields, CorrectionFigures, DecisionBody, SwapBody
    from agent.core.basis_types import BasisSettings

log = logging.getLogger(__name__)

ENTRY_VERSION = 1
DECISION = "decision"
SWAP = "swap"
EVIDENCE_KINDS = ("calibration", "transfer", DECISION, SWAP)
INVALIDATE = "invalidate"
RESTORE = "restore"
CORRECT = "correct"
WITHDRAW = "withdraw"
ACTIONS = (INVALIDATE, RESTORE, CORRECT, WITHDRAW)
_ACTION_WORDS = {
    INVALIDATE: words.INVALIDATION,
    RESTORE: words.RESTORATION,
    CORRECT: words.CORRECTION_BY_CHECKS,
    WITHDRAW: words.WITHDRAWAL,
}
GAIN_RANGE = (0.1, 10)
LARGEST_OFFSET = 1e6
# Format 1 kept a check that `verify` took back only as this line of the logbook.
_FORMAT_1_WITHDRAWAL = re.compile(r"\S+ (?:k0|foil|flow) check withdrawn \(run ([0-9a-f]{16}) of ")

_Entry = TypeVar("_Entry")


@dataclass(frozen=True)
class GainAndOffset:
    """value × gain + offset. An expanded uncertainty is None where its figure was not given."""

    gain: float = 1
    gain_U_percent: float | None = None
    offset: float = 0
    offset_U: float | None = None

    def fields(self) -> CorrectionFigures:
        return {
            "gain": self.gain,
            "gain_U_percent": self.gain_U_percent,
            "offset": self.offset,
            "offset_U": self.offset_U,
        }

    def fault(self) -> tuple[str, str] | None:
        """(the option, what is wrong with it), if a figure is impossible."""
        bounds = {
            "--gain": (self.gain, *GAIN_RANGE),
            "--U-percent": (self.gain_U_percent or 0, 0, 100),
            "--offset": (self.offset, -LARGEST_OFFSET, LARGEST_OFFSET),
            "--U": (self.offset_U or 0, 0, LARGEST_OFFSET),
        }
        for option, (value, low, high) in bounds.items():
            if not low <= value <= high:
                return option, f"must lie between {low:g} and {high:g}, and {value:g} does not"
        return None

    def __str__(self) -> str:
        return str(self.describe())

    def describe(self) -> str:
        parts = []
        if self.gain_U_percent is not None:
            parts.append(words.GAIN(gain=float(self.gain), U_percent=float(self.gain_U_percent)))
        if self.offset_U is not None:
            parts.append(words.OFFSET(offset=Number(f"{self.offset:+g}"), U=float(self.offset_U)))
        if len(parts) == 2:
            return words.GAIN_AND_OFFSET(gain=parts[0], offset=parts[1])
        return parts[0] if parts else ""


@dataclass(frozen=True)
class Decision:
    """`target` is the id that a withdrawal takes back; the others act on `channels` from `from_s` to `to_s`.

    A correction has either `figures`, or the ids of the `checks` that it goes by.
    `bases` holds, on the withdrawal of a format 1 run, the station file's settings for each channel: records
    of that format have the run's figures in their own budget, and need these to be rid of them.
    """

    digest: str
    time_s: int
    action: str
    operator: str
    reason: str
    channels: tuple[str, ...] = ()
    from_s: int = 0
    to_s: int = 0
    target: str = ""
    is_from_post: bool = False
    number: int = 0
    bases: dict[str, BasisSettings] = field(default_factory=dict)
    figures: GainAndOffset = GainAndOffset()
    checks: frozenset[str] = frozenset()

    @property
    def is_by_checks(self) -> bool:
        return self.action == CORRECT and self.figures == GainAndOffset()

    def came_after(self, time_s: int, number: int, is_from_board: bool) -> bool:
        """Whether a run had ended when this was entered. Only one store's numbers can be compared."""
        if self.is_from_post or is_from_board:
            return time_s <= self.time_s
        return (time_s, number) <= (self.time_s, self.number)

    def body(self) -> DecisionBody:
        body: DecisionBody = {
            "version": ENTRY_VERSION,
            "action": self.action,
            "operator": self.operator,
            "reason": self.reason,
            "made_at": "post" if self.is_from_post else "station",
            "number": self.number,
        }
        if self.action == WITHDRAW:
            body["target"] = self.target
            if self.bases:
                body["bases"] = self.bases
            return body
        if self.is_by_checks:
            body["checks"] = sorted(self.checks)
        elif self.action == CORRECT:
            body["figures"] = self.figures.fields()
        return body | {"channels": list(self.channels), "from_s": self.from_s, "to_s": self.to_s}

    def describe(self) -> str:
        what = self.target or words.RANGE(
            channels=", ".join(self.channels), start=Time(self.from_s), end=Time(self.to_s)
        )
        if self.action == CORRECT and self.figures and not self.is_by_checks:
            decision = words.CORRECTION(what=what, figures=self.figures.describe())
        elif self.action in _ACTION_WORDS:
            decision = _ACTION_WORDS[self.action](what=what)
        else:  # From a later version.
            decision = Phrase(f"{self.action} {what}")
        template = words.DECIDED_AT_POST if self.is_from_post else words.DECIDED
        return template(decision=decision, reason=self.reason)


@dataclass(frozen=True)
class Identity:
    """Which analyser a channel reads. None is not stated."""

    model: str | None
    serial: str | None

    def __str__(self) -> str:
        return str(self.describe())

    def describe(self) -> str:
        model = self.model or words.NO_MODEL()
        return words.WITH_SERIAL(model=model, serial=self.serial) if self.serial else model


@dataclass(frozen=True)
class Swap:
    digest: str
    time_s: int
    channels: tuple[str, ...]
    before: Identity
    after: Identity
    number: int = 0

    def body(self) -> SwapBody:
        return {
            "version": ENTRY_VERSION,
            "operator": "",
            "number": self.number,
            "channels": list(self.channels),
            "before": {"model": self.before.model, "serial": self.before.serial},
            "after": {"model": self.after.model, "serial": self.after.serial},
        }

    def describe(self) -> str:
        return words.SWAPPED(
            channels=", ".join(self.channels), before=self.before.describe(), after=self.after.describe()
        )


def next_number(store: Store, station: str) -> int:
    """Orders the entries of one second, and keeps two that say the same from being one document."""
    query = f"SELECT count(*) + 1 FROM documents WHERE station = ? AND kind IN {EVIDENCE_KINDS}"
    return int(store.connection.execute(query, (station,)).fetchone()[0])


def withdrawals(decisions: Iterable[Decision]) -> dict[str, Decision]:
    """For each entry that stands withdrawn, the withdrawal. A withdrawal can itself be withdrawn."""
    by_target: dict[str, list[Decision]] = {}
    for decision in decisions:
        if decision.action == WITHDRAW:
            by_target.setdefault(decision.target, []).append(decision)
    # An entry's id is a digest of its target's, so the chains have no circle, and each pass settles one link.
    standing: dict[str, Decision] = {}
    for _ in range(len(by_target) + 1):
        settled = {
            target: each
            for target, all_of_them in by_target.items()
            for each in all_of_them
            if each.digest not in standing
        }
        if settled.keys() == standing.keys():
            break
        standing = settled
    return standing


def read_withdrawals(store: Store, station: str) -> dict[str, Decision]:
    return withdrawals(read_decisions(store, station))


def read_decisions(store: Store, station: str) -> list[Decision]:
    """Oldest first, those that were withdrawn included."""
    decisions = read_all(store, station, DECISION, decision_of) + _format_1_withdrawals(store, station)
    return sorted(decisions, key=lambda each: (each.time_s, each.number, each.digest))


def read_swaps(store: Store, station: str) -> list[Swap]:
    """Oldest first, those that were withdrawn included."""
    return sorted(read_all(store, station, SWAP, swap_of), key=lambda each: (each.time_s, each.number))


def read_all(store: Store, station: str, kind: str, read: Callable[[Document], _Entry]) -> list[_Entry]:
    """Each document of this kind as `read` gives it. One that cannot be read is left out, with a warning."""
    entries = []
    for document in store.documents.between(station, kind):
        try:
            entries.append(read(document))
        except SHAPE_ERRORS as error:
            log.warning("%s %s cannot be read, and does not count: %r", kind, document.digest, error)
    return entries


def decision_of(document: Document) -> Decision:
    body = document.as_decision()
    _check_version(body["version"])
    if body["action"] not in ACTIONS:
        raise ValueError("the action is not known here")
    is_withdrawal = body["action"] == WITHDRAW
    figures = GainAndOffset(**body.get("figures", {}))
    if figures.fault():
        raise ValueError("a figure is out of range")
    return Decision(
        digest=document.digest,
        time_s=document.time_s,
        action=body["action"],
        operator=str(body["operator"]),
        reason=str(body["reason"]),
        channels=() if is_withdrawal else tuple(map(str, body["channels"])),
        from_s=0 if is_withdrawal else _time_s(body["from_s"]),
        to_s=0 if is_withdrawal else _time_s(body["to_s"]),
        target=str(body["target"]) if is_withdrawal else "",
        is_from_post=body["made_at"] == "post",
        number=int(body["number"]),
        bases=dict(body.get("bases", {})),
        figures=figures,
        checks=frozenset(map(str, body.get("checks", ()))),
    )


def swap_of(document: Document) -> Swap:
    body = document.as_swap()
    _check_version(body["version"])
    before = _identity(body["before"])
    after = _identity(body["after"])
    channels = tuple(map(str, body["channels"]))
    return Swap(document.digest, document.time_s, channels, before, after, int(body["number"]))


def _identity(fields: AnalyserFields) -> Identity:
    return Identity(*(None if each is None else str(each) for each in (fields["model"], fields["serial"])))


def _check_version(version: int) -> None:
    if version != ENTRY_VERSION:
        raise ValueError("its version is not known here")


def _time_s(value: Any) -> int:
    if type(value) is not int or not EARLIEST_S <= value <= LATEST_S:
        raise ValueError("a time is out of range")
    return value


def _format_1_withdrawals(store: Store, station: str) -> list[Decision]:
    rows = store.connection.execute(
        """SELECT digest, time_s, json_extract(text, '$.body.operator'), json_extract(text, '$.body.text')
           FROM documents WHERE station = ? AND kind = 'event' AND instr(text, ' check withdrawn (run ')""",
        (station,),
    )
    return [
        Decision(digest, time_s, WITHDRAW, str(operator or ""), text, target=found[1])
        for digest, time_s, operator, text in rows
        if (found := _FORMAT_1_WITHDRAWAL.match(text))
    ]
