"""Writes a commented station file for the models named, its token, and a post file that accepts it.

It replaces no file. Without a model, it lists those that it knows.

example: aqstation init thermo-42i teledyne-t400 --id FR04143 --dir my-station
"""

import argparse
import json
import os
import secrets
import textwrap
from pathlib import Path

from agent.cli.output import command_line
from agent.config.starter import CHECK, starter_models, station_text
from agent.names import STATION_ID
from agent.uplink.config import read_uplink
from userfiles.errors import InputError, unknown
from userfiles.settings import Table

MAX_MODELS = 32
_LOCAL_POST = "127.0.0.1:8700"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("models", nargs="*", metavar="MODEL", help="one for each analyser")
    add("--id", default="STATION1", help="the station's code (default: STATION1)")
    add("--dir", type=Path, default=Path(), help="default: this folder")
    add("--post", default=f"http://{_LOCAL_POST}", metavar="URL", help="default: a post on this machine")


def run(arguments: argparse.Namespace) -> int:
    models, folder = _models(arguments.models), arguments.dir
    if not STATION_ID.fullmatch(arguments.id):
        raise InputError("", "--id", f"is up to 64 letters, digits, '_', '.' or '-', not {arguments.id!r}")
    token_name = f"{arguments.id}.token"
    try:
        read_uplink(Table({"url": arguments.post, "token_file": token_name}, folder))
    except InputError as error:
        raise InputError("", "--post", error.cause) from None
    station = station_text(arguments.id, models, arguments.post, token_name)
    key = json.dumps(arguments.id) if "." in arguments.id else arguments.id
    block = f'[stations.{key}]\ntoken_file = "{token_name}"\n'
    post = f'[post]\nlisten = "{_LOCAL_POST}"\ndata_dir = "post-data"\n\n{block}'
    _write_new(
        folder, {"station.toml": station, "post.toml": post, token_name: secrets.token_urlsafe(32) + "\n"}
    )
    path = folder / "station.toml"
    print(f"Wrote {path}, {folder / token_name} and {folder / 'post.toml'}.")
    print(f"\nFor an existing post, copy the token there and add to its file:\n\n{block}")
    print(f"Go through the {station.count(CHECK)} lines marked CHECK in {path}. Then:")
    print(f"  {command_line('check', path)}")
    print(f"  {command_line('read', path)}       # and compare with the analysers' displays")
    print(f"  {command_line('simulate', path)}   # or try it without analysers")
    return 0


def _models(named: list[str]) -> list[str]:
    known, models = starter_models(), [model.lower() for model in named]
    if not 0 < len(models) <= MAX_MODELS:
        listed = textwrap.fill(", ".join(known), 100, break_on_hyphens=False)
        raise InputError("", "MODEL", f"name 1 to {MAX_MODELS} of:\n{listed}")
    for model in models:
        if model not in known:
            raise InputError(
                "", "MODEL", f"{unknown('model', model, known)}; `aqstation init` lists them all"
            )
    return models


def _write_new(folder: Path, texts: dict[str, str]) -> None:
    for name in texts:
        if os.path.lexists(folder / name):
            raise InputError(folder / name, "", "exists already; nothing was written. Choose another --dir")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).touch(0o600 if name.endswith(".token") else 0o666, exist_ok=False)
        (folder / name).write_text(text, "utf-8")
