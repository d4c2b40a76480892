"""Writes a consistent copy of a station's or a post's store, even while it runs.

To restore it, stop the daemon and put the copy, named store.sqlite, in an empty data folder.

example: aqstation backup station.toml 2026-01-19.sqlite
"""

import argparse
import os
import sqlite3
from contextlib import closing
from pathlib import Path

from agent.cli.output import add_config
from agent.cli.sources import load_config
from agent.files import sync_folder
from agent.station.valve_check import VALVES_KNOWN_KEY
from agent.store.database import Store
from userfiles.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser, "a station or post file")
    parser.add_argument("file", metavar="FILE", type=Path, help="the copy; it must not exist yet")


def run(arguments: argparse.Namespace) -> int:
    target: Path = arguments.file.absolute()
    if target.exists() or not target.parent.is_dir():
        raise InputError(
            arguments.file, "", "exists already" if target.exists() else "its folder does not exist"
        )
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    with Store(load_config(arguments.config).data_dir, create=False) as store:
        try:
            store.connection.execute("VACUUM INTO ?", (str(draft),))
            with closing(sqlite3.connect(draft)) as copy, copy:
                # The copy cannot know where the valves will be when it is restored.
                copy.execute("DELETE FROM meta WHERE key = ?", (VALVES_KNOWN_KEY,))
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            draft.replace(target)
            sync_folder(target.parent)
        finally:
            draft.unlink(missing_ok=True)
    print(f"{arguments.file}: {target.stat().st_size} bytes")
    return 0
