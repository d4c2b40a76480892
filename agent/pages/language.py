"""The languages of the pages. English is the source; french.toml is keyed by it."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib import resources


@dataclass(frozen=True)
class Language:
    code: str
    decimal_mark: str

    def say(self, english: str, /, **values: object) -> str:
        """Text that the catalogue lacks, such as a station file's own prompt, stays as it is."""
        text = french_catalogue().get(english, english) if self.code == "fr" else english
        return text.format(**values) if values else text

    def number(self, value: float | str | None, digits: int = 5) -> str:
        """Text is taken as digits that are already rounded."""
        text = "-" if value is None else value if isinstance(value, str) else f"{value:z.{digits}g}"
        return text.replace(".", self.decimal_mark)


ENGLISH, FRENCH = Language("en", "."), Language("fr", ",")
LANGUAGES = {each.code: each for each in (ENGLISH, FRENCH)}


@cache
def french_catalogue() -> dict[str, str]:
    return tomllib.loads(resources.files(__package__).joinpath("french.toml").read_text("utf-8"))


def typeset(text: str) -> str:
    """Units are kept in ASCII, and shown as they are printed."""
    return text.replace("ug/m3", "µg/m³").replace("mg/m3", "mg/m³")
