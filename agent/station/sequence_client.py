"""Starts, follows, answers and aborts a sequence from outside the daemon, through its data folder."""

import time
from collections.abc import Callable
from typing import Any

from agent.config.station import StationConfig
from agent.errors import OperationError
from agent.snapshot import read_snapshot
from agent.station.folder_lock import is_locked
from agent.store.database import Store
from agent.store.documents import Document

LOOK_EVERY_S = 0.1
# The daemon looks for requests at each tick, and a start may wait one more for a reload.
_REPLY_MARGIN_S = 20
_RECENT_DOCUMENTS = 20
# A start of version 2 leaves `sequence` empty. A daemon too old to look at the station file first then
# refuses it in these words, and does not run it on the settings that it has.
_OLD_DAEMONS_REPLY = "the running daemon has no sequence ''"


def request(
    store: Store,
    station: StationConfig,
    action: str,
    sequence: str,
    now_s: Callable[[], float] = time.time,
    **details: Any,
) -> str:
    """`action` is start, answer or abort. Returns the id that a started run has."""
    if not is_locked(station.data_dir):
        raise OperationError("the daemon is not running")
    wait_s = 3 * station.sample_seconds + _REPLY_MARGIN_S
    subject = _start_of(station, sequence) if action == "start" else {"sequence": sequence}
    with store.transaction():
        number = store.requests.send(action, now_s() + wait_s, **subject, **details)
    deadline_s = time.monotonic() + wait_s + 1
    while (reply := store.requests.reply(number)) is None:
        if time.monotonic() > deadline_s:
            raise OperationError(f"the daemon did not take the request within {wait_s} s")
        time.sleep(LOOK_EVERY_S)
    if reply.startswith(_OLD_DAEMONS_REPLY) and sequence:
        raise OperationError(
            "the daemon is of an earlier release, which cannot tell whether the station file has changed: "
            "restart it, then try again"
        )
    if reply:
        raise OperationError(reply)
    return f"request-{number}"


def _start_of(station: StationConfig, sequence: str) -> dict[str, Any]:
    return {
        "version": 2,
        "sequence": "",
        "to_start": sequence,
        "file": str(station.path.resolve()),
        "file_digest": station.file_digest,
    }


def running(station: StationConfig) -> list[dict[str, Any]]:
    """Each run's progress, with its channels' `traces` and present `values`, in the analyser's unit."""
    snapshot = read_snapshot(station.data_dir) if is_locked(station.data_dir) else {}
    runs: list[dict[str, Any]] = snapshot.get("runs", [])
    for run in runs:
        run["traces"] = snapshot.get("traces", {}).get(run["run_id"], {})
        run["values"] = {}
        for name, (unit, nano_per_unit) in run["channels"].items():
            value_nano = snapshot["samples"].get(name, [None] * 3)[2]
            run["values"][name] = [None if value_nano is None else value_nano / nano_per_unit, unit]
    return runs


def result_of(store: Store, station: StationConfig, run_id: str) -> Document | None:
    recent = store.documents.between(station.id, "calibration", newest_first=True, limit=_RECENT_DOCUMENTS)
    return next((document for document in list(recent) if document.as_run().get("run_id") == run_id), None)
