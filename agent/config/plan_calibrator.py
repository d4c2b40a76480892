"""What a sequence asks of a calibrator, and which channels its gas can reach."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from agent.config.ready import ADJUST, OZONE_OFF, OZONE_ON, Step
from drivers.instrument import Instrument
from userfiles.settings import Table

if TYPE_CHECKING:
    from agent.core.plan_types import PlanChannel

_USUAL_TITRATION = {"NO": 400.0, "O3": 200.0}
# What each pollutant's channel sees of the gases that are generated.
_SEEN = {"NOx": {"NO": 1, "NO2": 1}}
_SEEN_IN_TITRATION = {"NO": {"NO": 1, "O3": -1}, "NO2": {"O3": 1}, "NOx": {"NO": 1}}
_SAME_LEVEL_SHARE = 0.01


@dataclass(frozen=True)
class Supply:
    """A span step's gas. `per_ppb` gives each channel's expected value for one ppb of each gas."""

    ppb: dict[str, float]
    per_ppb: dict[str, dict[str, float]]

    @property
    def expected(self) -> dict[str, float]:
        return {
            name: round(sum(share * self.ppb[gas] for gas, share in shares.items()), 6)
            for name, shares in self.per_ppb.items()
        }


def unattended(steps: list[Step], sequence: Table) -> list[Step]:
    """Ready steps without the prompts to supply gas."""
    steps = [
        {key: value for key, value in step.items() if key != "prompt" or step.get("role") == ADJUST}
        for step in steps
    ]
    for step in steps:
        if step.get("role") in (OZONE_OFF, OZONE_ON):
            titration = _USUAL_TITRATION | _read_generate(sequence, ["NO", "O3"])
            step["generate"] = titration if step["role"] == OZONE_ON else {"NO": titration["NO"]}
    return steps


def read_stored(table: Table, gas: str, calibrator: Instrument) -> str | None:
    """The name under which the calibrator keeps a step's gas."""
    name = table.text("stored", None, choices=calibrator.driver_settings.get("stored_names"))
    if name is not None and not re.fullmatch(r"[A-Za-z0-9 _.+-]{1,32}", name):
        raise table.error("stored", "must be 1 to 32 letters, digits, spaces or any of _ . + -")
    if name is not None and gas == "span" and not table.has("generate"):
        raise table.error("stored", "needs `generate`, which says what the calibrator makes of it")
    return name


def read_supply(
    table: Table, expected: dict[str, float], channels: dict[str, PlanChannel], calibrator: Instrument
) -> Supply:
    """From the step's `generate`, or else from what it expects."""
    gases = calibrator.driver_settings["calibrator_gases"]
    stated = _read_generate(table, gases)
    ppb = {gas: level * _ppb_per_test_unit(gas) for gas, level in stated.items()}
    if len(ppb) > 1:
        return _titration(table, ppb, channels)
    implied = _implied_ppb(expected, channels)
    if not ppb and len(implied) != 1:
        raise table.error("", "say which gas the calibrator is to make, such as generate = { NO = 400 }")
    ((gas, level),) = (ppb or implied).items()
    if gas not in gases:
        raise table.error("", f"{calibrator.model} makes {', '.join(gases)}, not {gas}")
    if abs(implied.get(gas, level) - level) > _SAME_LEVEL_SHARE * level:
        raise table.error("expected", f"differs from the {gas} that `generate` asks for")
    # Other gases of the same cylinder are diluted alike.
    per_ppb = {name: {gas: value / level} for name, value in expected.items()}
    for name, about in channels.items():
        is_seen = gas in _SEEN.get(about["pollutant"], [about["pollutant"]])
        if is_seen and (about["pollutant"] == gas or not expected):
            per_ppb[name] = {gas: about["per_test_unit"] / _ppb_per_test_unit(gas)}
    return Supply({gas: float(f"{level:.4g}")}, per_ppb)


def _titration(table: Table, ppb: dict[str, float], channels: dict[str, PlanChannel]) -> Supply:
    if ppb.keys() != {"NO", "O3"} or ppb["O3"] >= ppb["NO"]:
        raise table.error("generate", "must be one gas, or NO with less O3 for a titration")
    if table.has("expected"):
        raise table.error("expected", "follows from `generate` in a titration")
    per_ppb = {
        name: {gas: sign * about["per_test_unit"] for gas, sign in seen.items()}
        for name, about in channels.items()
        if (seen := _SEEN_IN_TITRATION.get(about["pollutant"]))
    }
    return Supply(ppb, per_ppb)


def _read_generate(table: Table, gases: list[str]) -> dict[str, float]:
    listed = table.table("generate")
    levels = {gas: listed.number(gas, low=0.01, high=1e5) for gas in gases if listed.has(gas)}
    listed.finish()
    return levels


def _implied_ppb(expected: dict[str, float], channels: dict[str, PlanChannel]) -> dict[str, float]:
    levels = {
        channels[name]["pollutant"]: value / channels[name]["per_test_unit"]
        for name, value in expected.items()
        if value
    }
    if (total := levels.pop("NOx", None)) and not levels.keys() & {"NO", "NO2"}:
        levels["NO"] = total
    return {gas: level * _ppb_per_test_unit(gas) for gas, level in levels.items()}


def _ppb_per_test_unit(gas: str) -> int:
    return 1000 if gas == "CO" else 1
