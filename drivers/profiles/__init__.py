"""Model profiles: one TOML file per model, with a table for each protocol that it speaks.

A file in `profiles/` beside the station file adds a model, or changes a shipped one key by key.
"""

from functools import cache
from pathlib import Path
from typing import Any

from drivers.instrument import ChannelRequest
from userfiles.settings import Table, load_toml

_SHIPPED = Path(__file__).parent
_FORMAT = 1
_plugin_folders: list[Path] = []


def add_profile_folder(folder: Path) -> None:
    """Adds a plug-in's models. A taken name is refused, since it would change other instruments."""
    if folder in _plugin_folders:
        return
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder")
    for path in folder.glob("*.toml"):
        if path.stem in profile_names():
            raise ValueError(f"the model {path.stem!r} has a profile already")
        load_toml(path).integer("format", low=_FORMAT, high=_FORMAT)
    _plugin_folders.append(folder)


def _folders(station_file: Path | None) -> list[Path]:
    own = [station_file.parent / "profiles"] if station_file else []
    return [_SHIPPED, *_plugin_folders, *own]


def profile_names(station_file: Path | None = None) -> list[str]:
    own = {path.stem for folder in _folders(station_file)[1:] for path in folder.glob("*.toml")}
    return sorted(_shipped_names() | own)


@cache
def _shipped_names() -> frozenset[str]:
    return frozenset(path.stem for path in _SHIPPED.glob("*.toml"))


@cache
def _shipped_data(path: Path) -> dict[str, Any]:
    return load_toml(path).data


def _load(path: Path) -> Table:
    """A user's file is read afresh each time, so that a reload takes up its changes."""
    return Table(_shipped_data(path), path) if path.parent == _SHIPPED else load_toml(path)


def load_profile(instrument: Table, protocol: str) -> Table:
    """What the profile of the instrument's `model` says about `protocol`."""
    model = instrument.text("model", choices=profile_names(instrument.file))
    profile = find_profile(instrument, protocol)
    if profile is None:
        raise instrument.error("protocol", f"the profile of {model} does not cover {protocol}")
    return profile


def find_profile(instrument: Table, protocol: str) -> Table | None:
    """As `load_profile`, but None if there is no model, or no profile of it for `protocol`."""
    model = instrument.text("model", None)
    if model is None or model not in profile_names(instrument.file):
        return None
    profile = _read(model, instrument.file, ())
    return None if profile.data.get(protocol, False) is False else profile.table(protocol)


def whole_profile(model: str, station_file: Path) -> Table:
    """All the tables of a model's profile, in the order of its file."""
    return _read(model, station_file, ())


def channel_entry(channel: ChannelRequest, profile: Table, model: str) -> Table:
    """The profile's entry for the channel's pollutant, or for its `parameter` if it has none."""
    if channel.pollutant is None:
        parameters = profile.table("parameters")
        return parameters.table(channel.table.text("parameter", choices=parameters.data))
    pollutants = profile.table("pollutants", required=True)
    if channel.pollutant not in pollutants.data:
        cause = f"{model} measures {', '.join(pollutants.data)}, not {channel.pollutant!r}"
        raise channel.table.error("pollutant", cause)
    return pollutants.table(channel.pollutant)


def blind_states(instrument: Table, *protocols: str) -> tuple[str, ...]:
    """The profile's `blind_to` sentences: states that these protocols do not show, and what to do."""
    sentences: list[str] = []
    for protocol in dict.fromkeys(protocols):
        if profile := find_profile(instrument, protocol):
            stated = profile.data.get("blind_to", [])
            if not isinstance(stated, list) or not all(isinstance(each, str) for each in stated):
                raise profile.error("blind_to", "must be a list of sentences")
            sentences += stated
    return tuple(sentences)


def alarm_names(profile: Table) -> list[tuple[int, str]]:
    """The (mask, name) of each alarm in a status word."""
    names = profile.table("alarm_names")
    return [(names.integer(name, low=0, high=0xFFFF_FFFF), name) for name in names.data]


def refuse_unknown_keys(profile: Table, *optional: str) -> None:
    """Catches a mistyped key, which would otherwise leave the shipped value in force unnoticed."""
    for key in (*optional, "baud", "data_bits", "parity", "stop_bits", "pause_seconds", "blind_to"):
        profile.has(key)
    for name in ("pollutants", "commands", "parameters"):
        for entry in profile.table(name).data:  # One that no channel uses is no mistake.
            profile.table(name).has(entry)
    profile.finish()


def _read(model: str, station_file: Path, heirs: tuple[str, ...]) -> Table:
    paths = [folder / f"{model}.toml" for folder in _folders(station_file)]
    layers = [_load(path) for path in paths if path.is_file()]
    parent = None
    for layer in layers:
        layer.integer("format", low=_FORMAT, high=_FORMAT)
        parent = layer.text("inherits", parent, choices=profile_names(station_file))
        if parent in (*heirs, model):
            raise layer.error("inherits", f"{parent} would inherit from itself")
    if parent:
        layers.insert(0, _read(parent, station_file, (*heirs, model)))
    data: dict[str, Any] = {}
    for layer in layers:
        data = _overlaid(data, layer.data)
    # The shipped files are tested, so a mistake is looked for in the user's.
    own = [layer.file for layer in layers if layer.file.parent != _SHIPPED]
    return Table(data, own[-1] if own else layers[-1].file)


def _overlaid(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = _overlaid(base[key], value) if both_tables else value
    return result
