"""Acknowledging an alarm from the page."""

from agent.acknowledgements import Acknowledgement, acknowledge, open_alarms
from agent.web.access import Refusal
from agent.web.entries import typed_note
from agent.web.visit import NOT_FOUND, Visit


def acknowledge_alarm(visit: Visit) -> str:
    """At a station it is one of the technician's actions. At a post it takes a user who can decide."""
    operator = visit.operator() if visit.own else visit.require_decider().name
    station = visit.station
    if not station:
        raise Refusal(404, NOT_FOUND)
    note = typed_note(visit)
    with visit.store.transaction():
        # The raising that was on the screen, so that a late click cannot acknowledge the next one.
        opened = {each.raising: each for each in open_alarms(visit.store, station)}.get(
            visit.field("raising")
        )
        if opened is None:
            raise Refusal(409, "That alarm has cleared or changed since the page was shown.")
        if opened.acknowledgement:
            raise Refusal(409, "Someone has already acknowledged that alarm.")
        acknowledge(visit.store, station, opened, Acknowledgement(operator, visit.now_s, note), visit.origin)
    return visit.back()
