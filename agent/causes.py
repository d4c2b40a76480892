"""Turns English from code that cannot make phrases, such as a driver or a stored run, into phrases."""

from functools import lru_cache

from agent.phrases import Parameter, Phrase, Term


def as_cause(cause: str | BaseException) -> Parameter:
    """The cause as a parameter of a phrase, with the same English.

    What is not ours, such as a system's message, is never worded.
    """
    if isinstance(cause, BaseException):
        said = cause.args[0] if len(cause.args) == 1 else None
        cause = said if isinstance(said, Phrase) else str(cause)
    return cause if isinstance(cause, Phrase) else _recognised(cause)


def cause_text(english: str) -> str:
    """The cause as an alarm's whole text."""
    cause = as_cause(english)
    return cause if isinstance(cause, Phrase) else english


def alarm_subject(key: str) -> str:
    """What the alarm with this key is about. In English it is the key."""
    from agent.wordings.alarm_keys import recognise_key

    return recognise_key(key)


# A standing fault is worded again at every tick.
@lru_cache(maxsize=64)
def _recognised(english: str) -> Parameter:
    # Imported on first use, so that a station with no fault does not hold the templates.
    from agent.wordings.causes import recognise_cause

    found = recognise_cause(english)
    return found if isinstance(found, Phrase) else Term(english)
