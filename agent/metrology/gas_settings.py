"""A gas channel's budget keys. Concentrations are in nmol/mol, and µmol/mol for CO."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from agent.metrology.catalogue import TESTED_SHARE_OF_RANGE, Analyser, Figure
from agent.metrology.no2_method import difference_channel, span_gases
from agent.metrology.site import Site
from agent.metrology.standards import PLAUSIBLE_FACTOR, USUAL_SPAN_GAS
from agent.metrology.terms import DEFAULT, OWN_TEST, SETTING
from userfiles.settings import Table

if TYPE_CHECKING:
    from agent.core.basis_types import RecipeSettings
    from agent.core.plan_types import Standard

DRIFT_METHODS = ("auto", "threshold", "type-approval", "observed", "bracketed")
TESTED_PERCENT_OF_RANGE = 100 * TESTED_SHARE_OF_RANGE
# How the keys of a recipe's figures start.
_RECIPE_FIGURES = (
    *("line_loss", "filter_loss", "zero_gas", "span_gas", "repeatability"),
    *("linearity_percent", "reproducibility", "drift", "converter"),
)


@dataclass(frozen=True)
class Drift:
    method: str
    threshold: tuple[float, float] | None
    min_checks: int
    tested_percent: float


@dataclass(frozen=True)
class Recipe:
    """What is needed to make again the terms that a station's own runs can change. A basis carries it."""

    pollutant: str
    figures: dict[str, Figure]
    drift: Drift
    resolution: float
    unit_per_test_unit: float
    standard: str | None
    direct_no2: bool = False

    @property
    def is_difference(self) -> bool:
        return self.pollutant == difference_channel(self.direct_no2)

    @property
    def has_converter(self) -> bool:
        return self.pollutant == "NO2" and not self.direct_no2

    @property
    def test_unit(self) -> str:
        return "µmol/mol" if self.pollutant == "CO" else "nmol/mol"

    def as_settings(self) -> RecipeSettings:
        figures = {
            key: [each.value, each.source, " ".join(each.reference.split()), " ".join(each.doubt.split())]
            for key, each in self.figures.items()
        }
        settings: RecipeSettings = {
            "pollutant": self.pollutant,
            "figures": figures,
            "drift": {
                "method": self.drift.method,
                "threshold": self.drift.threshold,
                "min_checks": self.drift.min_checks,
                "tested_percent": self.drift.tested_percent,
            },
            "resolution": self.resolution,
            "unit_per_test_unit": self.unit_per_test_unit,
            "standard": self.standard,
        }
        if self.direct_no2:
            settings["direct_no2"] = True
        return settings

    @classmethod
    def from_settings(cls, settings: RecipeSettings) -> Recipe:
        drift = settings["drift"]
        threshold = drift["threshold"] and (drift["threshold"][0], drift["threshold"][1])
        return cls(
            settings["pollutant"],
            {key: Figure(*fields) for key, fields in settings["figures"].items()},
            Drift(drift["method"], threshold, drift["min_checks"], drift["tested_percent"]),
            settings["resolution"],
            settings["unit_per_test_unit"],
            settings["standard"],
            settings.get("direct_no2") is True,
        )


@dataclass(frozen=True)
class GasSettings:
    """`figures` holds the analyser's and the station's. `resolution` is in the figures' unit."""

    pollutant: str
    analyser: Analyser
    site: Site
    figures: dict[str, Figure]
    drift: Drift
    test_level_percent: float
    resolution: float
    unit_per_test_unit: float
    standard: Standard | None = None
    applied_converter_percent: float = 100
    direct_no2: bool = False

    @property
    def test_unit(self) -> str:
        return self.recipe.test_unit

    @property
    def recipe(self) -> Recipe:
        figures = {key: each for key, each in self.figures.items() if key.startswith(_RECIPE_FIGURES)}
        standard = self.standard["name"] if self.standard else None
        return Recipe(
            self.pollutant,
            figures,
            self.drift,
            self.resolution,
            self.unit_per_test_unit,
            standard,
            self.direct_no2,
        )


