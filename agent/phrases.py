"""Texts that are stored in English and worded in the reader's language when they are shown.

A `Template`, declared in agent/wordings, makes a `Phrase`: the English text with its key and parameters.
"""

import importlib
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

from agent.times import format_time

MAX_DEPTH = 8
# A post refuses a document that is nested beyond 12, and the parameters begin at 2.
MAX_JSON_DEPTH = 10
MAX_WORDED_CHARACTERS = 8000
MAX_TIME_S = 253_402_041_600  # Late in the year 9999, so that every zone can show it.
_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_TEMPLATES: dict[str, "Template"] = {}


@dataclass(frozen=True)
class Number:
    """Digits that are already rounded, such as `Number(f"{drift:+.1f}")`."""

    digits: str


@dataclass(frozen=True)
class Time:
    time_s: int


@dataclass(frozen=True)
class Day:
    """The day in UTC that holds this time."""

    time_s: int


@dataclass(frozen=True)
class Duration:
    """Shown as an amount and a unit, one of s, min, h and d."""

    amount: float
    unit: str


@dataclass(frozen=True)
class Term:
    """English without parameters, such as a driver's cause. It is translated if the catalogue has it."""

    english: str


@dataclass(frozen=True)
class Series:
    items: tuple["Parameter", ...]
    separator: str = ", "


# A plain str is a name or a person's own words, and is never translated.
Parameter: TypeAlias = "str | int | float | Number | Time | Day | Duration | Term | Series"


@dataclass(frozen=True)
class Voice:
    """How a language words the parts of a phrase."""

    translate: Callable[[str], str] = str
    number: Callable[[str], str] = str
    time: Callable[[int], str] = format_time
    day: Callable[[int], str] = lambda time_s: format_time(time_s)[:10]


ENGLISH_VOICE = Voice()


class Phrase(str):
    """The English text. Any operation on it as a str gives a plain str."""

    key: str
    parameters: Mapping[str, Parameter]

    def __new__(cls, text: str, key: str = "", parameters: Mapping[str, Parameter] | None = None) -> "Phrase":
        phrase = super().__new__(cls, text)
        phrase.key = key
        phrase.parameters = parameters or {}
        return phrase

    def word(self, voice: Voice) -> str:
        """A phrase of another version, whose key or parameters are unknown here, stays in English."""
        template = _TEMPLATES.get(self.key) or all_templates().get(self.key)
        if template is None or template.names != self.parameters.keys():
            return str(self)
        worded = _fill(voice.translate(template.english), self.parameters, voice)
        return worded if len(worded) <= MAX_WORDED_CHARACTERS else str(self)


class Template:
    """English with `{name}` placeholders, which take no format specification."""

    def __init__(self, key: str, english: str) -> None:
        if key in _TEMPLATES and _TEMPLATES[key].english != english:
            raise ValueError(f"the phrase key {key} is declared twice")
        self.key = key
        self.english: str = english
        _TEMPLATES[key] = self

    @property
    def names(self) -> set[str]:
        return set(_PLACEHOLDER.findall(self.english))

    def __call__(self, /, **parameters: Parameter) -> Phrase:
        return Phrase(_fill(self.english, parameters, ENGLISH_VOICE), self.key, parameters)


@cache
def all_templates() -> Mapping[str, Template]:
    import pkgutil  # Only a reader in another language needs this, and the daemon has none.

    package = importlib.import_module("agent.wordings")
    for module in pkgutil.iter_modules(package.__path__):
        importlib.import_module(f"{package.__name__}.{module.name}")
    return _TEMPLATES


def series(items: Iterable[Parameter], separator: str = ", ") -> Series:
    return Series(tuple(items), separator)


def word(value: Parameter, voice: Voice = ENGLISH_VOICE) -> str:
    match value:
        case Phrase():
            return str(value) if voice is ENGLISH_VOICE else value.word(voice)
        case Number(digits):
            return voice.number(digits)
        case Time(time_s):
            return voice.time(time_s)
        case Day(time_s):
            return voice.day(time_s)
        case Duration(amount, unit):
            return f"{voice.number(f'{amount:g}')} {voice.translate(unit)}"
        case Term(english):
            return voice.translate(english) if english else ""
        case Series(items, separator):
            return separator.join(word(item, voice) for item in items)
        case float():
            return voice.number(f"{value:g}")
    return str(value)


def _fill(template: str, parameters: Mapping[str, Parameter], voice: Voice) -> str:
    # One pass and no str.format, so that braces within a parameter stay text.
    return _PLACEHOLDER.sub(lambda found: word(parameters.get(found[1], found[0]), voice), template)


def phrase_fields(text: str) -> dict[str, Any]:
    """What a document holds beside the English: nothing for a plain str, or if a post would refuse it."""
    if not isinstance(text, Phrase):
        return {}
    fields = _encode_phrase(text)
    return fields if _depth(fields["parameters"]) <= MAX_JSON_DEPTH else {}


def _depth(value: Any) -> int:
    if isinstance(value, dict):
        value = list(value.values())
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list) else 0


def _encode_phrase(phrase: Phrase) -> dict[str, Any]:
    parameters = {name: _encode(each) for name, each in phrase.parameters.items()}
    return {"phrase": phrase.key, "parameters": parameters}


def read_phrase(body: Mapping[str, Any], text_field: str = "text") -> str:
    """The text of a document, as a Phrase if it has a sound key and parameters. The body is untrusted."""
    text = str(body.get(text_field) or "")
    try:
        return _decode_phrase(text, body, 0)
    except ValueError:
        return text


def _encode(value: Parameter) -> Any:
    match value:
        case Phrase():
            return {"text": str(value), **_encode_phrase(value)}
        case Number(digits):
            return {"number": digits}
        case Time(time_s):
            return {"time_s": int(time_s)}
        case Day(time_s):
            return {"day_s": int(time_s)}
        case Duration(amount, unit):
            return {"duration": amount, "unit": unit}
        case Term(english):
            return {"term": str(english)}
        case Series(items, separator):
            return {"series": [_encode(item) for item in items], "separator": separator}
        case float():
            return {"number": f"{value:g}"}
    return value if type(value) is int else str(value)


def _decode_phrase(text: str, fields: Mapping[str, Any], depth: int) -> Phrase:
    key = fields.get("phrase")
    parameters = fields.get("parameters")
    if not isinstance(key, str) or not isinstance(parameters, dict):
        raise ValueError("not a phrase")
    return Phrase(text, key, {name: _decode(each, depth + 1) for name, each in parameters.items()})


def _decode(value: Any, depth: int) -> Parameter:
    if depth > MAX_DEPTH:
        raise ValueError("nested too deeply")
    match value:
        case str() | int():
            return value
        case {"text": str(text)}:
            return _decode_phrase(text, value, depth)
        case {"number": str(digits)}:
            return Number(digits)
        case {"time_s": int(time_s)} if 0 <= time_s <= MAX_TIME_S:
            return Time(time_s)
        case {"day_s": int(time_s)} if 0 <= time_s <= MAX_TIME_S:
            return Day(time_s)
        case {"duration": int() | float() as amount, "unit": str(unit)} if abs(amount) < MAX_TIME_S:
            return Duration(amount, unit)
        case {"term": str(english)}:
            return Term(english)
        case {"series": list(items), "separator": str(separator)} if len(separator) <= 4:
            return series((_decode(item, depth + 1) for item in items), separator)
    raise ValueError("not a parameter")
