"""The logbook's page."""

from typing import Any

from agent.calibration.logbook import logbook_entry
from agent.store.decisions import EVIDENCE_KINDS, read_withdrawals
from agent.web.access import Refusal
from agent.web.visit import NOT_FOUND, Visit

ENTRIES_PER_PAGE = 100
MAX_PAGE = 10_000
KINDS = ("", "calibration", "alarm", "event", "transfer", "decision", "swap")


def logbook_page(visit: Visit) -> tuple[str, dict[str, Any]]:
    kind = visit.choice("kind", KINDS)
    text = visit.field("page", "1")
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
    withdrawn = read_withdrawals(visit.store, visit.station)
    entries = [logbook_entry(document, visit.language, withdrawn) for document in documents]
    has_more = len(entries) > ENTRIES_PER_PAGE
    return "logbook.html", {
        "entries": entries[:ENTRIES_PER_PAGE],
        "withdrawable": {each["id"] for each in entries if each["kind"] in EVIDENCE_KINDS} - withdrawn.keys(),
        "has_more": has_more,
        "page": page,
        "kind": kind,
        "kinds": KINDS,
    }
