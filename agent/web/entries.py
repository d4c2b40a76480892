"""Reads what a technician types into a form."""

from agent.acknowledgements import MAX_NOTE_CHARACTERS
from agent.config.station import StationConfig
from agent.station.titration import typed_number
from agent.web.access import Refusal
from agent.web.visit import NOT_FOUND, Visit

MAX_TEXT_CHARACTERS = 1000


def own_station(visit: Visit) -> StationConfig:
    if visit.own is None:
        raise Refusal(404, NOT_FOUND)
    return visit.own


def number(visit: Visit, name: str, label: str) -> float:
    try:
        return typed_number(visit.field(name).strip())
    except ValueError:
        text = visit.language.say(
            "{label}: type a number alone, such as 188.5. Where a comma could mark thousands, use a point.",
            label=visit.language.say(label),
        )
        raise Refusal(400, text) from None


def text(visit: Visit, name: str) -> str:
    typed = " ".join(visit.field(name).split())
    if len(typed) > MAX_TEXT_CHARACTERS or not typed.isprintable():
        raise Refusal(400, "A note is up to 1000 printable characters.")
    return typed


def typed_note(visit: Visit) -> str:
    """The form's note, on one line."""
    note = " ".join(visit.field("note").split())
    if len(note) > MAX_NOTE_CHARACTERS or not note.isprintable():
        raise Refusal(400, "A note is up to 1000 printable characters.")
    return note
