"""Writes the text of a first station file. What it cannot know is marked CHECK, never silently guessed."""

import json
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

from agent.config.station import read_station
from agent.metrology.catalogue import analyser_gas, model_names
from agent.metrology.standards import USUAL_SPAN_GAS
from agent.metrology.units import POLLUTANTS
from drivers.profiles import find_profile
from drivers.registry import known_models
from userfiles.errors import InputError
from userfiles.settings import Table

CHECK = "# CHECK:"
# A profile's table, and the protocol that uses it; the first that a model has is taken.
_PROTOCOLS = {
    "clink": "clink",
    "modbus": "modbus-tcp",
    "envea": "envea-mode4",
    "ak": "ak",
    "metone-bam": "metone-bam",
}
_FILE = Path(__file__).with_name("station.toml")
_FIRST_TCP_PORT = 5020


@dataclass(frozen=True)
class _Analyser:
    """`unit_is_told` is whether the instrument or its profile states the unit of a reading."""

    model: str
    protocol: str
    pollutants: list[str]
    unit_is_told: bool


def starter_models() -> list[str]:
    return sorted({*model_names(), *known_models()})


def station_text(station_id: str, models: list[str], post_url: str, token_name: str) -> str:
    blocks, names, channel_names = [], list[str](), list[str]()
    for number, analyser in enumerate(map(_analyser, models)):
        first = analyser.pollutants[0]
        name = _unused("dust" if first.startswith("PM") else "nox" if first == "NO" else first.lower(), names)
        channels = {_unused(each.replace(".", ""), channel_names): each for each in analyser.pollutants}
        block = _instrument(analyser, name, number) + "".join(
            _channel(analyser, name, channel, pollutant, place)
            for place, (channel, pollutant) in enumerate(channels.items(), 1)
        )
        blocks.append(block + _sequence(block, name, channels))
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


def _analyser(model: str) -> _Analyser:
    for key, protocol in _PROTOCOLS.items():
        if profile := find_profile(Table({"model": model}, _FILE), key):
            entries = profile.data.get("commands") or profile.data["pollutants"]
            pollutants = sorted(entries, key=list(POLLUTANTS).index)
            is_dust = pollutants[0].startswith("PM")
            # A monitor with one inlet reads the same register whichever fraction it is given.
            if is_dust and entries["PM10"] == entries["PM2.5"]:
                pollutants = ["PM10"]
            return _Analyser(model, protocol, pollutants, is_dust or protocol == "clink")
    gas = analyser_gas(model) or ""
    protocol = "bayern-hessen" if model.startswith("horiba-") else "dcon"
    return _Analyser(model, protocol, ["NO", "NO2", "NOx"] if gas == "NOx" else [gas], False)


def _unused(wanted: str, taken: list[str]) -> str:
    name = next(
        each for each in (wanted, *(f"{wanted}_{n}" for n in range(2, len(taken) + 3))) if each not in taken
    )
    taken.append(name)
    return name


def _instrument(analyser: _Analyser, name: str, number: int) -> str:
    if analyser.protocol == "modbus-tcp":
        port = f'"tcp://127.0.0.1:{_FIRST_TCP_PORT + number}"  {CHECK} the analyser\'s address, port 502'
    else:
        device = f"COM{number + 3}" if sys.platform == "win32" else f"/dev/ttyUSB{number}"
        port = f'"{device}"  {CHECK} `aqstation probe PORT` finds what answers, and at which speed'
    if analyser.protocol == "dcon":
        head = (
            f"\n# No digital protocol is known for {analyser.model}: its outputs go to an ADAM-4017 module.\n"
        )
        return f'{head}[instruments.{name}]\nprotocol = "dcon"\nport = {port}\naddress = 1\n'
    remark = "  # Experimental." if analyser.protocol == "envea-mode4" else ""
    protocol = f'protocol = "{analyser.protocol}"{remark}'
    return f'\n[instruments.{name}]\nmodel = "{analyser.model}"\n{protocol}\nport = {port}\n'


def _channel(analyser: _Analyser, instrument: str, name: str, pollutant: str, place: int) -> str:
    about, lines = POLLUTANTS[pollutant], [f"\n[channels.{name}]", f'instrument = "{instrument}"']
    if analyser.pollutants == ["PM10"]:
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
    if not analyser.unit_is_told:
        lines.append(f'input_unit = "{about.test_unit}"  {CHECK} the unit set on the analyser')
    lines.append(f"fmul = {about.fmul}  # Rounded to {10.0**about.fmul:g} {about.unit}.")
    if pollutant in USUAL_SPAN_GAS and pollutant != "NO2":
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
    try:
        read_station(Table(tomllib.loads(f'[station]\nid = "A"\n{block}{head}'), _FILE))
    except InputError:
        return head + "manual = true  # You switch the gas when asked.\n"
    return head + '# at = "02:30"  # Every night, UTC, if the gases stay connected.\n'
