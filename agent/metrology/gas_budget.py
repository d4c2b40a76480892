"""The terms of a gas value's budget (LCSQA 2009 recommendations, §2 to §4).

Terms are worked out in the figures' unit, nmol/mol or µmol/mol, and converted to the channel's last.
Acquisition and rounding depend on the wiring, so `agent.config.basis` adds them.
"""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING

from agent.metrology.catalogue import Figure, Interferent
from agent.metrology.drift import HISTORY_KEYS, choose_drifts
from agent.metrology.gas_settings import TESTED_PERCENT_OF_RANGE, GasSettings, Recipe
from agent.metrology.site import WATER, Influence
from agent.metrology.terms import OWN_TEST, SQRT3, Line, quantisation, term, weakest

if TYPE_CHECKING:
    from agent.core.basis_types import Term

Figures = Mapping[str, Figure]
NO_FIGURES: Figures = MappingProxyType({})
# Random errors strike the NOx and the NO reading separately.
_UNSHARED = ("repeatability", "acquisition")
# Zero gas may hold NO2 (§3.2.1), and the two readings' zeros move apart, so these do not cancel.
_OWN_ZERO = ("zero_gas", "drift_zero")
_ORDER = (
    *("sampling_line", "sampling_filter", "zero_gas", "span_gas", "zero_reading", "span_reading"),
    *("repeatability", "linearity", "averaging", "reproducibility"),
    *("pressure", "gas_temperature", "ambient_temperature", "voltage", "water", "interferents"),
    *("drift_zero", "drift_span", "converter"),
)
_PERCENT_TERMS = {
    "sampling_line": ("line_loss_percent", SQRT3),
    "sampling_filter": ("filter_loss_percent", SQRT3),
    "linearity": ("linearity_percent", SQRT3),
    "averaging": ("averaging_percent", SQRT3),
    "reproducibility": ("reproducibility_percent", 1),
}


def gas_terms(settings: GasSettings, own: Figures = NO_FIGURES) -> list[Term]:
    """`own` replaces figures by key with the results of the station's own checks."""
    figures = _merged(settings, own)
    recipe = settings.recipe
    of_the_model = [
        _percent_term("averaging", figures),
        *(_physical_term(name, settings, figures[name]) for name in settings.site.physical),
        *_interferent_terms(settings),
    ]
    terms = [*_recipe_terms(recipe, figures), *_for_the_channel(of_the_model, recipe)]
    return sorted(terms, key=lambda each: _ORDER.index(each["name"]))


def recipe_terms(recipe: Recipe, own: Figures) -> list[Term]:
    """The terms that the station's own runs can change, with the figures of `own`."""
    return _recipe_terms(recipe, {**recipe.figures, **own})


def _recipe_terms(recipe: Recipe, figures: Figures) -> list[Term]:
    percents = ("sampling_line", "sampling_filter", "linearity", "reproducibility")
    terms = [
        *(_percent_term(name, figures) for name in percents),
        *_calibration_terms(recipe, figures),
        *_drift_terms(recipe, figures),
    ]
    converter = [_converter_term(figures)] if recipe.has_converter else []
    return _for_the_channel(terms, recipe) + converter


def _for_the_channel(terms: list[Term], recipe: Recipe) -> list[Term]:
    """Terms of one reading, as terms of the channel's value and in its unit."""
    scaled = [_with_constants_scaled(each, recipe.unit_per_test_unit) for each in terms]
    return [for_the_method(each, recipe) for each in scaled]


def for_the_method(reading_term: Term, recipe: Recipe) -> Term:
    """The term of one reading as it stands, unless the channel is the difference of two."""
    if not recipe.is_difference:
        return reading_term
    return as_difference(reading_term, "NO2" if recipe.direct_no2 else "NO")


def converter_efficiency(settings: GasSettings, own: Figures = NO_FIGURES) -> float:
    return _merged(settings, own)["converter_efficiency_percent"].value / 100


def as_difference(reading_term: Term, subtracted: str = "NO") -> Term:
    """The term of (NOx − NO)/η, from that of one reading. A shared a + b·C leaves b·NO2."""
    if reading_term["name"] in _UNSHARED:
        return reading_term | {"both": True}
    if reading_term["name"] in _OWN_ZERO or not any(a for a, _ in reading_term["lines"]):
        return reading_term
    note = f"{reading_term['note']}; the offset cancels in NOx - {subtracted}"
    return _with_constants_scaled(reading_term, 0) | {"note": note}


def _merged(settings: GasSettings, own: Figures) -> Figures:
    strangers = own.keys() - settings.figures.keys() - set(HISTORY_KEYS)
    if strangers:
        raise ValueError(f"no such figure for {settings.pollutant}: {', '.join(sorted(strangers))}")
    return {**settings.figures, **own}


def _with_constants_scaled(old: Term, factor: float) -> Term:
    # Adding zero turns −0 into 0.
    lines = [(a * factor + 0.0, b) for a, b in old["lines"]]
    return old | term(old["name"], lines, old["source"], old["note"], old["combine"])


def _origin(figure: Figure | Interferent) -> str:
    parts = [figure.reference, figure.doubt and f"doubtful: {figure.doubt}"]
    said = "; ".join(" ".join(part.split()) for part in parts if part)
    return f" ({said})" if said else ""


