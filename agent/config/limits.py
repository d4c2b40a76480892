"""Acceptance limits. Concentrations are in nmol/mol, and µmol/mol for CO."""

from agent.metrology.catalogue import GAS_OF_POLLUTANT
from agent.metrology.particulates import GUIDE_LIMITS_PERCENT
from userfiles.settings import Table

_GASES = ("NO", "SO2", "O3", "CO")
# Each limit by gas, and whether a source confirms it. docs/reference/keys.md says how good each source
# is.
_LIMITS: dict[str, tuple[tuple[float, ...], bool]] = {
    "zero": ((4, 4, 4, 0.5), False),
    "span_percent": ((5, 5, 5, 5), False),
    "invalidate_factor": ((3, 3, 3, 3), False),
    "repeatability_zero": ((1.0, 1.0, 1.5, 0.5), False),
    "repeatability_span_percent": ((0.75, 1.5, 2, 3), True),
    "linearity_percent": ((4, 4, 4, 4), True),
    "linearity_zero": ((5, 5, 5, 0.5), True),
    "converter_percent": ((95, 95, 95, 95), True),
    "response_seconds": ((180, 180, 180, 180), False),
    "line_loss_percent": ((2, 2, 2, 2), True),
    "filter_loss_percent": ((3, 3, 3, 3), True),
    "reproducibility_percent": ((5, 5, 5, 5), True),
}


_MONITOR_LIMITS = {f"{check}_percent": limit for check, limit in GUIDE_LIMITS_PERCENT.items()}


def default_limits(pollutant: str) -> dict[str, float]:
    if pollutant not in GAS_OF_POLLUTANT:
        return _MONITOR_LIMITS
    column = [GAS_OF_POLLUTANT[gas] for gas in _GASES].index(GAS_OF_POLLUTANT[pollutant])
    return {name: values[column] for name, (values, _) in _LIMITS.items()}


def read_limits(table: Table, pollutant: str) -> dict[str, float]:
    return {
        name: table.number(name, default, low=1)
        if name == "invalidate_factor"
        else table.positive(name, default, high=100 if name.endswith("percent") else 3600)
        for name, default in default_limits(pollutant).items()
    }


def is_confirmed(name: str, pollutant: str, limit: float) -> bool:
    """Whether this very value was found in a published source."""
    return (name in _MONITOR_LIMITS or _LIMITS[name][1]) and limit == default_limits(pollutant)[name]
