"""Reads the gettext catalogues, locale/LANGUAGE/*.po. They are read as written: nothing is compiled."""

from functools import cache
from importlib import resources
from importlib.resources.abc import Traversable


@cache
def catalogue(code: str) -> dict[str, str]:
    """Every translation into a language, keyed by its English. English itself has none."""
    return {english: text for file in catalogue_files(code) for english, text in read_catalogue(file).items()}


def catalogue_files(code: str) -> list[Traversable]:
    folder = resources.files(__package__) / "locale" / code
    files = folder.iterdir() if folder.is_dir() else ()
    return sorted((each for each in files if each.name.endswith(".po")), key=lambda each: each.name)


def read_catalogue(file: Traversable) -> dict[str, str]:
    """As in gettext, an entry that is empty or marked fuzzy is no translation."""
    # Imported here, so that only a process that shows French pays for Babel.
    from babel.messages.pofile import read_po

    with file.open("r", encoding="utf-8-sig") as text:
        messages = read_po(text, abort_invalid=True)
    return {str(each.id): str(each.string) for each in messages if each.id and each.string and not each.fuzzy}