def _cite(figure: Figure, unit: str) -> str:
    return f"{figure.value:.4g} {unit}{_origin(figure)}"


def _percent_term(name: str, figures: Figures) -> Term:
    key, divisor = _PERCENT_TERMS[name]
    figure = figures[key]
    return term(name, [(0, figure.value / 100 / divisor)], figure.source, _cite(figure, "%"))


def _calibration_terms(settings: Recipe, figures: Figures) -> list[Term]:
    """A two-point adjustment weighs the zero by 1 − C/Cs and the span by C/Cs (calibration chain, §6.4)."""
    unit = settings.test_unit
    span = figures["span_gas_concentration"].value
    zero_gas = figures["zero_gas_tolerance"]
    at_zero = figures["repeatability_zero"]
    at_level = figures["repeatability_span"]
    level = figures["repeatability_level"].value
    s_zero = max(at_zero.value, quantisation(settings.resolution))
    s_slope = at_level.value / level
    s_span = max(s_zero, s_slope * span)
    u_zero = zero_gas.value / SQRT3
    source = weakest(at_zero.source, at_level.source)
    zero_note = f"s at zero {_cite(at_zero, unit)}"
    span_note = f"s at {level:g} {_cite(at_level, unit)}"
    return [
        term("zero_gas", [(u_zero, -u_zero / span)], zero_gas.source, f"within {_cite(zero_gas, unit)}"),
        _span_gas_term(figures, unit),
        term("zero_reading", [(s_zero, -s_zero / span)], at_zero.source, zero_note),
        term("span_reading", [(0, s_span / span)], source, f"{span_note}, referred to {span:g}"),
        term("repeatability", [(s_zero, 0), (0, s_slope)], source, f"{zero_note}; {span_note}"),
    ]


def _span_gas_term(figures: Figures, unit: str) -> Term:
    expanded = figures["span_gas_U_percent"]
    drift = figures["span_gas_drift_percent"]
    lines = [(0.0, expanded.value / 100 / 2)]
    note = f"{_cite(figures['span_gas_concentration'], unit)}, U {_cite(expanded, '%')}"
    if drift.value:
        lines.append((0, drift.value / 100 / SQRT3))
        note += f", drift {_cite(drift, '%')}"
    return term("span_gas", lines, expanded.source, note, "quadrature")


def _physical_term(name: str, settings: GasSettings, sensitivity: Figure) -> Term:
    influence = settings.site.physical[name]
    # The catalogue has already referred a station's own test to the usual level.
    percent = TESTED_PERCENT_OF_RANGE if sensitivity.source == OWN_TEST else settings.test_level_percent
    tested_at = settings.analyser.certified_range * percent / 100
    slope = abs(sensitivity.value) / tested_at * influence.spread
    note = f"{_cite(sensitivity, f'{settings.test_unit} per {influence.unit}')} at {tested_at:g}; {influence}"
    return term(name, [(0, slope)], sensitivity.source, note) | {"default_range": influence.is_default}


def interferent_line(interferent: Interferent, influence: Influence, scale_twice: bool) -> Line:
    """The signed standard uncertainty (§4.6.2, which scales twice; ISO 14956 scales once)."""
    weight = influence.spread / interferent.test_level
    if scale_twice:
        weight *= influence.high / interferent.test_level
    slope = (interferent.at_test - interferent.at_zero) / interferent.ct
    return interferent.at_zero * weight, slope * weight


def _interferent_terms(settings: GasSettings) -> list[Term]:
    every = settings.analyser.interferents
    groups = {
        "water": {name: each for name, each in every.items() if name == WATER},
        "interferents": {name: each for name, each in every.items() if name != WATER},
    }
    return [_interferent_term(name, group, settings) for name, group in groups.items() if group]


def _interferent_term(name: str, group: dict[str, Interferent], settings: GasSettings) -> Term:
    ranges = settings.site.interferents
    lines = [interferent_line(each, ranges[gas], settings.site.scale_twice) for gas, each in group.items()]
    note = "; ".join(
        f"{gas} {each.at_zero:g} at zero and {each.at_test:g} at {each.ct:g}{_origin(each)}, {ranges[gas]}"
        for gas, each in group.items()
    )
    source = weakest(*(each.source for each in group.values()))
    has_default_range = any(ranges[gas].is_default for gas in group)
    return term(name, lines, source, note, "worst-sign") | {"default_range": has_default_range}


def _drift_terms(settings: Recipe, figures: Figures) -> list[Term]:
    (zero, zero_why), (span, span_why) = choose_drifts(settings.drift, figures)
    zero_note = f"{zero_why} {_cite(zero, settings.test_unit)}"
    return [
        term("drift_zero", [(zero.value / SQRT3, 0)], zero.source, zero_note),
        term("drift_span", [(0, span.value / 100 / SQRT3)], span.source, f"{span_why} {_cite(span, '%')}"),
    ]


def _converter_term(figures: Figures) -> Term:
    u = figures["converter_u_percent"]
    efficiency = figures["converter_efficiency_percent"]
    note = f"efficiency {_cite(efficiency, '%')}, u {_cite(u, '%')}"
    return term("converter", [(0, u.value / efficiency.value)], u.source, note)
