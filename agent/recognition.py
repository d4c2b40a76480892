"""Finds the key and the parameters of a text that exists in English alone, by matching it with templates.

Drivers, boards and released stations make no phrases. A budget's notes could, but they lie within a basis,
whose digest names it on every record: storing more beside a note would change every digest.
"""

import re
from collections.abc import Iterable, Mapping
from enum import Enum
from functools import cached_property

from agent.phrases import MAX_DEPTH, Day, Number, Parameter, Phrase, Template, Term, Time, series
from agent.times import parse_time
from userfiles.errors import InputError

# Another station wrote the text, so the work on it is bounded. Beyond these it stays in English.
MAX_CHARACTERS = 8000
MAX_CLAUSE_CHARACTERS = 600
_HIDDEN = "\0"
_BALANCED = rf"(?:[^()]|\({_HIDDEN}*\))+?"
_MONTHS = "January|February|March|April|May|June|July|August|September|October|November|December"


class Slot(Enum):
    """What a placeholder stands for."""

    NUMBER = "number"
    TIME = "time"
    DAY = "day"
    MONTH = "month"
    WORD = "word"  # A unit or an id, which is never translated.
    NAME = "name"  # Someone's own words, which are never translated.
    TERM = "term"  # Words that the catalogue has.
    TERMS = "terms"  # A list of words that the catalogue has.
    TEXT = "text"  # Recognised in its turn.


_PATTERNS = {
    Slot.NUMBER: r"[-+]?\d+(?:\.\d+)?(?:e[-+]\d+)?",
    Slot.TIME: r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ",
    Slot.DAY: r"\d{4}-\d\d-\d\d",
    Slot.MONTH: _MONTHS,
    Slot.WORD: r"[^ (),]+",
    Slot.TERMS: r"[\w-]+(?:, [\w-]+)*",
}


class Recogniser:
    """Matches a whole text with templates, of which the first that fits wins.

    `slots` says what each placeholder stands for, by its name. One that it does not name is a `default`.
    """

    max_nesting = MAX_DEPTH - 1

    def __init__(self, templates: Iterable[Template], slots: Mapping[str, Slot], default: Slot) -> None:
        self._templates = list(templates)
        self._slots = slots
        self._default = default

    def __call__(self, text: str) -> str:
        """The same English: a Phrase if it is recognised, and a plain str if not."""
        if isinstance(text, Phrase) or len(text) > MAX_CHARACTERS:
            return text
        found = self._text(text, 0)
        return found if isinstance(found, Phrase) else text

    def _text(self, text: str, depth: int) -> Phrase | Term:
        return Term(text) if depth > self.max_nesting else self._recognise(text, depth)

    def _recognise(self, text: str, depth: int) -> Phrase | Term:
        return self._first_fit(text, text, depth)

    def _first_fit(self, text: str, masked: str, depth: int) -> Phrase | Term:
        """Matches `masked`, and takes the parameters from the same places in `text`."""
        for template, pattern in self._patterns:
            if found := pattern.fullmatch(masked):
                parts = {name: text[slice(*found.span(name))] for name in pattern.groupindex}
                return template(**{name: self._part(name, part, depth) for name, part in parts.items()})
        return Term(text)

    def _part(self, name: str, text: str, depth: int) -> Parameter:
        match self._slots.get(name, self._default):
            case Slot.NUMBER:
                return Number(text)
            case Slot.TIME:
                return _moment(Time, text)
            case Slot.DAY:
                return _moment(Day, text)
            case Slot.MONTH | Slot.TERM:
                return Term(text)
            case Slot.TERMS:
                return series(map(Term, text.split(", ")))
            case Slot.TEXT:
                return self._text(text, depth + 1)
        return text

    @cached_property
    def _patterns(self) -> list[tuple[Template, re.Pattern[str]]]:
        """Compiled on first use, so that a process that recognises nothing does not pay for them."""
        return [
            (each, re.compile("".join(self._pieces(each.english)), re.DOTALL)) for each in self._templates
        ]

    def _pieces(self, english: str) -> Iterable[str]:
        start, *rest = re.split(r"\{(\w+)\}", english)
        yield re.escape(start)
        names = rest[::2]
        for place, (name, literal) in enumerate(zip(names, rest[1::2])):
            after = re.escape(literal) + (r"\Z" if place == len(names) - 1 else "")
            if name in names[:place]:
                yield f"(?P={name}){after}"
            elif pattern := _PATTERNS.get(self._slots.get(name, self._default)):
                yield f"(?P<{name}>{pattern}){after}"
            else:
                yield self._free_text(name, after)

    def _free_text(self, name: str, after: str) -> str:
        """The pattern of free text. It ends at the first `after`, so that a long text is read once."""
        return f"(?>(?P<{name}>.*?){after})"


class NoteRecogniser(Recogniser):
    """Recognises a budget's notes: short clauses between semicolons, whose brackets no template cuts into."""

    max_nesting = 12

    def __init__(self, area: str, templates: Mapping[str, str], slots: Mapping[str, Slot]) -> None:
        declared = [Template(f"{area}.{key}", english) for key, english in templates.items()]
        super().__init__(declared, slots, Slot.NUMBER)
        self._clause = Template(f"{area}.clause", "{clause};")
        self._clauses = Template(f"{area}.clauses", "{clauses}")

    def _recognise(self, text: str, depth: int) -> Phrase | Term:
        masked = _hide_brackets(text)
        if "; " in masked:
            return self._each_clause(text, masked, depth)
        return self._first_fit(text, masked, depth) if len(text) <= MAX_CLAUSE_CHARACTERS else Term(text)

    def _each_clause(self, text: str, masked: str, depth: int) -> Phrase:
        clauses = []
        start = 0
        for clause in masked.split("; "):
            clauses.append(self._text(text[start : start + len(clause)], depth + 1))
            start += len(clause) + len("; ")
        ended = [self._clause(clause=each) for each in clauses[:-1]]
        return self._clauses(clauses=series([*ended, clauses[-1]], " "))

    def _free_text(self, name: str, after: str) -> str:
        return f"(?P<{name}>{_BALANCED}){after}"


def templates_in(namespace: Mapping[str, object]) -> list[Template]:
    """The templates that a module declares, in their order."""
    return [each for each in namespace.values() if isinstance(each, Template)]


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


def _moment(kind: type[Time] | type[Day], text: str) -> Parameter:
    try:
        return kind(parse_time(text, "time"))
    except InputError:
        return text
