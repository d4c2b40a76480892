"""The `[channels.NAME]` tables of a station file."""

from dataclasses import dataclass
from fractions import Fraction

from agent.core.rounding import FMUL_RANGE
from agent.metrology.gas_budget import TYPE_APPROVAL_DRIFT, Drift, read_drift
from agent.metrology.units import (
    POLLUTANTS,
    Pollutant,
    canonical_unit,
    exact,
    find_pollutant,
    unit_factors,
)
from agent.station.analog import AnalogScale, read_analog
from drivers.instrument import InputInfo, Instrument
from drivers.registry import known_models
from userfiles.errors import unknown
from userfiles.settings import Table

# +999 is left out: it is an everyday pressure in hPa, and a possible NO reading.
DEFAULT_SENTINELS = [
    -999,
    -999.9,
    -999.99,
    *(sign * n for n in (9999, 9999.9, 99999, 999999) for sign in (1, -1)),
]


@dataclass(frozen=True)
class ChannelConfig:
    """`factors` gives, for each unit a reading may come in, the factor to `unit`."""

    name: str
    instrument: str | None
    pollutant: Pollutant | None
    model: str | None
    unit: str
    input_unit: str | None
    factors: dict[str, Fraction]
    fmul: int
    input: InputInfo
    analog: AnalogScale | None
    resolution: Fraction | None
    valid_range: tuple[Fraction, Fraction] | None
    sentinels: list[float]
    drift: Drift | None

    @property
    def unit_per_test_unit(self) -> Fraction:
        """The factor from the unit of calibration figures, such as nmol/mol, to the channel's."""
        return self.factors[self.pollutant.test_unit] if self.pollutant else Fraction(1)


def read_pollutant(name: str, table: Table) -> Pollutant | None:
    stated = table.text("pollutant", None)
    pollutant = find_pollutant(stated or name)
    if stated and pollutant is None:
        raise table.error("pollutant", unknown("pollutant", stated, POLLUTANTS))
    return pollutant


def read_channel(
    name: str, table: Table, instrument: Instrument | None, ug_m3_per_ppb: dict[str, Fraction]
) -> ChannelConfig:
    pollutant = read_pollutant(name, table)
    if pollutant is None and not table.has("unit"):
        raise table.error("", f"{name!r} is no known pollutant: give its `pollutant`, or else its `unit`")
    unit = canonical_unit(table.text("unit", pollutant.unit if pollutant else ""))
    factors = unit_factors(unit, ug_m3_per_ppb.get(pollutant.name) if pollutant else None)
    if pollutant and pollutant.test_unit not in factors:
        raise table.error("unit", f"{pollutant.name} cannot be given in {unit!r}")
    info = instrument.inputs[name] if instrument else InputInfo(None)
    analog = read_analog(table.table("analog")) if info.analog or table.has("analog") else None
    input_unit = _read_input_unit(table, None if analog else info.unit, unit, factors, instrument is not None)
    model = _read_model(table, instrument)
    resolution = table.positive("resolution", None)
    is_gas = pollutant is not None and pollutant.ug_m3_per_ppb is not None
    return ChannelConfig(
        name=name,
        instrument=instrument.name if instrument else None,
        pollutant=pollutant,
        model=model,
        unit=unit,
        input_unit=input_unit,
        factors=factors,
        fmul=table.integer(
            "fmul", pollutant.fmul if pollutant else -2, low=FMUL_RANGE[0], high=FMUL_RANGE[1]
        ),
        input=info,
        analog=analog,
        resolution=None if resolution is None else exact(resolution) * factors[input_unit or unit],
        valid_range=_read_valid_range(table, pollutant, factors),
        sentinels=table.numbers("sentinels", DEFAULT_SENTINELS),
        drift=read_drift(table.table("drift"), model, pollutant.name) if pollutant and is_gas else None,
    )


def _read_input_unit(
    table: Table, implied: str | None, unit: str, factors: dict[str, Fraction], is_polled: bool
) -> str | None:
    """Never guessed for a gas: ppb taken for µg/m³ would be a plausible wrong number."""
    can_only_be_the_unit = "ppb" not in factors or "ug/m3" not in factors
    stated = table.text("input_unit", implied or (unit if can_only_be_the_unit else None))
    if stated is None:
        if is_polled:
            raise table.error("input_unit", f"is required here: one of {', '.join(factors)}")
        return None
    input_unit = canonical_unit(stated)
    if input_unit not in factors:
        raise table.error(
            "input_unit", f"{stated!r} does not convert to {unit!r}; {', '.join(factors)} would"
        )
    return input_unit


def _read_model(table: Table, instrument: Instrument | None) -> str | None:
    inherited = instrument.model if instrument else None
    return table.text("model", inherited, choices=sorted({*TYPE_APPROVAL_DRIFT, *known_models()}))


def _read_valid_range(
    table: Table, pollutant: Pollutant | None, factors: dict[str, Fraction]
) -> tuple[Fraction, Fraction] | None:
    stated = table.interval("valid_range", None)
    if stated:
        return exact(stated[0]), exact(stated[1])
    if pollutant is None:
        return None
    low, high = (exact(end) * factors[pollutant.test_unit] for end in pollutant.valid_range)
    return low, high
