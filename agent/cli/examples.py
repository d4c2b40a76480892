"""Copies the example files into a new folder `config`, where the manual and the help expect them.

They are stations, scenarios, inputs for calc, and the systemd and Mosquitto files.

example: aqstation examples
"""

import argparse
import shutil
from importlib import metadata
from pathlib import Path

from agent.errors import OperationError
from userfiles.errors import InputError

_INSTALLED_AS = "share/aqstation/config/post.toml"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dir", type=Path, default=Path(), help="where to put `config`; default: here")


def run(arguments: argparse.Namespace) -> int:
    target = arguments.dir / "config"
    if target.exists():
        raise InputError(target, "", "exists already; choose another --dir")
    # A checkout's folder may also hold what the examples have made.
    made = shutil.ignore_patterns("*data", "*.tty", "*.token", "*.simulated.toml", "__pycache__")
    shutil.copytree(_shipped(), target, ignore=made)
    print(f"The examples are in {target}.")
    return 0


def _shipped() -> Path:
    beside = Path(__file__).parents[2]
    places = [beside / "config/post.toml", beside / _INSTALLED_AS]
    for distribution in metadata.distributions(name="aqstation"):
        listed = (file for file in distribution.files or () if file.as_posix().endswith(_INSTALLED_AS))
        places += [Path(file.locate()) for file in listed]
    for place in places:
        if place.is_file():
            return place.parent
    raise OperationError("this installation has no examples; take the folder `config` from the source")
