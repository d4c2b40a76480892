"""Decisions from the page: a preview that changes nothing, then its confirmation."""

import threading
from dataclasses import replace
from typing import Any

from agent.adjustment.adjuster import Adjuster
from agent.calibration.logbook import logbook_entry
from agent.evidence.deciding import Desk
from agent.post.config import PostConfig
from agent.store.decisions import WITHDRAW, Decision, next_number, read_decisions
from agent.web import decision_form
from agent.web.access import Refusal
from agent.web.decision_effects import effects
from agent.web.visit import NOT_FOUND, Visit
from userfiles.errors import InputError

LONGEST_WAIT_S = 60
# One at a time, so that the second click of a double click finds the first one's decision.
_entering = threading.Lock()


def preview_page(visit: Visit) -> tuple[str, dict[str, Any]]:
    """A wrong form comes back as it was typed, under the cause."""
    user = visit.require_decider()
    values: dict[str, Any] = {
        "typed": {name: visit.field(name) for name in decision_form.FIELDS} | {"back": _back(visit)},
        "target": _target(visit),
        "outcome": None,
        "refusal": "",
    }
    desk = _desk(visit)
    try:
        decision = decision_form.draft(visit, desk)
        if decision.action == WITHDRAW and not visit.field("reason"):
            return "decision.html", values
        outcome = desk.preview(decision, user.name, visit.field("reason"))
    except Refusal as refusal:
        return "decision.html", values | {"refusal": visit.language.say(str(refusal))}
    except InputError as error:
        return "decision.html", values | {"refusal": decision_form.worded(error, visit.language)}
    return "decision.html", values | {
        "outcome": outcome,
        "effects": effects(visit, outcome),
        "has_records": decision.action == WITHDRAW or desk.has_records(decision),
    }


def confirm(visit: Visit) -> str:
    """Enters the decision that was previewed, once. Returns the page to show next."""
    user = visit.require_decider()
    if not visit.station:
        raise Refusal(404, NOT_FOUND)
    if not _entering.acquire(timeout=LONGEST_WAIT_S):
        raise Refusal(409, "Another decision is still being worked out. Try again in a moment.")
    try:
        return _enter(visit, user.name)
    except InputError as error:
        raise Refusal(400, decision_form.worded(error, visit.language)) from None
    finally:
        _entering.release()


def _enter(visit: Visit, operator: str) -> str:
    """The form holds the number that the decision had in its preview. Any new entry takes that number."""
    desk = _desk(visit)
    if visit.field("number") != str(next_number(visit.store, visit.station)):
        if _was_entered(visit, desk, operator):
            return _back(visit)
        return visit.link("/decide", **{name: visit.field(name) for name in decision_form.FIELDS}, again=1)
    desk.enter(decision_form.draft(visit, desk), operator, visit.field("reason"))
    if isinstance(visit.config, PostConfig):
        for adjustment in visit.config.adjustments:
            Adjuster(visit.store, adjustment).update(visit.now_s)
    return _back(visit)


def _was_entered(visit: Visit, desk: Desk, operator: str) -> bool:
    signature = visit.field("number"), operator, " ".join(visit.field("reason").split())
    entered = [
        each
        for each in read_decisions(visit.store, visit.station)
        if (str(each.number), each.operator, each.reason) == signature
    ]
    if visit.field("what") == WITHDRAW:
        return any(each.action == WITHDRAW and each.target == visit.field("id") for each in entered)
    return _substance(decision_form.draft(visit, desk)) in map(_substance, entered)


def _substance(decision: Decision) -> Decision:
    return replace(decision, digest="", time_s=0, operator="", reason="", is_from_post=False, number=0)


def _desk(visit: Visit) -> Desk:
    return Desk(visit.store, visit.station, visit.own, lambda: visit.now_s)


def _back(visit: Visit) -> str:
    channel = visit.field("channel")
    return visit.back(visit.link("/channel", channel=channel) if channel else visit.link("/logbook"))


def _target(visit: Visit) -> dict[str, str] | None:
    """The logbook's line for the entry to withdraw."""
    if visit.field("what") != WITHDRAW:
        return None
    document = visit.store.documents.get(visit.station, visit.field("id"))
    if document is None or document.digest != visit.field("id"):
        raise Refusal(404, NOT_FOUND)
    return logbook_entry(document, visit.language)
