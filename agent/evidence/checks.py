"""One analyser's checks as seen from one channel, and the intervals between them."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from functools import cached_property

from agent.calibration.history import CONVERTER, SPAN, ZERO, Deviation, Result, deviation, is_beyond
from agent.core import codes
from agent.core.basis import Basis
from agent.evidence.entries import YEAR_S
from agent.metrology.particulates import CHECKS
from agent.phrases import Number, Term
from agent.store.decisions import Identity
from agent.times import LATEST_S
from agent.wordings import evidence as words
from drivers.serial_numbers import comparable_serial

PARTS = (ZERO, SPAN, CONVERTER, *CHECKS)
# One cell measures NO and NOx, and NO2 is their difference.
_SHARES_SPAN_OF = {"NO2": ("NO", "NOx"), "NOx": ("NO",)}
# Read directly, NO2 owes nothing to NO: a span with NO also tests the ozone that turns it into NO2.
_DIRECT_SHARES_SPAN_OF = {"NOx": ("NO", "NO2")}
_PART_NAMES = {ZERO: "zero", SPAN: "span", "k0": "K0"}


@dataclass(frozen=True)
class Subject:
    """The channel that evidence is wanted about, and the analyser that it read.

    `renamed_models` are those of withdrawn swaps: a person has said that they were one analyser.
    """

    channel: str
    pollutant: str | None
    instrument: str | None
    identity: Identity
    renamed_models: frozenset[str | None] = frozenset()
    direct_no2: bool = False

    @classmethod
    def of(cls, basis: Basis) -> "Subject":
        analyser = basis.settings.get("analyser", {})
        identity = Identity(basis.settings.get("model"), analyser.get("serial"))
        is_direct = basis.settings.get("recipe", {}).get("direct_no2") is True
        return cls(basis.channel, basis.pollutant, analyser.get("instrument"), identity, direct_no2=is_direct)

    @property
    def is_nox_less_no(self) -> bool:
        return self.pollutant == "NO2" and not self.direct_no2

    def was_tested(self, run: Result) -> bool:
        """Whether the run was made on this analyser. No swap is written for a board, nor was in format 1."""
        if self.channel not in run.models or run.models[self.channel][0] != self.pollutant:
            return False
        models = frozenset((run.models[self.channel][1], self.identity.model))
        if run.number:
            return len(models) == 1 or None in models or models <= self.renamed_models
        serials = {
            comparable_serial(each) for each in (run.serials.get(self.channel), self.identity.serial) if each
        }
        return (len(models) == 1 or models <= self.renamed_models) and len(serials) < 2

    def span_sources(self, run: Result) -> list[str]:
        """The run's channels whose span is also this one's."""
        shares = _DIRECT_SHARES_SPAN_OF if self.direct_no2 else _SHARES_SPAN_OF
        return self.beside(run, *shares.get(self.pollutant or "", ()))

    def beside(self, run: Result, *pollutants: str) -> list[str]:
        """The run's channels of the same analyser that measure these pollutants, in their order."""
        analyser = run.models[self.channel][1], run.instruments.get(self.channel)
        return [
            name
            for wanted in pollutants
            for name, (pollutant, model) in run.models.items()
            if pollutant == wanted and (model, run.instruments.get(name)) == analyser
        ]


@dataclass(frozen=True)
class Finding:
    """A deviation at one end of an interval. `code` is P or I if it is beyond its limit, else empty."""

    part: str
    value: float
    code: str
    source: Deviation

    @property
    def run(self) -> Result:
        return self.source.result

    @property
    def pollutant(self) -> str | None:
        """Of the channel on which it was read."""
        return self.run.models[self.source.channel][0]

    def describe(self) -> str:
        is_co = self.pollutant == "CO"
        unit = "%" if self.part != ZERO else "µmol/mol" if is_co else "nmol/mol"
        return words.FINDING(
            channel=self.source.channel,
            part=Term(_PART_NAMES.get(self.part, self.part)),
            value=Number(f"{self.value:+.3g}"),
            unit=unit,
            limit=Number(f"{self.source.limit:g}"),
        )


@dataclass(frozen=True)
class Check:
    """What one run found and left of one part, such as the span. A NO2 channel may have several of each."""

    run: Result
    found: tuple[Finding, ...]
    left: tuple[Finding, ...]
    is_adjustment: bool


@dataclass(frozen=True)
class Interval:
    """The time between two checks of one part. The first has no opening, and the last no closing."""

    part: str
    opening: Check | None
    closing: Check | None

    @property
    def findings(self) -> tuple[Finding, ...]:
        return (self.opening.left if self.opening else ()) + (self.closing.found if self.closing else ())

    @property
    def is_closed(self) -> bool:
        return bool(self.closing and self.closing.found)

    @property
    def ends(self) -> tuple[float, float]:
        """The deviation as left and as found. With no opening it is zero, and with no closing it stays."""
        first = _largest(self.opening.left) if self.opening else 0.0
        return first, _largest(self.closing.found) if self.closing and self.is_closed else first

    def read_on(self, *pollutants: str) -> "Interval | None":
        """The interval as the channels of these pollutants saw it, in their order.

        None if one end lacks them.
        """

        def kept(findings: tuple[Finding, ...]) -> tuple[Finding, ...]:
            return tuple(each for wanted in pollutants for each in findings if each.pollutant == wanted)

        opening, closing = (
            check and replace(check, found=kept(check.found), left=kept(check.left))
            for check in (self.opening, self.closing)
        )
        seen = Interval(self.part, opening, closing)
        is_lacking = any(check and not (check.found or check.left) for check in (opening, closing))
        return None if is_lacking else seen

    @property
    def last_run(self) -> Result:
        return next(check for check in (self.closing, self.opening) if check).run


