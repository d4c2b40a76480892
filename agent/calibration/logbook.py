"""A stored document as one line of the logbook."""

from collections.abc import Container

from agent.calibration.paper import UNREADABLE, verdict
from agent.pages.language import ENGLISH, Language
from agent.store.decisions import DECISION, SWAP, decision_of, swap_of
from agent.store.documents import SHAPE_ERRORS, Document
from agent.times import format_time


def logbook_entry(
    document: Document, language: Language = ENGLISH, withdrawn: Container[str] = ()
) -> dict[str, str]:
    """`withdrawn` holds the ids of the entries that were taken back."""
    try:
        text = _text(document, language)
    except SHAPE_ERRORS:
        text = language.say(UNREADABLE)
    if document.digest in withdrawn:
        text += f" ({language.say('withdrawn')})"
    return {
        "time": format_time(document.time_s),
        "station": document.station,
        "kind": document.kind,
        "id": document.digest,
        "operator": str(document.body.get("operator") or ""),
        "origin": str(document.body.get("origin", "")),
        "text": text,
    }


def _text(document: Document, language: Language) -> str:
    body, say = document.body, language.say
    text: str = body.get("text", "")
    if document.kind == "calibration":
        text = f"{body['sequence']} ({say(body['test'])}): {say(verdict(body))} {body['failure']}"
    elif document.kind == "transfer":
        text = say("titration accepted") if body["accepted"] else say("titration not accepted")
    elif document.kind == DECISION:
        text = decision_of(document).describe()
    elif document.kind == SWAP:
        text = swap_of(document).describe()
    elif document.kind == "alarm":
        text = f"{body['key']} {say('raised') if body['raised'] else say('cleared')} {text}"
    return text.strip()
