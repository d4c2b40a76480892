"""Keeps a sequence from starting on settings that are older than the station file.

The daemon decides, in the tick in which the sequence would start. If the file has changed it asks its
service for a reload, and the daemon that follows finds the start still waiting.
"""

import json
from pathlib import Path

from agent.config.station import StationConfig, content_digest, read_station
from agent.errors import OperationError
from agent.store.alarms import log_event
from agent.store.database import Store
from agent.wordings import station as words
from userfiles.errors import InputError
from userfiles.settings import load_toml

RELOAD_REQUEST = "reload.wanted"
RELOAD_ANSWER = "reload.answer"
_ASKED_KEY = "reloads_asked"
_ASKED_KEPT = 50


class StaleSettings(OperationError):
    """The station file has changed, and the daemon cannot take it up now."""


def changed_file(running: StationConfig) -> StationConfig | None:
    """What the station file says now, or None if that is what the daemon runs on."""
    if running.file_digest is None:
        return None
    try:
        top = load_toml(running.path)
        digest = content_digest(top)
        return None if digest == running.file_digest else read_station(top, digest)
    except InputError as error:
        raise StaleSettings(words.FILE_INVALID(cause=str(error))) from None


def settings_used(station: StationConfig, sequence: str) -> object:
    """All that decides how a sequence is run and judged, for comparing two versions of the file."""
    plan = station.sequences.get(sequence)
    if plan is None:
        return None
    channels = [station.channels[name] for name in plan["channels"]]
    names = [channel.instrument for channel in channels]
    if plan["valve"]:
        names.append(plan["valve"]["instrument"])
    instruments = [station.instruments.get(name or "") for name in names]
    return plan, channels, instruments, station.sample_seconds


def ask_for_reload(
    store: Store, running: StationConfig, changed: StationConfig, run_id: str, time_s: int
) -> None:
    """Asks once for each run. A second call means that the reload did not come, and raises StaleSettings."""
    if (changed.id, changed.data_dir) != (running.id, running.data_dir):
        raise StaleSettings(words.NEEDS_RESTART())
    # Kept in the store, because a reload that fails also ends in a new daemon, on the old settings.
    asked = json.loads(store.get_meta(_ASKED_KEY, "[]"))
    if [run_id, changed.file_digest] in asked:
        raise _not_taken_up(_reload_problem(running.data_dir))
    try:
        (running.data_dir / RELOAD_ANSWER).unlink(missing_ok=True)
        (running.data_dir / RELOAD_REQUEST).touch()
    except OSError as error:
        raise _not_taken_up(str(error)) from None
    asked.append([run_id, changed.file_digest])
    store.set_meta(_ASKED_KEY, json.dumps(asked[-_ASKED_KEPT:]))
    log_event(store, running.id, time_s, words.AWAITS_RELOAD())


def check_same_file(running: StationConfig, path: str | None, digest: str | None) -> None:
    """Refuses a start by someone who looks at another station file with the same data folder."""
    if running.file_digest is None or path is None or digest in (None, running.file_digest):
        return
    own_path = running.path.resolve()
    if Path(path) != own_path:
        raise OperationError(
            f"the daemon runs on {own_path}, whose settings differ from those of {path}: "
            "name the daemon's file, or restart it on this one"
        )


def _reload_problem(data_dir: Path) -> str:
    try:
        return str(json.loads((data_dir / RELOAD_ANSWER).read_text())["problem"])
    except (OSError, ValueError):
        return ""


def _not_taken_up(problem: str) -> StaleSettings:
    return StaleSettings(words.NOT_TAKEN_UP(cause=problem or words.CANNOT_RELOAD()))
