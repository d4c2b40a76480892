"""What a gas channel's own calibrations say about its budget."""

from agent.calibration.history import SPAN, ZERO, Deviation, Result, deviation
from agent.config.channel import ChannelConfig
from agent.config.station import StationConfig
from agent.core.exact import to_float
from agent.core.rounding import round_up_two_digits
from agent.metrology.catalogue import Figure
from agent.metrology.gas_settings import GasSettings
from agent.metrology.terms import OWN_TEST
from agent.times import DAY_S

YEAR_S = 365 * DAY_S
# One cell measures NO and NOx, and NO2 is their difference.
_SHARES_SPAN_OF = {"NO2": ("NO", "NOx"), "NOx": ("NO",)}
_OBSERVED_KEYS = {ZERO: "observed_drift_zero", SPAN: "observed_drift_span_percent"}


def deviations(
    history: list[Result], station: StationConfig, channel: ChannelConfig, part: str
) -> list[list[Deviation]]:
    """For each run that says something of this channel's zero or span, oldest first, all that it says."""
    sources = [channel, *(_span_sources(station, channel) if part == SPAN else ())]
    runs = (
        [found for each in sources if result.tested(each) and (found := deviation(result, each.name, part))]
        for result in history
    )
    return [run for run in runs if run]


def own_figures(
    history: list[Result], station: StationConfig, channel: ChannelConfig, gas: GasSettings, now_s: int
) -> dict[str, Figure]:
    figures = {
        key: result.figure(value)
        for result in history
        if result.tested(channel) and _is_possible(result.figures.get(channel.name, {}))
        for key, value in result.figures.get(channel.name, {}).items()
        if key in gas.figures
    }
    runs = {part: deviations(history, station, channel, part) for part in (ZERO, SPAN)}
    return figures | _observed_drift(runs, gas, now_s) | _span_gas(runs[SPAN])


def _is_possible(figures: dict[str, float]) -> bool:
    """The budget divides by these two. A dead converter is a fault, not an uncertainty."""
    efficiency = figures.get("converter_efficiency_percent", 100)
    return 40 <= efficiency <= 110 and figures.get("repeatability_level", 1) > 0


def _span_sources(station: StationConfig, channel: ChannelConfig) -> list[ChannelConfig]:
    shared = _SHARES_SPAN_OF.get(channel.gas.pollutant, ()) if channel.gas else ()
    return [
        other
        for other in station.channels.values()
        if other.gas
        and other.gas.pollutant in shared
        and (other.instrument, other.model) == (channel.instrument, channel.model)
    ]


def _observed_drift(
    runs: dict[str, list[list[Deviation]]], gas: GasSettings, now_s: int
) -> dict[str, Figure]:
    """The largest deviation before adjustment in the last year (LCSQA 2009 recommendations, §4.2).

    Sizes are rounded up and the count stops at `min_checks`, so that an ordinary night makes no new basis.
    """
    figures, counts, enough = {}, [], gas.drift.min_checks
    for part, key in _OBSERVED_KEYS.items():
        found = [
            (_rounded_up(each.found), each.result)
            for run in runs[part]
            for each in run
            if each.found is not None and each.result.time_s > now_s - YEAR_S
        ]
        if found:
            size, result = max(found, key=lambda pair: pair[0])
            counts.append(len({each.digest for _, each in found}))
            more = f"{enough} or more checks; " if counts[-1] >= enough else ""
            figures[key] = Figure(size, OWN_TEST, more + result.reference)
    if counts:
        figures["drift_checks"] = Figure(min(*counts, enough), OWN_TEST, "")
    return figures


def _rounded_up(value: float) -> float:
    return to_float(*round_up_two_digits(abs(value))) if value else 0.0


def _span_gas(runs: list[list[Deviation]]) -> dict[str, Figure]:
    """The standard of the last adjustment. One that named none leaves the station file's span gas."""
    last = next((run[0] for run in reversed(runs) if run[0].adjusted), None)
    if last is None or (standard := last.result.standard) is None:
        return {}
    values = {
        "span_gas_concentration": last.result.span_levels.get(last.channel),
        "span_gas_U_percent": standard["U_percent"],
    }
    reference = f"standard {standard['name']}, {last.result.reference}"
    return {key: Figure(value, OWN_TEST, reference) for key, value in values.items() if value}
