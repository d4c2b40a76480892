"""Writes the text of a station file without instruments, for replaying a network's own export."""

import json
import textwrap
from dataclasses import dataclass
from pathlib import Path

from agent.config.starter import CHECK
from agent.config.starter_model import starter_model
from agent.metrology.catalogue import GAS_OF_POLLUTANT, analyser_gas, model_names
from agent.metrology.particulates import METHOD_OF_MODEL
from agent.metrology.units import POLLUTANTS
from userfiles.errors import InputError

_FILE = Path(__file__).with_name("station.toml")
_QUARTER_HOUR_S = 900
_LONGER_PERIODS_S = (1200, 1800, 3600)
_USUAL_SAMPLE_S = 10


@dataclass(frozen=True)
class FileChannel:
    """A pollutant that the file holds. `unit` is None if nothing states it."""

    pollutant: str
    unit: str | None
    model: str | None = None

    @property
    def name(self) -> str:
        return self.pollutant

    @property
    def is_gas(self) -> bool:
        return self.pollutant in GAS_OF_POLLUTANT


def period_for(step_s: int) -> int | None:
    """A quarter of an hour, or else the shortest longer period that holds whole steps."""
    return next((each for each in (_QUARTER_HOUR_S, *_LONGER_PERIODS_S) if each % step_s == 0), None)


def with_models(units: dict[str, str | None], models: list[str]) -> list[FileChannel]:
    """Gives each pollutant of `units` the model that measures it."""
    for model in models:
        if not any(_measures(model, pollutant) for pollutant in units):
            raise InputError("", "MODEL", f"{model} measures none of the file's {', '.join(units)}")
    channels = []
    for pollutant, unit in units.items():
        fitting = [model for model in dict.fromkeys(models) if _measures(model, pollutant)]
        if len(fitting) > 1:
            cause = f"{' and '.join(fitting)} both measure {pollutant}; name one, and edit the station file"
            raise InputError("", "MODEL", cause)
        channels.append(FileChannel(pollutant, unit, fitting[0] if fitting else None))
    return channels


def _measures(model: str, pollutant: str) -> bool:
    if gas := analyser_gas(model):
        return gas == GAS_OF_POLLUTANT.get(pollutant)
    starter = starter_model(model, _FILE)
    if starter is None:
        return False
    return pollutant in starter.pollutants or (starter.has_one_inlet and pollutant not in GAS_OF_POLLUTANT)


def uncertainty_advice(channel: FileChannel) -> str | None:
    """What U rests on until the user says more; None if it is the analyser's already."""
    if channel.is_gas and channel.model in model_names():
        return None
    if channel.is_gas:
        return (
            "U rests on the EN standard's performance criteria, the worst that an approved analyser may do. "
            + (
                f"The catalogue has no figures for {channel.model}: give them in the channel's `figures`."
                if channel.model
                else "For your analyser's own U, give the channel its `model`."
            )
        )
    if channel.model in METHOD_OF_MODEL:
        return None
    return (
        "There is no U until the channel has the `model` of a TEOM or a beta gauge, or a "
        '`particulate.method` ("teom", "fdms" or "beta"). An optical monitor needs an `equivalence` result.'
    )


def file_station_text(station_id: str, period_s: int, channels: list[FileChannel]) -> str:
    return f"""\
# A station without instruments, for `aqstation replay`. Go through the lines marked CHECK.
# A record keeps the U that it was stored with: after a change here, replay the file again.
# Relative paths start at this file's folder. Every key is in the manual's page on configuration.

[station]
id = {json.dumps(station_id)}
data_dir = "data"
rounding = "cegelec"  {CHECK} your network's rule: "cegelec", "iseo" or "half-even"
sample_seconds = {_USUAL_SAMPLE_S}  # Replay takes the file's own step.
period_seconds = {period_s}
{"".join(map(_channel, channels))}"""


def _channel(channel: FileChannel) -> str:
    about = POLLUTANTS[channel.pollutant]
    key = json.dumps(channel.name) if "." in channel.name else channel.name
    lines = ["", f"[channels.{key}]"]
    if channel.unit:
        lines.append(f"input_unit = {json.dumps(channel.unit)}")
    elif not channel.is_gas:
        lines.append(f'input_unit = "{about.unit}"  {CHECK} the file names no unit')
    else:
        lines.append(
            f'{CHECK} the file names no unit. Give input_unit = "{about.test_unit}" or "{about.unit}".'
        )
    lines.append(f"fmul = {about.fmul}  # Rounded to {10.0**about.fmul:g} {about.unit}.")
    if channel.model:
        lines.append(f'model = "{channel.model}"')
    if advice := uncertainty_advice(channel):
        if not channel.model:
            known = (model for model in (*model_names(), *METHOD_OF_MODEL) if _measures(model, channel.name))
            advice += f" Models with figures: {', '.join(known) or 'none'}."
        lines.append(textwrap.fill(f"{CHECK} {advice}", 110, subsequent_indent="# ", break_on_hyphens=False))
    return "\n".join([*lines, ""])
