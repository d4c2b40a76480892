"""The calibration page and its printable reports."""

from typing import Any

from agent.calibration import printouts
from agent.calibration.evaluation import UNREADABLE, verdict
from agent.calibration.history import sound_runs
from agent.calibration.live import LiveTrace
from agent.calibration.wording import reword
from agent.station import sequence_client
from agent.station.folder_lock import is_locked
from agent.station.maintenance import MAX_MAINTENANCE_S, Maintenance, under_maintenance
from agent.store.decisions import read_withdrawals
from agent.times import HOUR_S
from agent.web.access import Refusal
from agent.web.live_trace import plot
from agent.web.monitor_check import offered_checks
from agent.web.titration import gas_channels
from agent.web.visit import NOT_FOUND, Visit

RECENT_RUNS = 15


def calibration_page(visit: Visit) -> tuple[str, dict[str, Any]]:
    own = visit.own
    store = visit.store
    recent = store.documents.between(visit.station, "calibration", newest_first=True, limit=RECENT_RUNS)
    withdrawn = read_withdrawals(store, visit.station)
    checked = {name for result in sound_runs(store, visit.station) for name in result.checks}
    holds: dict[Maintenance, list[str]] = {}
    for name, hold in under_maintenance(store, visit.now_s).items():
        holds.setdefault(hold, []).append(name)
    runs = sequence_client.running(own) if own else []
    for run in runs:
        run["plots"] = {name: plot(LiveTrace(**each), run["limit_s"]) for name, each in run["traces"].items()}
    titrations = store.documents.between(visit.station, "transfer", newest_first=True, limit=RECENT_RUNS)
    return "calibration.html", {
        "is_running": bool(own and is_locked(own.data_dir)),
        "runs": runs,
        "reword": lambda text: reword(text, visit.language),
        "monitor_checks": offered_checks(own) if own else {},
        "gas_channels": gas_channels(own) if own else [],
        "titrations": list(titrations),
        "holds": holds,
        "max_hours": MAX_MAINTENANCE_S // HOUR_S,
        "past": [
            (document, "withdrawn" if document.digest in withdrawn else verdict(document.as_run()))
            for document in recent
        ],
        "charted": [name for name in visit.channels() if name in checked],
    }


def run_report(visit: Visit) -> str:
    document = visit.store.documents.get(visit.station, visit.field("id", "none"))
    if document is None or document.kind != "calibration":
        raise Refusal(404, NOT_FOUND)
    if verdict(document.as_run()) == UNREADABLE:
        raise Refusal(422, "This version of aqstation cannot read that run.")
    return printouts.run_report(
        document, visit.language, read_withdrawals(visit.store, visit.station).get(document.digest)
    )


def control_chart(visit: Visit) -> str:
    return printouts.control_chart(visit.store, visit.station, visit.channel(), visit.language)
