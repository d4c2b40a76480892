"""The figures that earlier runs and titrations give a gas channel's budget."""

from bisect import bisect_left
from itertools import pairwise

from agent.calibration.history import SPAN, ZERO, Result
from agent.core.exact import to_float
from agent.core.rounding import round_up_two_digits
from agent.evidence.checks import History
from agent.evidence.entries import YEAR_S, Titration
from agent.metrology.catalogue import GAS_OF_POLLUTANT, Figure
from agent.metrology.gas_settings import Recipe
from agent.metrology.terms import OWN_TEST

_OBSERVED_KEYS = {ZERO: "observed_drift_zero", SPAN: "observed_drift_span_percent"}
# The budget divides by the efficiency. A dead converter is a fault, not an uncertainty.
_POSSIBLE_EFFICIENCY_PERCENT = 40, 110


class OwnFigures:
    """One analyser's figures over time.

    The observed drift describes valid data, so a check that invalidates its data is left out of it, unless
    `counts_every_check`.
    """

    def __init__(
        self, history: History, titrations: list[Titration], counts_every_check: bool = False
    ) -> None:
        self._titrations = titrations
        self._channel = history.subject.channel
        self._tests = [run for run in history.runs if _are_possible(run.figures.get(self._channel, {}))]
        self._adjustments = [check for check in history.checks.get(SPAN, ()) if check.is_adjustment]
        left_out = set() if counts_every_check else history.invalidating_runs
        self._drifts: dict[str, tuple[list[float], list[Result]]] = {}
        for part in _OBSERVED_KEYS:
            checks = [c for c in history.checks.get(part, ()) if c.found and c.run.digest not in left_out]
            sizes = [_rounded_up(max(abs(each.value) for each in check.found)) for check in checks]
            self._drifts[part] = sizes, [check.run for check in checks]

    def before(self, end_s: int, recipe: Recipe) -> dict[str, Figure]:
        """By key, for the period that ends then. Each comes from the latest test, passed or not."""
        tested = {
            key: run.figure(value)
            for run in self._tests
            if run.time_s < end_s
            for key, value in run.figures[self._channel].items()
            if key in recipe.figures
        }
        return tested | self._observed_drift(end_s, recipe.drift.min_checks) | self._span_gas(end_s, recipe)

    def _observed_drift(self, end_s: int, enough: int) -> dict[str, Figure]:
        """The largest deviation before adjustment in the last year (LCSQA 2009 recommendations, §4.2).

        Sizes are rounded up and the count stops at `enough`, so that an ordinary night makes no new basis.
        """
        figures = {}
        counts = []
        for part, key in _OBSERVED_KEYS.items():
            sizes, runs = self._drifts[part]
            first, last = (
                bisect_left(runs, at_s, key=lambda run: run.time_s) for at_s in (end_s - YEAR_S, end_s)
            )
            if first < last:
                size = max(sizes[first:last])
                counts.append(last - first)
                more = f"{enough} or more checks; " if counts[-1] >= enough else ""
                figures[key] = Figure(size, OWN_TEST, more + runs[sizes.index(size, first)].reference)
        if counts:
            figures["drift_checks"] = Figure(min(*counts, enough), OWN_TEST, "")
        return figures

    def _span_gas(self, end_s: int, recipe: Recipe) -> dict[str, Figure]:
        """The standard of the last adjustment. One that named none leaves the station file's span gas."""
        last = next((check for check in reversed(self._adjustments) if check.run.time_s < end_s), None)
        if last is None or (standard := last.run.standard) is None:
            return self._standard_drift(recipe.standard, recipe, end_s)
        values = {
            "span_gas_concentration": last.run.span_levels.get((last.found + last.left)[0].source.channel),
            "span_gas_U_percent": standard["U_percent"],
        }
        reference = f"standard {standard['name']}, {last.run.reference}"
        figures = {key: Figure(value, OWN_TEST, reference) for key, value in values.items() if value}
        return figures | self._standard_drift(standard["name"], recipe, end_s)

    def _standard_drift(self, standard: str | None, recipe: Recipe, end_s: int) -> dict[str, Figure]:
        """The largest change between successive titrations in a year (LCSQA 2009 recommendations, §3.2.2)."""
        # A NOx analyser is spanned with NO, whatever trace of NO2 the cylinder holds, unless it reads NO2.
        is_direct_no2 = recipe.direct_no2 and recipe.pollutant == "NO2"
        is_spanned_with_no = GAS_OF_POLLUTANT[recipe.pollutant] == "NOx" and not is_direct_no2
        gases = ("NO", "NOx") if is_spanned_with_no else (recipe.pollutant,)
        made = [
            each
            for each in self._titrations
            if standard and each.standard == standard and each.time_s < end_s
        ]
        changes = [
            (_rounded_up(100 * (later.value - earlier.value) / earlier.value), later)
            for gas in gases
            for earlier, later in pairwise(each for each in made if each.pollutant == gas and each.value)
            if earlier.value and later.value and later.time_s >= made[-1].time_s - YEAR_S
        ]
        if not changes:
            return {}
        size, titration = max(changes, key=lambda change: change[0])
        return {"span_gas_drift_percent": Figure(size, OWN_TEST, titration.reference)}


def _are_possible(figures: dict[str, float]) -> bool:
    low, high = _POSSIBLE_EFFICIENCY_PERCENT
    efficiency = figures.get("converter_efficiency_percent", 100)
    return bool(figures) and low <= efficiency <= high and figures.get("repeatability_level", 1) > 0


def _rounded_up(value: float) -> float:
    return to_float(*round_up_two_digits(abs(value))) if value else 0.0
