"""Writes a new station's first files, and replaces none."""

import json
import os
import secrets
from pathlib import Path

from userfiles.errors import InputError

LOCAL_POST = "127.0.0.1:8700"


def write_station_and_post(folder: Path, station_id: str, station_toml: str, token_name: str) -> str:
    """Writes the station file, a new token and a post file. Returns the post's table for this station."""
    key = json.dumps(station_id) if "." in station_id else station_id
    block = f'[stations.{key}]\ntoken_file = "{token_name}"\n'
    post_toml = f'[post]\nlisten = "{LOCAL_POST}"\ndata_dir = "post-data"\n\n{block}'
    token = secrets.token_urlsafe(32) + "\n"
    write_new(folder, {"station.toml": station_toml, "post.toml": post_toml, token_name: token})
    return block


def write_new(folder: Path, texts: dict[str, str]) -> None:
    """Writes each text under its name, or none if one of the names is taken."""
    for name in texts:
        if os.path.lexists(folder / name):
            raise InputError(folder / name, "", "exists already; nothing was written. Choose another --dir")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).touch(0o600 if name.endswith(".token") else 0o666, exist_ok=False)
        (folder / name).write_text(text, "utf-8")
