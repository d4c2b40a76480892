"""The languages of the pages. English is the source; the catalogues in locale/ are keyed by it."""

import time
from dataclasses import dataclass

from agent.pages.catalogue import catalogue
from agent.phrases import Parameter, Phrase, Voice, word
from agent.times import parse_time
from agent.wordings.budget import recognise_note

# Seconds since 1970, or a time in ISO 8601.
Moment = float | str | None


@dataclass(frozen=True)
class Language:
    code: str
    decimal_mark: str
    date_format: str = "%Y-%m-%d"

    def say(self, english: str, /, **values: object) -> str:
        """Text that the catalogue lacks, such as a station file's own prompt, stays as it is."""
        if isinstance(english, Phrase):
            return self.word(english)
        text = self.translate(english)
        return text.format(**values) if values else text

    def word(self, value: Parameter) -> str:
        """Words a phrase or one of its parts. A plain str is a name or a person's words, and stays."""
        if self.code == ENGLISH.code:
            return word(value)
        return word(value, Voice(self.translate, self.number, self.when, self.date))

    def note(self, text: str) -> str:
        """Words a budget's note, which is stored in English alone. One that is unknown stays as it is."""
        return self.word(recognise_note(text))

    def translate(self, english: str) -> str:
        return catalogue(self.code).get(english, english)

    def number(self, value: float | str | None, digits: int = 5) -> str:
        """Text is taken as digits that are already rounded."""
        text = "-" if value is None else value if isinstance(value, str) else f"{value:z.{digits}g}"
        return text.replace(".", self.decimal_mark)

    def date(self, moment: Moment) -> str:
        """The day in UTC. It takes ten characters in every language."""
        return _format_moment(moment, self.date_format)

    def time(self, moment: Moment, seconds: bool = False) -> str:
        """The time of day in UTC."""
        return _format_moment(moment, "%H:%M:%S" if seconds else "%H:%M")

    def when(self, moment: Moment, seconds: bool = False) -> str:
        """The day and the time of day in UTC."""
        return "-" if moment is None else f"{self.date(moment)} {self.time(moment, seconds)}"


def _format_moment(moment: Moment, layout: str) -> str:
    if moment is None:
        return "-"
    time_s = parse_time(moment, "time") if isinstance(moment, str) else moment
    return time.strftime(layout, time.gmtime(time_s))


ENGLISH = Language("en", ".")
FRENCH = Language("fr", ",", "%d/%m/%Y")
LANGUAGES = {each.code: each for each in (ENGLISH, FRENCH)}


def french_catalogue() -> dict[str, str]:
    return catalogue(FRENCH.code)


def typeset(text: str) -> str:
    """Units are kept in ASCII, and shown as they are printed."""
    return text.replace("ug/m3", "µg/m³").replace("mg/m3", "mg/m³")