def read_gas_settings(
    table: Table,
    pollutant: str,
    analyser: Analyser,
    site: Site,
    resolution: float,
    unit_per_test_unit: float,
    standards: dict[str, Standard],
    direct_no2: bool = False,
) -> GasSettings:
    span_gas = table.table("span_gas")
    standard = standards.get(span_gas.text("standard", "", choices=standards))
    if standard:
        span = _certified_span(span_gas, span_gases(pollutant, direct_no2), standard)
    else:
        span = _stated_span(span_gas, pollutant)
    figures = analyser.figures | {
        "line_loss_percent": _figure(table, "line_loss_percent", 2),
        "filter_loss_percent": _figure(table, "filter_loss_percent", 3),
        "zero_gas_tolerance": _figure(table.table("zero_gas"), "tolerance", 0.2 if pollutant == "CO" else 2),
        **span,
        "span_gas_drift_percent": _figure(span_gas, "drift_percent", 0),
    }
    if direct_no2:
        del figures["converter_efficiency_percent"]
    elif pollutant == "NO2":
        figures |= _read_converter(table.table("converter"), analyser)
    applied_percent = 100.0
    if pollutant in ("NO2", "NOx"):
        applied_percent = table.table("converter").number("applied_percent", 100, low=40, high=110)
    return GasSettings(
        pollutant=pollutant,
        analyser=analyser,
        site=site,
        figures=figures,
        drift=_read_drift(table.table("drift")),
        test_level_percent=table.number("test_level_percent", TESTED_PERCENT_OF_RANGE, low=10, high=100),
        resolution=resolution,
        unit_per_test_unit=unit_per_test_unit,
        standard=standard,
        applied_converter_percent=applied_percent,
        direct_no2=direct_no2,
    )


def _stated_span(table: Table, pollutant: str) -> dict[str, Figure]:
    usual = USUAL_SPAN_GAS[pollutant]
    return {
        "span_gas_concentration": _figure(
            table, "concentration", usual, usual / PLAUSIBLE_FACTOR, usual * PLAUSIBLE_FACTOR
        ),
        "span_gas_U_percent": _figure(table, "U_percent", 4),
    }


def _certified_span(table: Table, gases: tuple[str, ...], standard: Standard) -> dict[str, Figure]:
    for key in ("concentration", "U_percent"):
        if table.has(key):
            raise table.error(key, "comes from the standard: give one or the other")
    value = next((standard["values"][gas] for gas in gases if standard["values"].get(gas)), None)
    if value is None:
        raise table.error("standard", f"{standard['name']!r} has no value for {' or '.join(gases)}")
    if gases == ("NO2",) and value < USUAL_SPAN_GAS["NO2"] / PLAUSIBLE_FACTOR:
        cause = f"{standard['name']!r} has only a trace of NO2, and this analyser is spanned with NO2"
        raise table.error("standard", cause)
    reference = f"standard {standard['name']} {standard['certificate']}".strip()
    return {
        "span_gas_concentration": Figure(value, SETTING, ""),
        "span_gas_U_percent": Figure(standard["U_percent"], SETTING, reference),
    }


def _figure(table: Table, key: str, default: float, low: float = 0, high: float = 100) -> Figure:
    return Figure(
        table.number(key, default, low=low, high=high), SETTING if table.has(key) else DEFAULT, "", ""
    )


def _read_converter(table: Table, analyser: Analyser) -> dict[str, Figure]:
    efficiency = _figure(table, "efficiency_percent", 100, 40, 110)
    # A type approval's efficiency is that of another converter, when new: only the station's own counts.
    listed = analyser.figures.get("converter_efficiency_percent")
    if efficiency.source == DEFAULT and listed and listed.source == OWN_TEST:
        efficiency = listed
    return {"converter_efficiency_percent": efficiency, "converter_u_percent": _figure(table, "u_percent", 2)}


def _read_drift(table: Table) -> Drift:
    method = table.text("method", "auto", choices=DRIFT_METHODS)
    threshold = None
    if method == "threshold":
        threshold = table.number("zero", low=0), table.number("span_percent", low=0, high=100)
    return Drift(
        method,
        threshold,
        table.integer("min_checks", 8, low=1),
        table.number("tested_percent", TESTED_PERCENT_OF_RANGE, low=10, high=100),
    )
