"""The `[channels.NAME]` tables of a station file."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from agent.config.analog import AnalogScale, read_analog
from agent.config.emission import Stack, read_stack, stack_factors, stack_pollutant
from agent.config.screening import read_screening
from agent.core.rounding import FMUL_RANGE
from agent.metrology.acquisition import Logger, read_logger
from agent.metrology.campaign_result import CampaignResult, read_campaign_result
from agent.metrology.catalogue import GAS_OF_POLLUTANT, analyser_gas, load_analyser, model_names
from agent.metrology.gas_settings import GasSettings, read_gas_settings
from agent.metrology.no2_method import reads_no2_directly
from agent.metrology.particulates import METHOD_OF_MODEL, METHODS, Monitor, read_monitor
from agent.metrology.site import Site
from agent.metrology.units import (
    POLLUTANTS,
    UG_M3_PER_MASS_UNIT,
    Pollutant,
    canonical_unit,
    exact,
    find_pollutant,
    to_reference_temperature,
    unit_factors,
)
from drivers.instrument import InputInfo, Instrument
from drivers.registry import known_models
from drivers.serial_numbers import read_serial_number
from userfiles.errors import unknown
from userfiles.settings import Table

if TYPE_CHECKING:
    from agent.core.basis_types import ScreeningSettings
    from agent.core.plan_types import Standard

# +999 is left out: it is an everyday pressure in hPa, and a possible NO reading.
DEFAULT_SENTINELS = [
    -999,
    -999.9,
    -999.99,
    *(sign * n for n in (9999, 9999.9, 99999, 999999) for sign in (1, -1)),
]
_DEGREES = ("deg", "degree", "degrees", "degré", "degrés", "°", "º")
# Some vanes run on to 540 rather than jump at north.
_ANGLES = Fraction(0), Fraction(540)


@dataclass(frozen=True)
class StationWide:
    """The settings that all channels share."""

    ug_m3_per_ppb: dict[str, Fraction]
    site: Site
    analysers_dir: Path | None
    standards: dict[str, Standard]


@dataclass(frozen=True)
class Companion:
    """The NO that NO2's budget depends on, or the NO2 of NOx or of a direct analyser's NO.

    `gain` counts it, mole for mole, in the channel's own unit.
    """

    channel: str | None
    unit: str
    fmul: int
    gain: float
    assumed_ratio: float


@dataclass(frozen=True)
class Shelter:
    """The channel that measures the temperature around an analyser."""

    channel: str
    unit: str
    fmul: int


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
    screening: ScreeningSettings
    is_direction: bool
    update_seconds: int
    gas: GasSettings | None = None
    logger: Logger | None = None
    companion: Companion | None = None
    stack: Stack | None = None
    monitor: Monitor | None = None
    equivalence: CampaignResult | None = None
    serial: str | None = None  # The analyser's serial number: the channel's own, else its instrument's.
    shelter: Shelter | None = None
    # For the terms whose class the station file sets: the means over which each is random.
    random_over: dict[str, list[str]] = field(default_factory=dict)
    reference_celsius: float | None = None  # Of the analyser's mass units, if the station file states it.
    level_warnings: bool = True

    @property
    def wire_factors(self) -> dict[str, Fraction]:
        """As `factors`, for the analyser's own readings, whose mass units may be at another temperature."""
        if self.reference_celsius is None:
            return self.factors
        gain = to_reference_temperature(exact(self.reference_celsius))
        return {unit: f * gain if unit in UG_M3_PER_MASS_UNIT else f for unit, f in self.factors.items()}

    @property
    def pollutant_name(self) -> str | None:
        return self.pollutant.name if self.pollutant else None

    @property
    def unit_per_test_unit(self) -> Fraction:
        """The factor from the unit of calibration figures, such as nmol/mol, to the channel's."""
        return self.factors[self.pollutant.test_unit] if self.pollutant else Fraction(1)


def read_pollutant(name: str, table: Table) -> Pollutant | None:
    if table.has("emission"):
        return stack_pollutant(name, table)
    stated = table.text("pollutant", None)
    pollutant = find_pollutant(stated or name)
    if stated and pollutant is None:
        raise table.error("pollutant", unknown("pollutant", stated, POLLUTANTS))
    return pollutant


