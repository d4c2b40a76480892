"""Writes the demo's files, in a folder that holds nothing else of value."""

import secrets
import shutil
from importlib import resources
from pathlib import Path

from agent.demo import neighbours
from agent.errors import OperationError
from agent.station.folder_lock import is_locked
from userfiles.errors import InputError

USERS_NAME = "users.json"
_MARK = "# Written by `aqstation demo`"
_POST_FILE = (
    _MARK
    + """.

[post]
listen = "127.0.0.1:{post_port}"
data_dir = "post-data"

[stations.DEMO01]
token_file = "post.token"
"""
)


def prepare(folder: Path, post_port: int, with_neighbours: bool) -> None:
    """Leaves the folder with a post file, its tokens and no store."""
    _make_room(folder)
    (folder / "post.token").write_text(secrets.token_urlsafe(32) + "\n")
    (folder / "post.toml").write_text(_POST_FILE.format(post_port=post_port))
    if with_neighbours:
        _add_neighbours(folder)


def _make_room(folder: Path) -> None:
    """Removes an earlier demo's stores, and refuses to touch anything that is not a demo's."""
    files = [folder / name for name in ("station.toml", "post.toml")]
    stores = [folder / name for name in ("data", "post-data", neighbours.FOLDER)]
    if any(path.exists() for path in (*files, *stores, folder / "post.token", folder / USERS_NAME)):
        is_a_demo = all(path.is_file() and path.read_bytes().startswith(_MARK.encode()) for path in files)
        if not is_a_demo or b'id = "DEMO01"' not in files[0].read_bytes():
            raise InputError(folder, "--dir", "holds files that are not a demo's; choose another folder")
        if is_locked(stores[0]):
            raise OperationError(f"{folder}: a station is running there; stop it, or choose another --dir")
        for store in filter(Path.exists, stores):
            shutil.rmtree(store)
    folder.mkdir(parents=True, exist_ok=True)


def _add_neighbours(folder: Path) -> None:
    with (folder / "post.toml").open("a") as post_file:
        for name in neighbours.NEIGHBOURS:
            token = folder / neighbours.token_file(name)
            token.parent.mkdir(parents=True)
            token.write_text(secrets.token_urlsafe(32) + "\n")
            post_file.write(f'\n[stations.{name}]\ntoken_file = "{neighbours.token_file(name)}"\n')


def write_station(folder: Path, ports: dict[str, str], post_port: int) -> str:
    template = resources.files("agent.demo").joinpath("station.toml").read_text("utf-8")
    text = template.format(post_port=post_port, **ports)
    (folder / "station.toml").write_text(text, "utf-8")
    return text
