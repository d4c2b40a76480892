"""What is said of an evaluated budget: each term's share, what it leaves out, and what to improve first."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypedDict

from agent import phrases
from agent.core.basis import Basis
from agent.metrology.campaign_result import DAILY_CAVEAT, SHORT_CAMPAIGN_CAVEAT
from agent.metrology.particulates import VOLATILE_WARNING
from agent.metrology.terms import DEFAULT, EN_CRITERION, OWN_TEST
from agent.wordings import report as wording

if TYPE_CHECKING:
    from agent.core.basis_types import Term

_ASSUMED = (DEFAULT, EN_CRITERION)
_REPEATABILITY = "measure repeatability; set `figures.repeatability_zero` and `figures.repeatability_span`"
_DRIFT = 'give the intervention thresholds: `drift = { method = "threshold", zero, span_percent }`'
_MEASURED_DRIFT = (
    'adjust the analyser more often, set `drift.method = "bracketed"` so that one bad interval '
    "does not widen the others, or remove the measured drift with `aqstation correct`"
)
_SHELTER = "name the shelter's temperature channel with `shelter_temperature`"
_CORRECTION = "check more often, so that less drift lies between the two checks that a correction rests on"
_FINER_STEP = "lower `fmul`, so that values keep another digit"
OUTSIDE_RULE = "U is outside the extrapolation rule: a reading is above three times its test concentration."
_REMEDIES = {
    "calibration_gas": "set `emission.gas_U_percent` from the gas's certificate",
    "sampling_line": "inject gas at the inlet and at the analyser; set `line_loss_percent`",
    "sampling_filter": "inject gas with and without the used filter; set `filter_loss_percent`",
    "zero_gas": "set `zero_gas.tolerance` from the zero gas's certificate",
    "span_gas": "set `span_gas.U_percent` from the span gas's certificate",
    "zero_reading": _REPEATABILITY,
    "span_reading": _REPEATABILITY,
    "repeatability": _REPEATABILITY,
    "linearity": "run a linearity test; set `figures.linearity_percent`",
    "averaging": "run an averaging test; set `figures.averaging_percent`",
    "reproducibility": "run two analysers side by side; set `figures.reproducibility_percent`",
    **{
        name: f"measure the sensitivity and set `figures.{name}`, or narrow the range in `[site]`"
        for name in ("pressure", "gas_temperature", "voltage")
    },
    "ambient_temperature": f"{_SHELTER}, or measure the sensitivity and set `figures.ambient_temperature`",
    "water": "test the effect of water vapour; set `figures.H2O`",
    "interferents": "test the interferents; set each by its name under `figures`",
    "drift_zero": _DRIFT,
    "drift_span": _DRIFT,
    "converter": "test the converter; set `converter.efficiency_percent` and `converter.u_percent`",
    "acquisition": "check the logger; set `acquisition.certificate_U` or `acquisition.tolerance`",
}
# For a figure that was measured or stated, which measuring again would not lower.
_IMPROVEMENTS = {
    "sampling_line": "clean or shorten the sampling line, then test its loss again",
    "sampling_filter": "change the filter more often, then test its loss again",
    "zero_gas": "use a purer zero gas, and set `zero_gas.tolerance`",
    "span_gas": "use a span gas with a smaller certified U, and set `span_gas.U_percent`",
    **dict.fromkeys(
        ("zero_reading", "span_reading", "repeatability"),
        "service the analyser or lengthen its averaging time, then measure repeatability again",
    ),
    **dict.fromkeys(
        ("pressure", "gas_temperature", "voltage", "water", "interferents"),
        "give the site's real range in `[site]`, and adjust the analyser near the middle of it",
    ),
    "ambient_temperature": f"{_SHELTER} if it is not named yet, and keep that temperature steadier",
    "linearity": "service the analyser, then run a linearity test",
    "drift_zero": "check and adjust more often, and let `drift.method` follow the station's own checks",
    "drift_span": "check and adjust more often, and let `drift.method` follow the station's own checks",
    "converter": "renew the converter or test it more precisely; set `converter.u_percent`",
    "acquisition": "read the analyser digitally and with more digits, or narrow its analog range",
}
# Whatever the figure's source and the kind of channel.
_ALWAYS = {
    "rounding": _FINER_STEP,
    "span_mismatch": "adjust the NO and NOx spans together, on one gas",
    "equivalence_scatter": "service the monitor and its dryer, then run a new campaign",
    "equivalence_bias": "the correction leaves it at this level, and only a new campaign changes it",
    "equivalence_correction": "run a longer campaign, with more high days",
    "correction_gain": _CORRECTION,
    "correction_offset": _CORRECTION,
    "correction_converter": "test the converter more often, and renew it if its efficiency is falling",
}
_PARTICULATE_REMEDIES = {
    "reproducibility": "run two monitors side by side; set `particulate.reproducibility_percent`",
    "difference_covariance": "it is learnt once the reference has 30 days of history, or set `covariances`",
}


class TermRow(TypedDict):
    """A term, evaluated at one value."""

    name: str
    u: float  # Its standard uncertainty.
    share: float  # Its percentage of the variance.
    source: str
    note: str


def term_rows(basis: Basis, uncertainties: dict[str, float]) -> list[TermRow]:
    """The terms, largest first."""
    variance = sum(u * u for u in uncertainties.values())
    rows: list[TermRow] = [
        {
            "name": term["name"],
            "u": uncertainties[term["name"]],
            "share": 100 * uncertainties[term["name"]] ** 2 / variance if variance else 0.0,
            "source": term["source"],
            "note": term["note"],
        }
        for term in basis.terms
        if term["name"] in uncertainties
    ]
    return sorted(rows, key=lambda row: -row["u"])


def advice(basis: Basis, uncertainties: dict[str, float]) -> list[str]:
    """What to do about the largest term, the largest assumed figure, and a larger assumed site range."""
    rows = [row for row in term_rows(basis, uncertainties) if row["u"]]
    if not rows:
        return []
    on_default_range = {term["name"] for term in basis.terms if term.get("default_range")}
    assumed = next((row for row in rows if row["source"] in _ASSUMED), None)
    ranged = next((row for row in rows if row["name"] in on_default_range), None)
    if assumed is rows[0]:
        lines = [_advice_line("Largest term. Most worth replacing", basis, rows[0])]
    else:
        lines = [_advice_line("Largest term", basis, rows[0])]
        if assumed:
            lines.append(_advice_line("Most worth replacing", basis, assumed))
    if assumed and assumed["source"] == EN_CRITERION and basis.settings.get("model") is None:
        lines.append("The channel has no `model`: naming it brings in its type-approval figures.")
    if ranged and (assumed is None or ranged["u"] > assumed["u"]):
        lines.append(
            f"{ranged['name']} ({ranged['share']:.0f} % of the variance) rests on a default range: "
            "give the station's own in `[site]`."
        )
    return lines


def _advice_line(heading: str, basis: Basis, row: TermRow) -> str:
    remedy = _remedy(basis, row["name"], row["source"])
    return f"{heading}: {row['name']} ({row['source']}, {row['share']:.0f} % of the variance): {remedy}."


def _remedy(basis: Basis, name: str, source: str) -> str:
    if name in _ALWAYS:
        return _ALWAYS[name]
    if source in _ASSUMED:
        return _replacement(basis, name)
    if basis.settings.keys() & {"particulate", "equivalence", "emission"}:
        return "only a better instrument, standard or test result lowers it"
    if name in ("drift_zero", "drift_span") and source == OWN_TEST:
        return _MEASURED_DRIFT
    return _IMPROVEMENTS.get(name) or _replacement(basis, name)


def _replacement(basis: Basis, name: str) -> str:
    """How to put the station's own figure in the place of an assumed one."""
    if "particulate" in basis.settings:
        return _PARTICULATE_REMEDIES.get(name, "give the monitor's own figure under `particulate`")
    if "emission" in basis.settings and name != "calibration_gas":
        return "give the analyser's own figure, if it has one"
    return _REMEDIES.get(name, "give the station's own figure")


def assumption_remedy(basis: Basis, term: Term) -> tuple[str, str] | None:
    """What a term assumes and how to replace it; None if it rests on no default."""
    if term["source"] in _ASSUMED:
        return term["source"], _remedy(basis, term["name"], term["source"])
    if term.get("default_range"):
        return "default range", "give the station's own range in `[site]`"
    return None


def not_evaluated_line(names: list[str]) -> str:
    return wording.NOT_EVALUATED(terms=phrases.series(map(phrases.Term, names)))


def caveats(basis: Basis) -> list[str]:
    if campaign := basis.settings.get("equivalence"):
        return [DAILY_CAVEAT] + ([] if campaign["sufficient"] else [SHORT_CAMPAIGN_CAVEAT])
    names = basis.settings.get("not_evaluated")
    is_plain_teom = basis.settings.get("particulate") == "teom"
    return ([not_evaluated_line(names)] if names else []) + ([VOLATILE_WARNING] if is_plain_teom else [])
