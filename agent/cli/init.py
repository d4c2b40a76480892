"""Writes a commented station file for the models named, its token, and a post file that accepts it.

It replaces no file. Without a model, it lists those that it knows. With --from, it writes only a station
file, without instruments, for replaying that export; the models then say what measured it.

example: aqstation init thermo-42i teledyne-t400 --id FR04143 --dir my-station
"""

import argparse
import textwrap
from pathlib import Path

from agent.cli.output import command_line
from agent.cli.replay import add_reading_arguments, reading_options
from agent.config.starter import CHECK, starter_models, station_text
from agent.config.starter_files import LOCAL_POST, write_new, write_station_and_post
from agent.config.starter_for_file import file_station_text, uncertainty_advice, with_models
from agent.names import STATION_ID
from agent.replay.options import Options
from agent.replay.outline import outline_station
from agent.uplink.config import read_uplink
from userfiles.errors import InputError, unknown
from userfiles.settings import Table

MAX_MODELS = 32
_USUAL_ID = "STATION1"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("models", nargs="*", metavar="MODEL", help="one for each analyser")
    add("--id", help=f"the station's code (default: the export's site, or {_USUAL_ID})")
    add("--dir", type=Path, default=Path(), help="default: this folder")
    add("--post", default=f"http://{LOCAL_POST}", metavar="URL", help="default: a post on this machine")
    add("--from", dest="export", type=Path, metavar="FILE", help="an export of past data")
    add_reading_arguments(parser.add_argument_group("with --from, as for replay"))


def run(arguments: argparse.Namespace) -> int:
    if arguments.id is not None and not STATION_ID.fullmatch(arguments.id):
        raise InputError("", "--id", f"is up to 64 letters, digits, '_', '.' or '-', not {arguments.id!r}")
    if arguments.export:
        return _for_export(arguments)
    if words := _as_typed(reading_options(arguments)):
        raise InputError("", words[0], "describes an export, so it needs --from")
    return _for_instruments(arguments, arguments.id or _USUAL_ID)


def _for_export(arguments: argparse.Namespace) -> int:
    options = reading_options(arguments)
    path = arguments.dir / "station.toml"
    models = _models(arguments.models) if arguments.models else []
    outline = outline_station(arguments.export, options, arguments.dir / "layouts", arguments.id)
    channels = with_models(outline.units, models)
    text = file_station_text(outline.station_id or _USUAL_ID, outline.period_s, channels)
    write_new(arguments.dir, {path.name: text})
    print(f"Wrote {path}, with {', '.join(outline.units)} in periods of {outline.period_s // 60} minutes.")
    if outline.left_out:
        print(
            f"Left out: {', '.join(map(repr, outline.left_out))}. To take one, give --column POLLUTANT=NAME."
        )
    for channel in channels:
        if channel.is_gas and not channel.unit:
            print(f"{channel.name}: The file names no unit. Give the channel its `input_unit`.")
        if advice := uncertainty_advice(channel):
            print(textwrap.fill(f"{channel.name}: {advice}", 100, subsequent_indent="  "))
    replay = ["replay", path, arguments.export, *_as_typed(options)]
    print(f"\nGo through the lines marked CHECK in {path}. Then:")
    print(f"  {command_line(*replay, '--dry-run')}")
    print(f"  {command_line(*replay)}")
    print(f"  {command_line('report', path, '--year', outline.year)}")
    return 0


def _for_instruments(arguments: argparse.Namespace, station_id: str) -> int:
    models = _models(arguments.models)
    folder = arguments.dir
    token_name = f"{station_id}.token"
    try:
        read_uplink(Table({"url": arguments.post, "token_file": token_name}, folder))
    except InputError as error:
        raise InputError("", "--post", error.cause) from None
    station = station_text(station_id, models, arguments.post, token_name)
    block = write_station_and_post(folder, station_id, station, token_name)
    path = folder / "station.toml"
    print(f"Wrote {path}, {folder / token_name} and {folder / 'post.toml'}.")
    print(f"\nFor an existing post, copy the token there and add to its file:\n\n{block}")
    print(f"Go through the {station.count(CHECK)} lines marked CHECK in {path}. Then:")
    print(f"  {command_line('check', path)}")
    print(f"  {command_line('read', path)}       # and compare with the analysers' displays")
    print(f"  {command_line('simulate', path)}   # or try it without analysers")
    return 0


def _as_typed(options: Options) -> list[str]:
    words = []
    for name, given in vars(options).items():
        option = "--" + {"columns": "column", "units": "unit"}.get(name, name).replace("_", "-")
        if isinstance(given, dict):
            words += [word for key, text in given.items() for word in (option, f"{key}={text}")]
        elif given:
            words += [option] if given is True else [option, str(given)]
    return words


def _models(named: list[str]) -> list[str]:
    known = starter_models()
    models = [model.lower() for model in named]
    if not 0 < len(models) <= MAX_MODELS:
        listed = textwrap.fill(", ".join(known), 100, break_on_hyphens=False)
        raise InputError("", "MODEL", f"name 1 to {MAX_MODELS} of:\n{listed}")
    for model in models:
        if model not in known:
            raise InputError(
                "", "MODEL", f"{unknown('model', model, known)}; `aqstation init` lists them all"
            )
    return models
