"""Makes the running daemon take up the station file again, without losing the open period.

If the file is invalid the daemon keeps the old settings. SIGHUP does the same.

example: aqstation reload station.toml
"""

import argparse
import json
import time

from agent.cli.output import add_config
from agent.config.station import load_station
from agent.errors import OperationError
from agent.station.folder_lock import is_locked
from agent.station.freshness import RELOAD_ANSWER, RELOAD_REQUEST
from agent.station.sequence_client import running

_WAIT_S = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)


def run(arguments: argparse.Namespace) -> int:
    station = load_station(arguments.config)
    data_dir = station.data_dir
    if not is_locked(data_dir):
        raise OperationError(f"{data_dir}: no daemon is running on this folder")
    (data_dir / RELOAD_ANSWER).unlink(missing_ok=True)
    (data_dir / RELOAD_REQUEST).touch()
    if runs := [each for each in running(station) if each.get("holds_up_a_reload", True)]:
        names = ", ".join(each["sequence"] for each in runs)
        raise OperationError(f"not reloaded yet: it is queued until {names} has ended and recovered")
    deadline_s = time.monotonic() + _WAIT_S
    while time.monotonic() < deadline_s:
        try:
            problem = json.loads((data_dir / RELOAD_ANSWER).read_text())["problem"]
        except (OSError, ValueError):
            time.sleep(0.1)
            continue
        if problem:
            raise OperationError(f"the daemon keeps its old settings: {problem}")
        print("Reloaded.")
        return 0
    raise OperationError("not reloaded yet; the daemon does it once the trouble that `status` shows is over")
