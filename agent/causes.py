"""Turns English from code that cannot make phrases, such as a driver or a stored run, into phrases."""

import importlib
import re
from functools import cache, lru_cache

from agent.phrases import MAX_DEPTH, Day, Number, Parameter, Phrase, Template, Term, Time, word
from agent.times import parse_time
from userfiles.errors import InputError

_DIGITS = re.compile(r"[-+]?[0-9][0-9.e+-]*")


def as_cause(cause: str | BaseException) -> Parameter:
    """Its English stays exactly as it is. What is not ours, such as a system's message, is never worded."""
    if isinstance(cause, BaseException):
        said = cause.args[0] if len(cause.args) == 1 else None
        cause = said if isinstance(said, Phrase) else str(cause)
    return cause if isinstance(cause, Phrase) else _recognise_cause(cause)


def cause_text(english: str) -> str:
    """For a cause that is an alarm's whole text."""
    cause = as_cause(english)
    return cause if isinstance(cause, Phrase) else english


def alarm_subject(key: str) -> str:
    """What the alarm with this key is about. In English it is the key."""
    return _recognise(key, "alarm_keys", 0) or key


# A standing fault is worded again at every tick.
@lru_cache(maxsize=64)
def _recognise_cause(english: str, depth: int = 0) -> Parameter:
    return _recognise(english, "causes", depth) or Term(english)


def _recognise(english: str, area: str, depth: int) -> Phrase | None:
    if depth >= MAX_DEPTH:
        return None
    for template in _templates(area):
        parts = template.match(english)
        if parts is not None and all(_DIGITS.fullmatch(parts[name]) for name in parts if "number" in name):
            phrase = template(**{name: _typed(name, part, depth) for name, part in parts.items()})
            if phrase == english:
                return phrase
    return None


def _typed(name: str, part: str, depth: int) -> Parameter:
    """A placeholder's name tells what it holds."""
    match name:
        case "cause":
            return _recognise_cause(part, depth + 1)
        case "number" | "other_number":
            return Number(part)
        case "gas":
            return Term(part)
        case "time" | "day":
            try:
                time_s = parse_time(part, name)
            except InputError:
                return part
            moment = Time(time_s) if name == "time" else Day(time_s)
            return moment if word(moment) == part else part
    return part


@cache
def _templates(area: str) -> list[Template]:
    # Imported on first use, so that a station with no fault does not hold them.
    module = importlib.import_module(f"agent.wordings.{area}")
    return [each for each in vars(module).values() if isinstance(each, Template)]
