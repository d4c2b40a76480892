"""Words a run's stored notes, criteria and failures in the reader's language.

Boards and released stations store them as English alone, so they are recognised by their form.
"""

from functools import partial

from agent.causes import as_cause
from agent.pages.language import ENGLISH, Language
from agent.phrases import Voice, word


def reword(english: str, language: Language) -> str:
    """Text of no known form, such as a system's error, stays as it is."""
    translated = language.say(english)
    if language == ENGLISH or translated != english:
        return translated
    voice = Voice(language.translate, language.number, partial(language.when, seconds=True), language.date)
    return word(as_cause(str(english)), voice)
