"""Asks the daemon, through its data folder, to take up the station file again."""

import json
import time

from agent.config.station import StationConfig
from agent.errors import OperationError
from agent.station.folder_lock import is_locked
from agent.station.freshness import RELOAD_ANSWER, RELOAD_REQUEST
from agent.station.sequence_client import running

_WAIT_S = 40


def request_reload(station: StationConfig) -> None:
    """Returns once the daemon has reloaded. Otherwise the error says why it has not."""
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
        return
    raise OperationError("not reloaded yet; the daemon does it once the trouble that `status` shows is over")
