"""A channel's settings for `agent.core.screening`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from agent.core import codes
from agent.core.exact import NANO
from agent.metrology.units import Pollutant, exact
from userfiles.settings import Table

if TYPE_CHECKING:
    from agent.core.basis_types import ScreeningSettings

GAS_FROZEN_SECONDS = 1800


def read_screening(table: Table, pollutant: Pollutant | None, is_coarse: bool) -> ScreeningSettings:
    """The keys to add to the basis. A coarse input, analog or integer, can truly stay on one count."""
    screening: ScreeningSettings = {}
    is_gas = pollutant is not None and pollutant.ug_m3_per_ppb is not None
    frozen_seconds = table.integer("frozen_seconds", GAS_FROZEN_SECONDS if is_gas else 0, low=0)
    code = table.text(
        "frozen_code", codes.WARNING if is_coarse else codes.FAULT, choices=(codes.WARNING, codes.FAULT)
    )
    if frozen_seconds:
        screening["frozen"] = [frozen_seconds, code]
    if limits := table.interval("alarm_range", None):
        screening["alarm_nano"] = [round(exact(limit) * NANO) for limit in limits]
    return screening
