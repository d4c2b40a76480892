"""Makes the hourly records of an adjusted channel. Each has a basis of its own, holding that hour's terms."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal
from typing import TYPE_CHECKING

from agent.adjustment.config import Adjustment, Reference
from agent.adjustment.windows import Window, is_from, windows
from agent.core import codes
from agent.core.basis import BASIS_VERSION, Basis
from agent.core.exact import NANO
from agent.core.record import Record
from agent.core.rounding import round_to_steps
from agent.export.means import ChannelMeans
from agent.metrology import adjusted_teom as adjusted
from agent.metrology.particulates import OVER_A_DAY
from agent.metrology.terms import rounding_term
from agent.metrology.time_means import Mean
from agent.periods import month_of, month_start_s
from agent.store.bases import seal
from agent.store.database import Store
from agent.times import HOUR_S, QUARTER_S

if TYPE_CHECKING:
    from agent.core.basis_types import Term

FMUL = -1
LEARNT_FROM_MONTHS = 12
# From an hour's end back to the end of the first hour that it smooths over.
REACH_S = (adjusted.WINDOWS - 1) * QUARTER_S

Pairs = dict[int, tuple[Window, Window]]


class Deriver:
    def __init__(self, store: Store, adjustment: Adjustment) -> None:
        self._store = store
        self._adjustment = adjustment
        self._learnt: dict[str, tuple[tuple[int, str | None], adjusted.Covariances]] = {}

    def records(self, after_s: int, until_s: int) -> Iterator[Record]:
        """For each whole hour with after_s < end <= until_s."""
        adjustment = self._adjustment
        pairs: dict[tuple[str, str | None], Pairs] = {}
        for mean in ChannelMeans(self._store, adjustment.station, adjustment.teom, after_s, until_s).of(
            "hour"
        ):
            for each in adjustment.references:
                if (each.station, mean.pollutant) not in pairs:
                    pairs[each.station, mean.pollutant] = self._pairs(
                        each, mean.pollutant, after_s - REACH_S, until_s
                    )
            yield self._record(
                mean, [(each, pairs[each.station, mean.pollutant]) for each in adjustment.references]
            )

    def _pairs(self, reference: Reference, pollutant: str | None, after_s: int, until_s: int) -> Pairs:
        fdms, teom = (
            windows(self._store, (reference.station, name), method, pollutant, after_s, until_s)
            for name, method in ((reference.fdms, "fdms"), (reference.teom, "teom"))
        )
        return {end_s: (fdms[end_s], teom[end_s]) for end_s in fdms.keys() & teom.keys()}

    def _covariances(self, reference: Reference, mean: Mean) -> adjusted.Covariances:
        """Learnt from the twelve calendar months before the hour's own."""
        if reference.covariances:
            return reference.covariances
        month = month_of(mean.start_s)
        key = (month, mean.pollutant)
        known = self._learnt.get(reference.station)
        if known is None or known[0] != key:
            after_s = month_start_s(max(month - LEARNT_FROM_MONTHS, 12 * 1970))
            until_s = month_start_s(month)
            pairs = self._pairs(reference, mean.pollutant, after_s, until_s)
            differences = [
                pairs[end_s][0].hour.value - pairs[end_s][1].hour.value if end_s in pairs else None
                for end_s in range(after_s + QUARTER_S, until_s + 1, QUARTER_S)
            ]
            known = self._learnt[reference.station] = key, adjusted.learn_covariances(differences)
        return known[1]

    def _record(self, mean: Mean, references: list[tuple[Reference, Pairs]]) -> Record:
        adjustment = self._adjustment
        value = mean.value()
        source = self._store.records.basis_at(adjustment.station, adjustment.teom, mean.end_s)
        if source is None or not is_from(source, "teom", mean.pollutant):
            return self._without_value(mean, codes.ABSENT, f"{adjustment.teom} is not a TEOM without FDMS")
        if value is None or not mean.terms:
            code = mean.code if value is None else codes.ABSENT
            return self._without_value(mean, code, f"{adjustment.teom} has no usable hour")
        differences = {}
        seen = {mean.code}
        for reference, pairs in references:
            found = [pairs.get(end_s) for end_s in range(mean.end_s - REACH_S, mean.end_s + 1, QUARTER_S)]
            hours = [pair and (pair[0].hour, pair[1].hour) for pair in found]
            if any(hours) and (difference := adjusted.smoothed(hours, self._covariances(reference, mean))):
                differences[reference.station] = difference
                seen |= {window.code for pair in found if pair for window in pair}
        if not differences:
            return self._without_value(mean, codes.ABSENT, "no reference has enough FDMS and TEOM hours")
        site = adjusted.hour_of(value, mean.u, mean.layout, mean.unit)
        result, terms = adjusted.adjust(site, list(differences.values()))
        listed = ", ".join(f"{each.value:.3f} at {station}" for station, each in differences.items())
        origin = f"{adjustment.teom} {site.value:g} plus the mean smoothed FDMS − TEOM difference ({listed})"
        terms.append(rounding_term(FMUL) | {"random_over": OVER_A_DAY})
        basis = self._basis(
            mean, origin, terms, [*source.settings.get("not_evaluated", []), "representativeness"]
        )
        # Through nine decimals, so that a tie is a tie whatever the floats made of it.
        steps = round_to_steps(int(Decimal(f"{result:.9f}") * NANO), NANO, FMUL, "cegelec")
        return Record(basis, mean.end_s, steps, min(seen, key=codes.USABLE.index), 1, 1).with_expanded()

    def _without_value(self, mean: Mean, code: str, cause: str) -> Record:
        return Record(self._basis(mean, cause, [], []), mean.end_s, None, code, 0, 1)

    def _basis(self, mean: Mean, origin: str, terms: list[Term], not_evaluated: list[str]) -> Basis:
        return seal(
            {
                "version": BASIS_VERSION,
                "channel": self._adjustment.name,
                "pollutant": mean.pollutant,
                "model": None,
                "unit": "ug/m3",
                "fmul": FMUL,
                "rounding": "cegelec",
                "period_s": HOUR_S,
                "sample_s": HOUR_S,
                "min_usable_percent": 100,
                "input_unit": "ug/m3",
                "conversions": {"ug/m3": [1, 0, 1]},
                "sentinels_nano": [],
                "limits": [],
                "terms": terms,
                "particulate": "adjusted",
                "not_evaluated": not_evaluated,
                "origin": origin,
            }
        )
