"""Checks a station file and writes a folder ready for a MicroPython board.

example: aqstation board station.toml --out bundle
"""

import argparse
import sys
import time
from pathlib import Path

from agent.bundle.settings import Compiled
from agent.bundle.writer import write_bundle
from agent.cli.output import add_config
from agent.config.station import load_station


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: NAME-board, beside NAME.toml")


def run(arguments: argparse.Namespace) -> int:
    compiled = Compiled(load_station(arguments.config), int(time.time()))
    folder = arguments.out or arguments.config.with_name(f"{arguments.config.stem}-board")
    write_bundle(compiled, folder)
    for note in compiled.notes:
        print(f"note: {note}", file=sys.stderr)
    for warning in compiled.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(f"Wrote {folder}; it holds the station's token. From inside it, copy it to the board:")
    print("  mpremote cp -r . : + reset")
    return 0
