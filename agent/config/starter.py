"""Writes the text of a first station file. What it cannot know is marked CHECK, never silently guessed."""

import json
import sys
import textwrap
import tomllib
from pathlib import Path
from typing import Any

from agent.config.starter_model import StarterModel, starter_model
from agent.config.station import StationConfig, read_station
from agent.config.unit_advice import unit_advice
from agent.metrology.catalogue import model_names
from agent.metrology.no2_method import DIRECT_MODELS
from agent.metrology.standards import USUAL_SPAN_GAS
from agent.metrology.units import POLLUTANTS
from drivers.registry import known_models
from userfiles.errors import InputError
from userfiles.settings import Table

CHECK = "# CHECK:"
_FILE = Path(__file__).with_name("station.toml")
_FIRST_TCP_PORT = 5020


def starter_models() -> list[str]:
    return [model for model in sorted({*model_names(), *known_models()}) if starter_model(model, _FILE)]


def station_text(station_id: str, models: list[str], post_url: str, token_name: str) -> str:
    blocks = []
    names = list[str]()
    channel_names = list[str]()
    for number, analyser in enumerate(filter(None, (starter_model(model, _FILE) for model in models))):
        name = _unused(analyser.name or _usual_name(analyser), names)
        channels = {_unused(each.replace(".", ""), channel_names): each for each in analyser.pollutants}
        head = _instrument(analyser, name, number)
        block = head + "".join(
            _channel(analyser, head, name, channel, pollutant, place)
            for place, (channel, pollutant) in enumerate(channels.items(), 1)
        )
        for parameter, unit in analyser.parameters.items():
            keys = {"instrument": name, "parameter": parameter, "unit": unit}
            lines = _assignments(keys | analyser.channel_keys.get(parameter, {}))
            block += "\n".join([f"\n[channels.{_unused(parameter, channel_names)}]", *lines, ""])
        blocks.append(_unit_remarks(block) + block + _sequence(block, name, channels))
    return f"""\
# The station file. Go through the lines marked CHECK, then: aqstation check station.toml
# Relative paths start at this file's folder. Every key is in the manual's page on configuration.

[station]
id = {json.dumps(station_id)}
data_dir = "data"
rounding = "cegelec"  {CHECK} your network's rule: "cegelec", "iseo" or "half-even"
sample_seconds = 10
period_seconds = 900
{"".join(blocks)}
# Delivery to the central post. Without this table, the values stay at the station.
[uplink]
url = {json.dumps(post_url)}  {CHECK} the post's address; https:// unless it is on this machine
token_file = {json.dumps(token_name)}
"""


def _usual_name(analyser: StarterModel) -> str:
    if not analyser.pollutants:
        return analyser.model.partition("-")[2] or analyser.model
    first = analyser.pollutants[0]
    return "dust" if first.startswith("PM") else "nox" if first == "NO" else first.lower()


def _assignments(keys: dict[str, Any]) -> list[str]:
    return [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]


def _station(tables: str) -> StationConfig:
    return read_station(Table(tomllib.loads(f'[station]\nid = "A"\n{tables}'), _FILE))


def _unit_remarks(tables: str) -> str:
    """What `check` will say about the units of these tables, as comments."""
    remarks = [f"{CHECK} {advice.text}" for advice in unit_advice(_station(tables))]
    return "".join("\n" + textwrap.fill(each, 110, subsequent_indent="# ") for each in remarks)


def _is_accepted(tables: str) -> bool:
    try:
        _station(tables)
    except InputError:
        return False
    return True


def _unused(wanted: str, taken: list[str]) -> str:
    name = next(
        each for each in (wanted, *(f"{wanted}_{n}" for n in range(2, len(taken) + 3))) if each not in taken
    )
    taken.append(name)
    return name


def _instrument(analyser: StarterModel, name: str, number: int) -> str:
    if analyser.tcp_port:
        advice = f"{CHECK} the analyser's address, port {analyser.tcp_port}"
        port = f'"tcp://127.0.0.1:{_FIRST_TCP_PORT + number}"  {advice}'
    else:
        device = f"COM{number + 3}" if sys.platform == "win32" else f"/dev/ttyUSB{number}"
        port = f'"{device}"  {CHECK} `aqstation probe PORT` finds what answers, and at which speed'
    if analyser.protocol == "dcon":
        head = (
            f"\n# No digital protocol is known for {analyser.model}: its outputs go to an ADAM-4017 module.\n"
        )
        return f'{head}[instruments.{name}]\nprotocol = "dcon"\nport = {port}\naddress = 1\n'
    remark = "  # Experimental." if analyser.is_experimental else ""
    lines = [
        *(f"{CHECK} {each}" for each in analyser.advice),
        f"[instruments.{name}]",
        f'model = "{analyser.model}"',
        f'protocol = "{analyser.protocol}"{remark}',
        f"port = {port}",
        *_assignments(analyser.instrument_keys),
    ]
    return "\n".join(["", *lines, ""])


def _channel(
    analyser: StarterModel, head: str, instrument: str, name: str, pollutant: str, place: int
) -> str:
    about = POLLUTANTS[pollutant]
    lines = [f"\n[channels.{name}]", f'instrument = "{instrument}"']
    if analyser.has_one_inlet:
        lines.append(f'pollutant = "PM10"  {CHECK} the fraction that the inlet gives')
    elif name != pollutant:
        lines.append(f'pollutant = "{pollutant}"')
    if analyser.protocol == "bayern-hessen":
        lines.append(f"block = {place}  {CHECK} its place in the reply; compare with the display")
    elif analyser.protocol == "dcon":
        scale = f"range = [0, {50 if pollutant == 'CO' else 500}]"
        lines += [
            f'model = "{analyser.model}"',
            f"{CHECK} the input, and the analyser's signal and range",
            f'analog = {{ input = {place - 1}, signal = [0, 10], signal_unit = "V", {scale} }}',
        ]
    lines += _assignments(analyser.channel_keys.get(pollutant, {}))
    # The unit is asked for only where neither the protocol nor the profile tells it.
    if not _is_accepted(head + "\n".join(lines)):
        lines.append(f'input_unit = "{about.test_unit}"  {CHECK} set the analyser to this unit')
    lines.append(f"fmul = {about.fmul}  # Rounded to {10.0**about.fmul:g} {about.unit}.")
    # An analyser that reads NO2 directly is spanned with NO2, and one with a converter with NO.
    if pollutant in USUAL_SPAN_GAS and (pollutant == "NO2") == (analyser.model in DIRECT_MODELS):
        advice = f"{CHECK} from its certificate, in {about.test_unit}; add its U_percent"
        lines.append(f"span_gas = {{ concentration = {USUAL_SPAN_GAS[pollutant]} }}  {advice}")
    return "\n".join(lines) + "\n"


def _sequence(block: str, instrument: str, channels: dict[str, str]) -> str:
    if not USUAL_SPAN_GAS.keys() & set(channels.values()):
        return ""
    head = (
        f"\n# Run it with: aqstation calibrate station.toml {instrument}_check\n"
        f'[sequences.{instrument}_check]\ninstrument = "{instrument}"\ntest = "check"\n'
    )
    if not _is_accepted(block + head):
        return head + "manual = true  # You switch the gas when asked.\n"
    return head + '# at = "02:30"  # Every night, UTC, if the gases stay connected.\n'
