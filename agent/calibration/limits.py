"""The limits that tests are judged by. Concentrations are in nmol/mol, and µmol/mol for CO."""

from userfiles.settings import Table

_GASES = ("NO", "NO2", "NOx", "SO2", "O3", "CO")
# EN 14211, 14212, 14625 and 14626, in the order of _GASES. None was read in the standards themselves.
_DEFAULTS = {
    "zero": (4, 4, 4, 4, 4, 0.5),
    "span_percent": (5,) * 6,
    "repeatability_zero": (1, 1, 1, 1, 1.5, 0.5),
    "repeatability_span_percent": (0.75, 0.75, 0.75, 1.5, 2, 3),
    "residual_percent": (4,) * 6,
    "residual_zero": (5, 5, 5, 5, 5, 0.5),
    "response_seconds": (180,) * 6,
    "converter_percent": (95,) * 6,
    "line_loss_percent": (2,) * 6,
    "filter_loss_percent": (3,) * 6,
    "reproducibility_percent": (5,) * 6,
    "invalidate_factor": (3,) * 6,
}
# For these no source at all was found.
_UNCONFIRMED = ("zero", "span_percent", "repeatability_zero")


def default_limits(pollutant: str) -> dict[str, float]:
    return {name: values[_GASES.index(pollutant)] for name, values in _DEFAULTS.items()}


def read_limits(table: Table, pollutant: str) -> dict[str, float]:
    return {name: table.positive(name, default) for name, default in default_limits(pollutant).items()}


def is_confirmed(name: str, pollutant: str, limit: float) -> bool:
    """A limit that the station has changed is its own, and so stands."""
    return name not in _UNCONFIRMED or pollutant not in _GASES or limit != default_limits(pollutant)[name]
