"""The --trace option of the commands that poll."""

import argparse
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from drivers.links.trace import Trace


def add_trace(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--trace", metavar="FILE", type=Path, help="write the raw frames to this file")


def open_trace(arguments: argparse.Namespace) -> AbstractContextManager[Trace | None]:
    return Trace(arguments.trace) if arguments.trace else nullcontext()
