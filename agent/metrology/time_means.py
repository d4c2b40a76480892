"""One time mean from its parts, with random and systematic terms apart (LCSQA 2009 recommendations, §6)."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from agent.core import budget, codes
from agent.core.basis import Basis
from agent.core.direction import direction_nano, unit_vector, wrap_steps
from agent.core.exact import NANO, divide_nearest, to_float
from agent.core.rounding import round_to_steps
from agent.metrology import coverage
from agent.metrology.terms import PERIODS, spread_between

if TYPE_CHECKING:
    from agent.core.basis_types import Term

MIN_CAPTURE_PERCENT = 75
COVERAGE = "coverage"
NO_DEVIATION = (0.0, 0.0)
_DRIFT_TERMS = ("drift_zero", "drift_span")

# Table 4, with 8 hours as the hour. Any other term is systematic.
_RANDOM_OVER = {
    name: periods
    for periods, names in (
        (PERIODS, "repeatability zero_reading span_reading"),
        (PERIODS[2:], "pressure gas_temperature ambient_temperature voltage water interferents"),
        (PERIODS[3:], "sampling_line sampling_filter linearity drift_zero drift_span acquisition rounding"),
    )
    for name in names.split()
}

# Each term's name, and the periods over which it is random.
Layout = tuple[tuple[str, tuple[str, ...]], ...]


class Quantity(NamedTuple):
    """Only values of one quantity are averaged together."""

    pollutant: str | None
    unit: str
    vector: bool

    @classmethod
    def of(cls, basis: Basis) -> Quantity:
        return cls(basis.pollutant, basis.unit, basis.is_direction)


@dataclass(slots=True)
class Mean:
    """The value is `steps` × 10^Fmul. `n` counts usable parts: records in an hour, hours otherwise.

    A record is the mean of its own period, so parts have this type too (with the period "record").
    `terms` follows `layout`; both are empty, and `coverage_method` is None, without a value or a budget.
    `deviation` is the signed error that the checks before and after measured, averaged over the parts.
    """

    period: str
    start_s: int
    end_s: int
    quantity: Quantity
    fmul: int
    steps: int | None
    code: str
    n: int
    n_expected: int
    layout: Layout = ()
    terms: Sequence[float] = ()
    u_coverage: float = 0.0
    coverage_method: str | None = None
    deviation: tuple[float, float] = NO_DEVIATION

    @property
    def unit(self) -> str:
        return self.quantity.unit

    @property
    def pollutant(self) -> str | None:
        return self.quantity.pollutant

    @property
    def usable(self) -> bool:
        return self.steps is not None

    def value(self) -> float | None:
        return None if self.steps is None else to_float(self.steps, self.fmul)

    @property
    def u_further_drift(self) -> float:
        """What the drift terms lack to hold the measured deviation, which is not random (our rule)."""
        if self.deviation == NO_DEVIATION:
            return 0.0
        held = [u for (name, _), u in zip(self.layout, self.terms) if name in _DRIFT_TERMS]
        return (
            math.sqrt(max(0.0, spread_between(*self.deviation) ** 2 - math.hypot(*held) ** 2))
            if held
            else 0.0
        )

    @property
    def u(self) -> dict[str, float]:
        named: dict[str, float] = {}
        for (name, _), u in zip(self.layout, self.terms):
            named[name] = math.hypot(named[name], u) if name in named else u
        if further := self.u_further_drift:
            larger = max(_DRIFT_TERMS, key=lambda name: named.get(name, -1))
            named[larger] = math.hypot(named[larger], further)
        return {**named, COVERAGE: self.u_coverage} if named else {}

    @property
    def expanded(self) -> tuple[int, int] | None:
        return (
            budget.expand([math.hypot(self.u_coverage, self.u_further_drift, *self.terms)])
            if self.terms
            else None
        )

    @property
    def u_random(self) -> float | None:
        """Includes `coverage`, so that this and `u_systematic` make up the whole."""
        return math.hypot(self.u_coverage, *self._terms(random=True)) if self.terms else None

    @property
    def u_systematic(self) -> float | None:
        return math.hypot(self.u_further_drift, *self._terms(random=False)) if self.terms else None

    def _terms(self, random: bool) -> list[float]:
        return [u for (_, over), u in zip(self.layout, self.terms) if (self.period in over) == random]


# Gives u / coverage.scale for a mean with this gap, or None when the history is too short.
Learner = Callable[[Mean, coverage.Gap], float | None]


def layout_of(terms: list[Term]) -> Layout:
    over = {term["name"]: term.get("random_over", _RANDOM_OVER.get(term["name"], ())) for term in terms}
    return _shared(tuple((name, tuple(periods)) for name, periods in over.items()))


def enough(n: int, n_expected: int) -> bool:
    return 100 * n >= MIN_CAPTURE_PERCENT * n_expected


def mean_steps(steps: Sequence[int], fmuls: Sequence[int], fmul: int, vector: bool = False) -> int | None:
    """The one place where a mean's value is formed: exact, and half up at `fmul`."""
    if vector:
        return _direction_steps(steps, fmuls, fmul)
    if fmuls.count(fmul) == len(fmuls):  # Nearly always, and much cheaper.
        return divide_nearest(sum(steps), len(steps))
    finest = min(fmuls)
    if finest == max(fmuls):
        total = sum(steps)
    else:
        total = sum(count * 10 ** (own - finest) for count, own in zip(steps, fmuls))
    return round_to_steps(total, len(steps), fmul - finest, "cegelec")


