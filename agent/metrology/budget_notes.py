"""What is said of an evaluated budget: each term's share, what it leaves out, and what to improve first."""

from typing import Any

from agent.core.basis import Basis
from agent.metrology.particulates import VOLATILE_WARNING
from agent.metrology.terms import DEFAULT, EN_CRITERION

_REPEATABILITY = "measure repeatability; set `figures.repeatability_zero` and `figures.repeatability_span`"
_DRIFT = 'give the intervention thresholds: `drift = { method = "threshold", zero, span_percent }`'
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
        for name in ("pressure", "gas_temperature", "ambient_temperature", "voltage")
    },
    "water": "test the effect of water vapour; set `figures.H2O`",
    "interferents": "test the interferents; set each by its name under `figures`",
    "drift_zero": _DRIFT,
    "drift_span": _DRIFT,
    "converter": "test the converter; set `converter.efficiency_percent` and `converter.u_percent`",
    "acquisition": "check the logger; set `acquisition.certificate_U` or `acquisition.tolerance`",
}
_PARTICULATE_REMEDIES = {
    "reproducibility": "run two monitors side by side; set `particulate.reproducibility_percent`",
    "difference_covariance": "it is learnt once the reference has 30 days of history, or set `covariances`",
}


def term_rows(basis: Basis, uncertainties: dict[str, float]) -> list[dict[str, Any]]:
    """The terms, largest first. `share` is the percentage of the variance."""
    variance = sum(u * u for u in uncertainties.values())
    rows = [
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
    """The largest assumed figure, and any larger term that rests on an assumed site range."""
    rows = [row for row in term_rows(basis, uncertainties) if row["u"]]
    on_default_range = {term["name"] for term in basis.terms if term.get("default_range")}
    assumed = next((row for row in rows if row["source"] in (DEFAULT, EN_CRITERION)), None)
    ranged = next((row for row in rows if row["name"] in on_default_range), None)
    lines = []
    if assumed:
        remedy = _REMEDIES.get(assumed["name"], "give the station's own figure")
        if "particulate" in basis.settings:
            remedy = _PARTICULATE_REMEDIES.get(
                assumed["name"], "give the monitor's own figure under `particulate`"
            )
        elif "emission" in basis.settings and assumed["name"] != "calibration_gas":
            remedy = "give the analyser's own figure, if it has one"
        lines.append(
            f"Most worth replacing: {assumed['name']} "
            f"({assumed['source']}, {assumed['share']:.0f} % of the variance): {remedy}."
        )
        if assumed["source"] == EN_CRITERION and basis.settings.get("model") is None:
            lines.append("The channel has no `model`: naming it brings in its type-approval figures.")
    if ranged and (assumed is None or ranged["u"] > assumed["u"]):
        lines.append(
            f"{ranged['name']} ({ranged['share']:.0f} % of the variance) rests on a default range: "
            "give the station's own in `[site]`."
        )
    return lines


def not_evaluated_line(names: list[str]) -> str:
    return f"Not evaluated, so missing from U: {', '.join(names)}."


def caveats(basis: Basis) -> list[str]:
    names = basis.settings.get("not_evaluated")
    is_plain_teom = basis.settings.get("particulate") == "teom"
    return ([not_evaluated_line(names)] if names else []) + ([VOLATILE_WARNING] if is_plain_teom else [])
