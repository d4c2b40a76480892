"""A channel's hours as the exchange formats need them: with their exact mean, and without uncertainty."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from agent.core import codes
from agent.core.basis import Basis
from agent.core.exact import as_ratio
from agent.export.means import GRACE_S
from agent.metrology.time_means import Mean, Quantity, average
from agent.metrology.units import POLLUTANTS, exact, unit_factors
from agent.store.database import Store
from agent.times import DAY_S, HOUR_S

# So much of one channel is in memory at a time.
WINDOW_S = 7 * DAY_S
CONVERTED_DECIMALS = 3


@dataclass(frozen=True)
class Kind:
    """What an hour's values are. `pollutant` is None unless they are a concentration in ambient air.

    Such a concentration is given in its legal unit, to which `factor` converts the stored one.
    """

    pollutant: str | None
    unit: str
    is_direction: bool
    factor: Fraction

    @classmethod
    def of(cls, basis: Basis) -> "Kind":
        pollutant = POLLUTANTS.get(basis.pollutant or "")
        if pollutant and "emission" not in basis.settings:
            per_ppb = exact(pollutant.ug_m3_per_ppb) if pollutant.ug_m3_per_ppb else None
            if factor := unit_factors(pollutant.unit, per_ppb).get(basis.unit):
                return cls(pollutant.name, pollutant.unit, False, factor)
        return cls(None, basis.unit, basis.is_direction, Fraction(1))


@dataclass(frozen=True)
class Hour:
    """`value` is the hourly mean as every other output has it; `unrounded` is its records' exact mean.

    Both are in `kind.unit`, and None if the hour is unusable.
    """

    start_s: int
    kind: Kind
    code: str
    capture_percent: Fraction
    value: Decimal | None
    unrounded: Fraction | None

    @property
    def end_s(self) -> int:
        return self.start_s + HOUR_S


def rounded(number: Fraction, decimals: int) -> Decimal:
    """Ties go away from zero, and a zero has no sign."""
    digits = (2 * abs(number.numerator) * 10**decimals + number.denominator) // (2 * number.denominator)
    return Decimal(f"{digits if number > 0 else -digits}e{-decimals}")


def kinds(store: Store, station: str, channel: str, from_s: int, to_s: int) -> list[Kind]:
    """Every kind that `hours` can give for this range."""
    from_s = from_s // HOUR_S * HOUR_S
    bases = list(store.records.bases_used([(station, channel)], from_s, to_s))
    first = store.records.basis_at(station, channel, from_s + HOUR_S)
    return list(dict.fromkeys(Kind.of(basis) for basis in ([first] if first else []) + bases))


def hours(store: Store, station: str, channel: str, from_s: int, to_s: int) -> Iterator[Hour]:
    """Those with from_s < end <= to_s, from the channel's first record to its last, but for an open hour."""
    span = store.records.span(station, channel)
    if span is None:
        return
    first_s, last_s = span
    start_s = max(from_s, first_s - 1) // HOUR_S * HOUR_S
    closed_s = max(last_s, int(time.time()) - GRACE_S)
    end_s = min(to_s, closed_s, last_s + HOUR_S - 1) // HOUR_S * HOUR_S
    basis = store.records.basis_at(station, channel, start_s + HOUR_S)
    if basis is None:
        return
    kind = Kind.of(basis)
    for window_s in range(start_s, end_s, WINDOW_S):
        until_s = min(window_s + WINDOW_S, end_s)
        by_hour, kind_of = _parts_by_hour(store, station, channel, window_s, until_s)
        for hour_s in range(window_s, until_s, HOUR_S):
            if hour_s in by_hour:
                hour = _hour(hour_s, by_hour[hour_s], kind_of)
                kind = hour.kind
                yield hour
            else:
                yield Hour(hour_s, kind, codes.ABSENT, Fraction(0), None, None)


def _parts_by_hour(
    store: Store, station: str, channel: str, from_s: int, to_s: int
) -> tuple[dict[int, list[Mean]], dict[int, Kind]]:
    """The records by the start of their hour, and each record's kind by its end."""
    by_hour: dict[int, list[Mean]] = {}
    kind_of: dict[int, Kind] = {}
    described: dict[int, tuple[Basis, Quantity, Kind]] = {}
    for end_s, basis_id, steps, code, *_ in store.records.parts(station, channel, from_s, to_s):
        if basis_id not in described:
            basis = store.records.basis(basis_id)
            described[basis_id] = basis, Quantity.of(basis), Kind.of(basis)
        basis, quantity, kind_of[end_s] = described[basis_id]
        # A period that straddles hours cannot be shared out between them.
        if HOUR_S % basis.period_s or end_s % basis.period_s:
            continue
        usable_steps = steps if code in codes.USABLE else None
        part = Mean("record", end_s - basis.period_s, end_s, quantity, basis.fmul, usable_steps, code, 1, 1)
        by_hour.setdefault((end_s - 1) // HOUR_S * HOUR_S, []).append(part)
    return by_hour, kind_of


def _hour(start_s: int, parts: list[Mean], kind_of: dict[int, Kind]) -> Hour:
    mean = average("hour", start_s, start_s + HOUR_S, parts, lambda mean, gap: None)
    # Where the channel was changed within the hour, the mean is of one quantity and one length of record.
    chosen = (mean.quantity, HOUR_S // mean.n_expected)
    alike = [part for part in parts if (part.quantity, part.end_s - part.start_s) == chosen]
    kind = kind_of[alike[-1].end_s]
    capture_percent = Fraction(100 * mean.n, mean.n_expected)
    if mean.steps is None:
        return Hour(start_s, kind, mean.code, capture_percent, None, None)
    stated = Fraction(*as_ratio(mean.steps, mean.fmul))
    value = rounded(stated * kind.factor, max(0, -mean.fmul) if kind.factor == 1 else CONVERTED_DECIMALS)
    total = sum(Fraction(*as_ratio(part.steps, part.fmul)) for part in alike if part.steps is not None)
    unrounded = stated if kind.is_direction else total * kind.factor / mean.n
    return Hour(start_s, kind, mean.code, capture_percent, value, unrounded)
