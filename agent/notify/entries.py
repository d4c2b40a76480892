"""The notices for what people enter in the logbook."""

from agent.config import notify as topics
from agent.notify.notices import Notice
from agent.phrases import Time, read_phrase
from agent.store import decisions
from agent.store.documents import Document
from agent.wordings import notifications as wording

_RANGE_WORDINGS = {
    decisions.INVALIDATE: wording.INVALIDATED,
    decisions.RESTORE: wording.RESTORED,
    decisions.CORRECT: wording.CORRECTED,
}


def notice_of_entry(document: Document) -> Notice | None:
    """None for an entry that nobody is told of."""
    if document.kind == decisions.DECISION:
        text = _describe_decision(decisions.decision_of(document))
        return Notice(document.time_s, document.station, topics.DECISIONS, "other", text)
    if document.kind == "event" and "acknowledges" in document.body:
        operator = str(document.as_event()["operator"])
        text = wording.ENTERED_BY(entry=read_phrase(document.body), operator=operator)
        return Notice(document.time_s, document.station, topics.ACKNOWLEDGEMENTS, "other", text)
    return None


def _describe_decision(decision: decisions.Decision) -> str:
    if decision.action == decisions.WITHDRAW:
        return wording.WITHDREW(operator=decision.operator, target=decision.target, reason=decision.reason)
    return _RANGE_WORDINGS[decision.action](
        operator=decision.operator,
        channels=", ".join(decision.channels),
        start=Time(decision.from_s),
        end=Time(decision.to_s),
        reason=decision.reason,
    )
