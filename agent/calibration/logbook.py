"""A stored document as one line of the logbook."""

from collections.abc import Container

from agent.bodies.run import RunResult
from agent.calibration.evaluation import UNREADABLE, verdict
from agent.causes import alarm_subject, as_cause
from agent.pages.language import ENGLISH, Language
from agent.phrases import Parameter, Phrase, Term, read_phrase
from agent.store.decisions import DECISION, SWAP, decision_of, swap_of
from agent.store.documents import SHAPE_ERRORS, Document
from agent.times import format_time
from agent.wordings import logbook as words


def logbook_entry(
    document: Document, language: Language = ENGLISH, withdrawn: Container[str] = ()
) -> dict[str, str]:
    """`withdrawn` holds the ids of the entries that were taken back."""
    try:
        text = language.word(_text(document)).strip()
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


def _text(document: Document) -> Parameter:
    if document.kind == "calibration":
        return _run_text(document.as_run())
    if document.kind == "transfer":
        return Term("titration accepted" if document.as_titration()["accepted"] else "titration not accepted")
    if document.kind == DECISION:
        return decision_of(document).describe()
    if document.kind == SWAP:
        return swap_of(document).describe()
    text = read_phrase(document.body)
    if document.kind != "alarm":
        return text
    body = document.as_alarm()
    alarm = alarm_subject(str(body["key"]))
    if body["raised"]:
        return words.RAISED(alarm=alarm, text=text)
    return words.CLEARED_BECAUSE(alarm=alarm, text=text) if text else words.CLEARED(alarm=alarm)


def _run_text(body: RunResult) -> Phrase:
    name = str(body["sequence"])
    test = Term(str(body["test"]))
    outcome = Term(verdict(body))
    if body["failure"]:
        return words.RUN_FAILED(name=name, test=test, verdict=outcome, cause=as_cause(str(body["failure"])))
    return words.RUN(name=name, test=test, verdict=outcome)
