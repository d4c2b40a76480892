"""What `read` and `probe` warn of in a single poll."""

from collections.abc import Mapping
from contextlib import closing
from itertools import permutations
from pathlib import Path
from typing import Any

from agent.config.basis import build_basis
from agent.config.starter_model import starter_model
from agent.config.station import StationConfig, read_station
from agent.config.unit_advice import mass_unit_warning
from agent.core.basis import Sample
from agent.metrology.plausibility import AMBIENT, adds_up
from agent.metrology.units import POLLUTANTS
from agent.station.levels import LevelWatch, unit_read
from drivers.codecs.requests import PollError
from drivers.links.line import Line
from userfiles.errors import InputError
from userfiles.settings import Table

_FILE = Path("probe")


def reading_warnings(station: StationConfig, samples: Mapping[str, Sample]) -> list[str]:
    by_mass = [
        mass_unit_warning(station.channels[name], unit_read(sample))
        for name, sample in samples.items()
        if sample.value_nano is not None
    ]
    return [*filter(None, by_mass), *LevelWatch(station.channels.values()).warnings(samples)]


def model_warnings(instrument_keys: dict[str, Any], model: str) -> list[str]:
    """Polls an instrument once as `model`, with the channels and units that `init` would write."""
    try:
        station = _station_of(instrument_keys, model)
        with closing(Line(list(station.instruments.values()))) as line:
            readings = line.poll("it")
    except (InputError, PollError, OSError) as error:
        return [f"its levels were not judged, as it could not be read as {model}: {error}"]
    samples = {
        name: build_basis(station, station.channels[name]).sample(0, r.text, r.unit, r.code, r.cause)
        for name, r in readings.items()
    }
    return reading_warnings(station, samples)


def block_warnings(values: list[float]) -> list[str]:
    """For Bayern-Hessen values with an implied point, whose pollutants and unit are not known."""
    sizes = [abs(value) for value in values if value]
    warnings = []
    if sizes and max(sizes) < AMBIENT["NOx"].low:
        warnings.append(
            f"no value is above {max(sizes):g}, implausibly low for ambient air in ppb: if the display "
            'shows 1000 times more, state mantissa = "whole"'
        )
    if len(values) == 3 and not any(adds_up(*order) for order in permutations(values)):
        warnings.append("no two of the three values add up to the third, as NO, NO2 and NOx in ppb would")
    if len(values) in (1, 3) and max(values) > AMBIENT["NOx"].high:
        warnings.append(f"{max(values):g} is implausibly high for ambient air: compare with the display")
    return warnings


def _station_of(instrument_keys: dict[str, Any], model: str) -> StationConfig:
    starter = starter_model(model, _FILE)
    if starter is None:
        raise InputError("", "--model", "measures nothing")
    instrument = starter.instrument_keys | instrument_keys | {"model": model}
    channels: dict[str, dict[str, Any]] = {}
    for place, pollutant in enumerate(starter.pollutants, 1):
        keys = {"instrument": "it", "pollutant": pollutant, **starter.channel_keys.get(pollutant, {})}
        channels[pollutant.replace(".", "")] = keys
        if instrument["protocol"] == "bayern-hessen":
            keys["block"] = place
    description = {"station": {"id": "probe"}, "instruments": {"it": instrument}, "channels": channels}
    try:
        return read_station(Table(description, _FILE))
    except InputError:  # The protocol tells no unit.
        for keys in channels.values():
            keys["input_unit"] = POLLUTANTS[keys["pollutant"]].test_unit
        return read_station(Table(description, _FILE))
