"""Writes a consistent copy of a station's or a post's store, even while it runs.

To restore it, stop the daemon and put the copy, named store.sqlite, in an empty data folder.

example: aqstation backup station.toml 2026-01-19.sqlite
"""

import argparse
from pathlib import Path

from agent.cli.output import add_config
from agent.station.backup import write_backup
from agent.station_or_post import load_config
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
    with Store(load_config(arguments.config).data_dir, create=False) as store:
        write_backup(store, target)
    print(f"{arguments.file}: {target.stat().st_size} bytes")
    return 0
