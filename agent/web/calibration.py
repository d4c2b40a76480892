"""The calibration page, its printable reports, and the logbook."""

from typing import Any

from agent.calibration import paper
from agent.calibration.history import results
from agent.calibration.logbook import logbook_entry
from agent.station import sequence_client
from agent.station.folder_lock import is_locked
from agent.station.maintenance import MAX_MAINTENANCE_S, under_maintenance
from agent.times import HOUR_S
from agent.web.access import Refusal
from agent.web.visit import NOT_FOUND, Visit

RECENT_RUNS = 15
ENTRIES_PER_PAGE = 100
MAX_PAGE = 10_000
KINDS = ("", "calibration", "alarm", "event", "transfer")


def calibration_page(visit: Visit) -> tuple[str, dict[str, Any]]:
    own, store = visit.own, visit.store
    recent = store.documents.between(visit.station, "calibration", newest_first=True, limit=RECENT_RUNS)
    checked = {name for result in results(store, visit.station) for name in result.checks}
    return "calibration.html", {
        "is_running": bool(own and is_locked(own.data_dir)),
        "runs": sequence_client.running(own) if own else [],
        "maintenance": under_maintenance(store, visit.now_s) if own else {},
        "max_hours": MAX_MAINTENANCE_S // HOUR_S,
        "past": [(document, paper.verdict(document.body)) for document in recent],
        "charted": [name for name in visit.channels() if name in checked],
    }


def logbook_page(visit: Visit) -> tuple[str, dict[str, Any]]:
    kind, text = visit.choice("kind", KINDS), visit.field("page", "1")
    if not (text.isdecimal() and len(text) < 6 and 1 <= int(text) <= MAX_PAGE):
        raise Refusal(404, NOT_FOUND)
    page = int(text)
    documents = visit.store.documents.between(
        visit.station,
        kind or None,
        newest_first=True,
        limit=ENTRIES_PER_PAGE + 1,
        skip=(page - 1) * ENTRIES_PER_PAGE,
    )
    entries = [logbook_entry(document, visit.language) for document in documents]
    has_more = len(entries) > ENTRIES_PER_PAGE
    return "logbook.html", {
        "entries": entries[:ENTRIES_PER_PAGE],
        "has_more": has_more,
        "page": page,
        "kind": kind,
        "kinds": KINDS,
    }


def run_report(visit: Visit) -> str:
    document = visit.store.documents.get(visit.station, visit.field("id", "none"))
    if document is None or document.kind != "calibration":
        raise Refusal(404, NOT_FOUND)
    return paper.run_report(document, visit.language)


def control_chart(visit: Visit) -> str:
    return paper.control_chart(visit.store, visit.station, visit.channel(), visit.language)