def read_channel(
    name: str, table: Table, instrument: Instrument | None, shared: StationWide
) -> ChannelConfig:
    pollutant = read_pollutant(name, table)
    if pollutant is None and not table.has("unit"):
        raise table.error("", f"{name!r} is no known pollutant: give its `pollutant`, or else its `unit`")
    unit = canonical_unit(table.text("unit", pollutant.unit if pollutant else ""))
    factors = unit_factors(unit, shared.ug_m3_per_ppb.get(pollutant.name) if pollutant else None)
    stack = read_stack(table, pollutant, unit) if pollutant and table.has("emission") else None
    if pollutant and stack:
        factors = stack_factors(stack, pollutant)
    if pollutant and pollutant.test_unit not in factors:
        raise table.error("unit", f"{pollutant.name} cannot be given in {unit!r}")
    info = instrument.inputs[name] if instrument else InputInfo(None)
    analog = read_analog(table.table("analog")) if info.analog or table.has("analog") else None
    is_polled = instrument is not None and not instrument.plugin_fault
    input_unit = _read_input_unit(table, None if analog else info.unit, unit, factors, is_polled)
    model = _read_model(table, instrument, pollutant, shared.analysers_dir)
    resolution = table.positive("resolution", None)
    is_direction = pollutant is None and (table.flag("direction", False) or unit.lower() in _DEGREES)
    channel = ChannelConfig(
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
        valid_range=_read_valid_range(table, pollutant, factors) or (_ANGLES if is_direction else None),
        sentinels=table.numbers("sentinels", DEFAULT_SENTINELS),
        screening=read_screening(table, pollutant, is_coarse=bool(analog or info.step)),
        is_direction=is_direction,
        update_seconds=table.integer("update_seconds", info.update_seconds, low=0, high=3600),
        serial=read_serial_number(table, instrument.serial_number if instrument else None),
    )
    if stack:
        return replace(channel, stack=stack)
    if pollutant is None:
        return channel
    channel = replace(channel, level_warnings=table.flag("level_warnings", True))
    if pollutant.ug_m3_per_ppb:
        channel = replace(channel, reference_celsius=table.number("reference_celsius", None, low=0, high=40))
        return _with_budget(channel, pollutant, table, shared)
    if table.has("equivalence"):
        result = read_campaign_result(table.table("equivalence"), pollutant.name)
        logger = read_logger(table.table("acquisition"), float(channel.unit_per_test_unit))
        channel = replace(channel, equivalence=result, logger=logger)
    return _with_monitor(channel, table)


def _with_monitor(channel: ChannelConfig, table: Table) -> ChannelConfig:
    """The guide has no budget for other methods, such as optical ones: theirs comes from `equivalence`."""
    figures = table.table("particulate")
    method = figures.text("method", METHOD_OF_MODEL.get(channel.model or ""), choices=METHODS)
    if method is None:
        if figures.data:
            raise figures.error("method", f"is required here: one of {', '.join(METHODS)}")
        return channel
    logger = read_logger(table.table("acquisition"), float(channel.unit_per_test_unit))
    return replace(channel, monitor=read_monitor(figures, method), logger=logger)


def _with_budget(channel: ChannelConfig, gas: Pollutant, table: Table, shared: StationWide) -> ChannelConfig:
    overrides = table.table("figures") if table.has("figures") else None
    analyser = load_analyser(channel.model, gas.name, overrides, shared.analysers_dir)
    factor = float(channel.unit_per_test_unit)
    resolution = float(channel.resolution) / factor if channel.resolution else gas.resolution
    is_direct = reads_no2_directly(table, gas.name, channel.model)
    return replace(
        channel,
        gas=read_gas_settings(
            table, gas.name, analyser, shared.site, resolution, factor, shared.standards, is_direct
        ),
        logger=read_logger(table.table("acquisition"), factor),
    )


def _read_input_unit(
    table: Table, implied: str | None, unit: str, factors: dict[str, Fraction], is_polled: bool
) -> str | None:
    """Never guessed for a gas: ppb taken for µg/m³ would be a plausible wrong number."""
    can_only_be_the_unit = "ppb" not in factors or not {"ug/m3", "mg/m3"} & factors.keys()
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


def _read_model(
    table: Table, instrument: Instrument | None, pollutant: Pollutant | None, user_dir: Path | None
) -> str | None:
    listed = model_names(user_dir)
    if instrument and instrument.plugin_fault:
        return table.text("model", instrument.model)  # The plug-in's own models are unknown without it.
    model = table.text(
        "model",
        instrument.model if instrument else None,
        choices=sorted({*listed, *known_models(table.file)}),
    )
    gas = analyser_gas(model, user_dir)
    if pollutant and gas and gas != GAS_OF_POLLUTANT.get(pollutant.name):
        raise table.error("model", f"{model} measures {gas}, but the channel is {pollutant.name}")
    return model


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
