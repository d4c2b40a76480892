"""The released way to mark records by hand. `agent.evidence` reads such records as it does format 1."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter

from agent.calibration.history import SPAN, Deviation
from agent.config.channel import ChannelConfig
from agent.core import codes
from agent.core.basis import Basis
from agent.core.record import Record
from agent.evidence.checks import Finding, worst_code
from agent.evidence.terms import Budget, widened
from agent.store.bases import seal
from agent.store.database import Store


@dataclass(frozen=True)
class Excess:
    """A zero or a span beyond its action limit. `value` is the deviation, as found or as left."""

    part: str
    value: float
    source: Deviation

    def describe(self, channel: ChannelConfig) -> str:
        name, unit = ("span", "%") if self.part == SPAN else ("zero", channel.gas and channel.gas.test_unit)
        return f"{self.source.channel} {name} off by {self.value:+.3g} {unit}, limit {self.source.limit:g}"


@dataclass(frozen=True)
class Stretch:
    """A time that a failed check covers, and what it does to the basis of a record in it."""

    after_s: int
    until_s: int
    mark: Callable[[Basis], Basis]


def judge(record: Record, stretches: list[Stretch]) -> None:
    """Marks a record that is not issued yet."""
    start_s = record.end_s - record.basis.period_s
    for stretch in stretches:
        if record.code in codes.USABLE and record.end_s > stretch.after_s and start_s < stretch.until_s:
            record.basis = stretch.mark(record.basis)
            record.code = record.with_expanded().basis.settings["marked"]


def rejudge(store: Store, station_id: str, plain: Basis, stretches: list[Stretch], after_s: int) -> int:
    """Reissues the records since then that these stretches mark otherwise. Returns how many.

    One that was marked from its first issue has lost its own code, so it comes back with a warning.
    """
    count = 0
    revisions = list(store.records.revisions(station_id, plain.channel, after_s))
    for _, grouped in groupby(revisions, attrgetter("end_s")):
        issued = list(grouped)
        standing = issued[-1]
        record = copy.copy(standing)
        is_marked = "marked" in standing.basis.settings
        if not standing.basis.measures_like(plain) or standing.code not in (
            *codes.USABLE,
            standing.basis.settings.get("marked"),
        ):
            continue
        if is_marked:
            same = (each for each in reversed(issued) if (each.steps, each.n) == (standing.steps, standing.n))
            if before := next((each for each in same if "marked" not in each.basis.settings), None):
                record.basis = before.basis
                record.code = before.code
            else:
                kept = standing.basis.settings.copy()
                kept.pop("marked", None)
                record.basis = seal(kept | {"terms": plain.terms})
                record.code = codes.WARNING
        judge(record.with_expanded(), stretches)
        if (record.basis.digest, record.code) != (standing.basis.digest, standing.code):
            store.outbox.issue(station_id, record)
            count += 1
    return count


def code_for(excesses: list[Excess]) -> str:
    is_invalid = any(each.source.invalidates(each.value) for each in excesses)
    return codes.INVALIDATED if is_invalid else codes.DRIFT


def marked(basis: Basis, channel: ChannelConfig, excesses: list[Excess]) -> Basis:
    """`basis` with a code for usable records, and drift terms no smaller than the deviations."""
    return marked_by(
        basis, [Finding(each.part, each.value, code_for([each]), each.source) for each in excesses]
    )


def marked_by(basis: Basis, failures: list[Finding]) -> Basis:
    budget = Budget.of(basis)
    for failure in failures:
        budget = widened(budget, basis, failure)
    return seal(basis.settings | {"terms": budget.terms, "marked": worst_code(failures) or codes.DRIFT})


def revise(
    store: Store,
    station_id: str,
    channel: ChannelConfig,
    mark: Callable[[Basis], Basis],
    after_s: int,
    until_s: int,
) -> int:
    """Reissues the usable records of this analyser that the check changes. Returns how many."""
    count = 0
    bases: dict[str, Basis] = {}
    for standing in list(store.records.latest(station_id, channel.name, after_s, until_s)):
        old = standing.basis
        is_same_analyser = (old.pollutant, old.settings.get("model")) == (
            channel.pollutant_name,
            channel.model,
        )
        if standing.code not in codes.USABLE or not is_same_analyser:
            continue
        if old.digest not in bases:
            bases[old.digest] = mark(old)
        code = bases[old.digest].settings["marked"]
        if standing.code != code or bases[old.digest].terms != old.terms:
            record = copy.copy(standing)
            record.basis = bases[old.digest]
            record.code = code
            store.outbox.issue(station_id, record.with_expanded())
            count += 1
    return count
