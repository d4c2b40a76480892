"""Finds the key and the parameters of a text that is stored in English alone.

A budget's notes lie within a basis, whose digest names it on every record, board and post. Storing more
beside a note would change every digest, so a note is matched against its templates when it is shown.
"""

import re
from collections.abc import Iterable, Mapping
from enum import Enum

from agent.phrases import Number, Parameter, Phrase, Template, Term, Time, series
from agent.times import parse_time
from userfiles.errors import InputError

# Another station wrote the text, so the work on it is bounded. Beyond these it stays in English.
MAX_CHARACTERS = 8000
MAX_CLAUSE_CHARACTERS = 600
MAX_NESTING = 12
_HIDDEN = "\0"
_BALANCED = rf"(?:[^()]|\({_HIDDEN}*\))+?"
_MONTHS = "January|February|March|April|May|June|July|August|September|October|November|December"


class Slot(Enum):
    """What a placeholder stands for."""

    NUMBER = "number"
    TIME = "time"
    MONTH = "month"
    WORD = "word"  # A unit or an id, which is never translated.
    NAME = "name"  # Someone's own words, which are never translated.
    TERMS = "terms"  # A list of words that the catalogue has.
    TEXT = "text"  # Recognised in its turn.


_PATTERNS = {
    Slot.NUMBER: r"[-+]?\d+(?:\.\d+)?(?:e[-+]\d+)?",
    Slot.TIME: r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ",
    Slot.MONTH: _MONTHS,
    Slot.WORD: r"[^ (),]+",
    Slot.NAME: _BALANCED,
    Slot.TERMS: r"[\w-]+(?:, [\w-]+)*",
    Slot.TEXT: _BALANCED,
}


class Recogniser:
    """The first template that fits wins. A placeholder that `slots` does not name is a number."""

    def __init__(self, area: str, templates: Mapping[str, str], slots: Mapping[str, Slot]) -> None:
        self._slots = slots
        self._templates = [Template(f"{area}.{key}", english) for key, english in templates.items()]
        self._patterns: list[re.Pattern[str]] = []
        self._clause = Template(f"{area}.clause", "{clause};")
        self._clauses = Template(f"{area}.clauses", "{clauses}")

    def __call__(self, text: str) -> str:
        """The same English: a Phrase if it is recognised, and a plain str if not."""
        if isinstance(text, Phrase) or len(text) > MAX_CHARACTERS:
            return text
        found = self._text(text, 0)
        return found if isinstance(found, Phrase) else text

    def _text(self, text: str, depth: int) -> Phrase | Term:
        masked = _hide_brackets(text)
        if depth > MAX_NESTING:
            return Term(text)
        if "; " in masked:
            return self._each_clause(text, masked, depth)
        if len(text) <= MAX_CLAUSE_CHARACTERS:
            for template, pattern in zip(self._templates, self._compiled()):
                if found := pattern.fullmatch(masked):
                    parts = {name: text[slice(*found.span(name))] for name in template.names}
                    return template(**{name: self._part(name, part, depth) for name, part in parts.items()})
        return Term(text)

    def _each_clause(self, text: str, masked: str, depth: int) -> Phrase:
        clauses = []
        start = 0
        for clause in masked.split("; "):
            clauses.append(self._text(text[start : start + len(clause)], depth + 1))
            start += len(clause) + len("; ")
        ended = [self._clause(clause=each) for each in clauses[:-1]]
        return self._clauses(clauses=series([*ended, clauses[-1]], " "))

    def _part(self, name: str, text: str, depth: int) -> Parameter:
        match self._slots.get(name, Slot.NUMBER):
            case Slot.NUMBER:
                return Number(text)
            case Slot.TIME:
                return _time(text)
            case Slot.MONTH:
                return Term(text)
            case Slot.TERMS:
                return series(map(Term, text.split(", ")))
            case Slot.TEXT:
                return self._text(text, depth + 1)
        return text

    def _compiled(self) -> list[re.Pattern[str]]:
        """On first use, so that a process that shows no note does not pay for them."""
        if not self._patterns:
            self._patterns = [re.compile("".join(self._pieces(each.english))) for each in self._templates]
        return self._patterns

    def _pieces(self, english: str) -> Iterable[str]:
        for place, piece in enumerate(re.split(r"\{(\w+)\}", english)):
            is_placeholder = place % 2 == 1
            if is_placeholder:
                yield f"(?P<{piece}>{_PATTERNS[self._slots.get(piece, Slot.NUMBER)]})"
            else:
                yield re.escape(piece)


def _hide_brackets(text: str) -> str:
    """The text at its own length, with what is within brackets blanked, so that no template cuts into it."""
    shown = []
    depth = 0
    for character in text:
        if character == ")" and depth:
            depth -= 1
        shown.append(_HIDDEN if depth else character)
        if character == "(":
            depth += 1
    return "".join(shown)


def _time(text: str) -> Time | str:
    try:
        return Time(parse_time(text, "time"))
    except InputError:
        return text