class History:
    """The runs that were made on one analyser, oldest first. Zero and span are followed apart."""

    def __init__(self, subject: Subject, runs: list[Result]) -> None:
        self.subject = subject
        self.runs = [run for run in runs if subject.was_tested(run)]
        every = {
            part: [check for run in self.runs if (check := _check(subject, run, part))] for part in PARTS
        }
        self.checks = {part: checks for part, checks in every.items() if checks}
        self.times_s = {part: [check.run.time_s for check in each] for part, each in self.checks.items()}

    def intervals(self, start_s: int, end_s: int, replayed: bool) -> list[Interval]:
        """Those that overlap this period."""
        intervals = []
        for part, checks in self.checks.items():
            times_s = self.times_s[part]
            for place in range(bisect_right(times_s, start_s), bisect_left(times_s, end_s) + 1):
                opening = checks[place - 1] if place else None
                closing = checks[place] if place < len(checks) else None
                if opening or _first_check_reaches(checks[0], end_s, replayed):
                    intervals.append(Interval(part, opening, closing))
        return intervals

    def reach_s(self, run: Result) -> int:
        """The time after which this run can change a record."""
        reaches_s = [run.time_s]
        for part, checks in self.checks.items():
            place = bisect_left(self.times_s[part], run.time_s)
            if any(check.run.digest == run.digest for check in checks[place:]):
                reaches_s.append(self.times_s[part][place - 1] if place else run.time_s - YEAR_S)
        return min(reaches_s)

    def left_failing(self) -> list[Finding]:
        """What the last checks left beyond its limit."""
        return [
            each
            for last in self.intervals(LATEST_S, LATEST_S + 1, False)
            for each in last.findings
            if each.code
        ]

    @cached_property
    def invalidating_runs(self) -> set[str]:
        """The ids of the checks that found this channel far enough off to invalidate its data."""
        return {
            check.run.digest
            for checks in self.checks.values()
            for check in checks
            if worst_code(check.found) == codes.INVALIDATED
        }


def worst_code(findings: tuple[Finding, ...] | list[Finding]) -> str:
    """I, P, or empty if all are within their limits."""
    given = {finding.code for finding in findings}
    return next((code for code in (codes.INVALIDATED, codes.DRIFT) if code in given), "")


def _largest(findings: tuple[Finding, ...]) -> float:
    return max((each.value for each in findings), key=abs, default=0.0)


def _first_check_reaches(check: Check, end_s: int, replayed: bool) -> bool:
    """A replayed file may hold another analyser's data, so only a failure reaches it."""
    return end_s > check.run.time_s - YEAR_S and (not replayed or bool(worst_code(check.found)))


def _check(subject: Subject, run: Result, part: str) -> Check | None:
    deviations = _deviations(subject, run, part)
    if not deviations:
        return None
    found = [
        _finding(part, each.found, each.found_fails, each) for each in deviations if each.found is not None
    ]
    left = [_finding(part, each.left, each.left_fails, each) for each in deviations if each.left is not None]
    return Check(run, tuple(found), tuple(left), deviations[0].adjusted)


def _deviations(subject: Subject, run: Result, part: str) -> list[Deviation]:
    """All that a run says of this part of the channel, its own reading first."""
    channels = [subject.channel]
    if part == SPAN:
        channels += subject.span_sources(run)
    elif part == CONVERTER and subject.pollutant in ("NO2", "NOx") and not subject.direct_no2:
        channels = subject.beside(run, "NO2", "NOx")
    deviations = [each for channel in channels if (each := deviation(run, channel, part))]
    if part == ZERO and subject.is_nox_less_no:
        deviations += _no2_zero(subject, run, is_judged=not deviations)
    return deviations


def _no2_zero(subject: Subject, run: Result, is_judged: bool) -> list[Deviation]:
    """NOx's zero less NO's. It gives a code only where NO2's own zero was not read."""
    zeros = [deviation(run, name, ZERO) for name in subject.beside(run, "NOx", "NO")]
    if len(zeros) != 2 or zeros[0] is None or zeros[1] is None:
        return []
    nox = zeros[0]
    no = zeros[1]
    found, left = (
        None if one is None or other is None else one - other
        for one, other in ((nox.found, no.found), (nox.left, no.left))
    )
    if found is None and left is None:
        return []
    fails = (is_judged and is_beyond(each or 0, nox.limit or math.inf) for each in (found, left))
    return [Deviation(run, subject.channel, found, left, nox.limit, nox.adjusted, *fails)]


def _finding(part: str, value: float, fails: bool, source: Deviation) -> Finding:
    code = "" if not fails else codes.INVALIDATED if source.invalidates(value) else codes.DRIFT
    return Finding(part, value, code, source)
