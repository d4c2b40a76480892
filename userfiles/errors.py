"""The one error for input that a user must correct."""

from collections.abc import Iterable


class InputError(Exception):
    """Wrong input. The commands print it as "file: place: cause" and exit with status 2."""

    def __init__(self, file: object, place: str, cause: str) -> None:
        super().__init__(": ".join(part for part in (str(file), place, cause) if part))
        self.file = str(file)
        self.place = place
        self.cause = cause


def nearest(word: str, known: Iterable[str], cutoff: float = 0.0) -> str | None:
    """The known word most like `word`, ignoring case; None if none is at least `cutoff` alike."""
    import difflib  # Only needed on the way to an error.

    by_lower_case = {candidate.lower(): candidate for candidate in known}
    matches = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=cutoff)
    return by_lower_case[matches[0]] if matches else None


def unknown(kind: str, word: str, known: Iterable[str]) -> str:
    """The cause to give for a name that is not one of `known`."""
    closest = nearest(word, known)
    hint = f"the nearest known one is {closest!r}" if closest else "there is none"
    return f"unknown {kind} {word!r}; {hint}"
