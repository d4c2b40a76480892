"""The languages of the pages. English is the source; the catalogues in locale/ are keyed by it."""

import time
from dataclasses import dataclass

from agent.pages.catalogue import catalogue


@dataclass(frozen=True)
class Language:
    code: str
    decimal_mark: str
    date_format: str = "%Y-%m-%d"

    def say(self, english: str, /, **values: object) -> str:
        """Text that the catalogue lacks, such as a station file's own prompt, stays as it is."""
        text = catalogue(self.code).get(english, english)
        return text.format(**values) if values else text

    def number(self, value: float | str | None, digits: int = 5) -> str:
        """Text is taken as digits that are already rounded."""
        text = "-" if value is None else value if isinstance(value, str) else f"{value:z.{digits}g}"
        return text.replace(".", self.decimal_mark)

    def date(self, time_s: float | None) -> str:
        """The day in UTC. It takes ten characters in every language."""
        return "-" if time_s is None else time.strftime(self.date_format, time.gmtime(time_s))

    def time(self, time_s: float | None, seconds: bool = False) -> str:
        """The time of day in UTC."""
        return (
            "-" if time_s is None else time.strftime("%H:%M:%S" if seconds else "%H:%M", time.gmtime(time_s))
        )

    def when(self, time_s: float | None, seconds: bool = False) -> str:
        """The day and the time of day in UTC."""
        return "-" if time_s is None else f"{self.date(time_s)} {self.time(time_s, seconds)}"


ENGLISH, FRENCH = Language("en", "."), Language("fr", ",", "%d/%m/%Y")
LANGUAGES = {each.code: each for each in (ENGLISH, FRENCH)}


def french_catalogue() -> dict[str, str]:
    return catalogue(FRENCH.code)


def typeset(text: str) -> str:
    """Units are kept in ASCII, and shown as they are printed."""
    return text.replace("ug/m3", "µg/m³").replace("mg/m3", "mg/m³")
