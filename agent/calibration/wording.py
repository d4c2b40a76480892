"""Words a run's stored notes, criteria and failures in the reader's language.

Boards and released stations store them as English alone, so they are recognised by their form.
"""

import re
from functools import cache

from agent.pages.language import ENGLISH, Language
from agent.times import parse_time
from userfiles.errors import InputError

# The first form that fits is used. Each is a key of the catalogues.
FORMS = (
    "The run did not complete: {cause}.",
    "Standard {name} expired on {day}.",
    "{name}: the {gas} plateau of {time} {cause}.",
    "is void: {cause}",
    "has only {number} of {other_number} samples",
    "step {number} is void: {cause}",
    "the gas path did not return: {cause}",
    "gas path: {cause}",
    "aborted by {name}",
    "the calibrator delivered {number} ppb of {name}, not {other_number}",
    "The ozone took {number} nmol/mol of NO; the test needs {other_number}.",
    "An efficiency of {number} % is implausible, and is not used in the budget.",
    "{name}: under half of the span gas reached the analyser.",
    "{name} and {other_name} have too few simultaneous readings above zero.",
    "{name}: repeatability needs {number} measurements, not {other_number}.",
    "{name}: detection limit {number} {unit} (3.3 s at zero / slope).",
    "{name}: measured = {number} × generated {other_number} {unit}.",
    "{name}: linearity needs {number} levels, not {other_number}.",
    "{name}: every level is near zero, so the budget gets no linearity figure.",
    "{name}: the gas changed before the step began, so it cannot be timed.",
    "reproducibility beside {name}",
    "repeatability at {number}",
    "deviation at {number}",
    "regression residual at {number}",
    "Supply {number} {unit}.",
    "±{number}, uniform",
    "U {number}, k = 2",
    "s {number}, n 2",
    "s {number}",
)
_PATTERNS = {"number": r"[-+]?[0-9][0-9.e+-]*", "time": r"\S+", "day": r"\S+", "unit": r"\S+"}
# Longer text is none of ours, and would only cost time to match.
_MAX_CHARACTERS = 500


def reword(english: str, language: Language) -> str:
    """Text of no known form, such as a driver's error, stays as it is."""
    translated = language.say(english)
    if language == ENGLISH or translated != english or len(english) > _MAX_CHARACTERS:
        return translated
    for form in FORMS:
        if found := _pattern(form).fullmatch(english):
            parts = {key: _part(key, text, language) for key, text in found.groupdict().items()}
            return language.say(form, **parts)
    return english


@cache
def _pattern(form: str) -> re.Pattern[str]:
    def group(found: re.Match[str]) -> str:
        return f"(?P<{found[1]}>{_PATTERNS.get(found[1].removeprefix('other_'), '.+?')})"

    return re.compile(re.sub(r"\\\{(\w+)\\\}", group, re.escape(form)))


def _part(key: str, text: str, language: Language) -> str:
    if key.endswith("number"):
        return language.number(text)
    if key in ("time", "day"):
        try:
            time_s = parse_time(text, key)
        except InputError:
            return text
        return language.date(time_s) if key == "day" else language.when(time_s, seconds=True)
    return reword(text, language) if key in ("cause", "gas") else text