def average(period: str, start_s: int, end_s: int, parts: Sequence[Mean], learner: Learner) -> Mean:
    """`parts` lie inside the period, oldest first; there is at least one, and their lengths divide it."""
    parts = _alike(parts)
    last = parts[-1]
    n_expected = (end_s - start_s) // (last.end_s - last.start_s)
    used = [part for part in parts if part.steps is not None]
    n = len(used)
    fmul = (used or parts)[-1].fmul
    mean = Mean(period, start_s, end_s, last.quantity, fmul, None, codes.ABERRANT, n, n_expected)
    if not enough(n, n_expected):
        causes = Counter(part.code for part in parts if part.steps is None)
        causes[codes.ABSENT] += n_expected - len(parts)
        mean.code = max(codes.UNUSABLE, key=causes.__getitem__)
        return mean
    mean.steps = mean_steps([p.steps or 0 for p in used], [p.fmul for p in used], fmul, last.quantity.vector)
    if mean.steps is not None:
        mean.code = min({part.code for part in used}, key=codes.USABLE.index)
        rows = [part.terms for part in used]
        # A budget that some parts lack would understate the mean's.
        if all(rows):
            _combine_terms(mean, used, rows)
            _add_coverage(mean, used, learner)
            # Signed, so that opposite errors cancel and equal ones do not.
            firsts, lasts = zip(*[part.deviation for part in used])
            mean.deviation = sum(firsts) / n, sum(lasts) / n
    return mean


def _alike(parts: Sequence[Mean]) -> Sequence[Mean]:
    """The parts of the quantity and length with the most usable time; the later ones on a tie."""
    kinds = [(part.quantity, part.end_s - part.start_s) for part in parts]
    if kinds.count(kinds[0]) == len(kinds):
        return parts
    usable_s = dict.fromkeys(reversed(kinds), 0)
    for kind, part in zip(kinds, parts):
        usable_s[kind] += kind[1] * part.usable
    best = max(usable_s, key=usable_s.__getitem__)
    return [part for kind, part in zip(kinds, parts) if kind == best]


def _direction_steps(steps: Sequence[int], fmuls: Sequence[int], fmul: int) -> int | None:
    east, north = map(sum, zip(*(unit_vector(count * 10 ** (own + 9)) for count, own in zip(steps, fmuls))))
    angle_nano = direction_nano(east, north, len(steps))
    return None if angle_nano is None else wrap_steps(round_to_steps(angle_nano, NANO, fmul, "cegelec"), fmul)


def _combine_terms(mean: Mean, used: list[Mean], rows: list[Sequence[float]]) -> None:
    """§6.2. Random: √(Σu²)/N. Systematic: the mean of the u."""
    layouts = [part.layout for part in used]
    layout = layouts[0]
    if layouts.count(layout) < len(layouts):
        layout = _shared(tuple(dict.fromkeys(key for own in dict.fromkeys(layouts) for key in own)))
        tables = (dict(zip(part.layout, part.terms)) for part in used)
        rows = [[table.get(key, 0.0) for key in layout] for table in tables]
    mean.layout = layout
    mean.terms = _Combined(mean.period, layout, rows)


class _Combined(Sequence[float]):
    """A mean's terms, worked out when first read: a report needs the U of few of its means."""

    __slots__ = ("_period", "_layout", "_rows", "_terms")

    def __init__(self, period: str, layout: Layout, rows: list[Sequence[float]]) -> None:
        self._period = period
        self._layout = layout
        self._rows = rows
        self._terms: tuple[float, ...] = ()

    def _computed(self) -> tuple[float, ...]:
        if not self._terms:
            period = self._period
            n = len(self._rows)
            hypot = math.hypot
            columns = zip(self._layout, zip(*self._rows))
            self._terms = tuple([(hypot(*us) if period in key[1] else sum(us)) / n for key, us in columns])
            # Or a kept mean would keep every hour and record that it was made from.
            self._rows = []
        return self._terms

    def __len__(self) -> int:
        return len(self._layout)

    def __getitem__(self, index: Any) -> Any:
        return self._computed()[index]

    def __iter__(self) -> Iterator[float]:
        return iter(self._computed())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self._computed() == tuple(other)

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (self._computed(),)


def _add_coverage(mean: Mean, used: list[Mean], learner: Learner) -> None:
    """The gaps inside the parts are random, and add to the mean's own."""
    inherited = math.hypot(*[part.u_coverage for part in used]) / mean.n
    if mean.n == mean.n_expected:
        methods = {part.coverage_method for part in used}
        mean.u_coverage = inherited
        mean.coverage_method = coverage.COMPLETE
        for method in (coverage.LEARNT, coverage.ISO_11222):
            if method in methods:
                mean.coverage_method = method
        return
    values = [part.value() or 0.0 for part in used]
    factor = None
    if mean.quantity.vector:
        values = [(value - (mean.value() or 0.0) + 180) % 360 - 180 for value in values]
    elif mean.period in coverage.MIN_PERIODS:
        length_s = used[0].end_s - used[0].start_s
        present = {(part.start_s - mean.start_s) // length_s for part in used}
        missing = [place for place in range(mean.n_expected) if place not in present]
        factor = learner(mean, coverage.Gap.at(missing, mean.n_expected))
    if factor is None:
        own = coverage.iso_11222(values, mean.n_expected)
        mean.coverage_method = coverage.ISO_11222
    else:
        own = factor * coverage.scale(values, 10.0**mean.fmul)
        mean.coverage_method = coverage.LEARNT
    mean.u_coverage = math.hypot(own, inherited)


@lru_cache(maxsize=256)
def _shared(layout: Layout) -> Layout:
    """Equal layouts as one object, which compare at once."""
    return layout
