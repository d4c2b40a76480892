"""The one error for input that a user must correct."""

from collections.abc import Iterable

# By difflib's ratio. One slip in three letters gives 0.67; "restore" is 0.62 like "report".
_NEAR = 0.65
_SHORTEST_BEGINNING = 3
_MOST_LISTED = 12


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


def suggestion(word: str, known: Iterable[str]) -> str | None:
    """The known word that was probably meant: one spelt nearly alike, or one that begins with `word`."""
    names = sorted(known)
    longer = [name for name in names if name.lower().startswith(word.lower())]
    return (
        nearest(word, names, _NEAR)
        or nearest(word.replace("0", "O"), names, 1)  # "03" for "O3" is too short to be alike.
        or (nearest(word, longer) if len(word) >= _SHORTEST_BEGINNING else None)
    )


def unknown(kind: str, word: str, known: Iterable[str], always_list: bool = False) -> str:
    """The cause to give for a name that is not one of `known`.

    It offers the nearest known name if that is near, and otherwise lists them if they are few.
    """
    names = list(dict.fromkeys(known))
    cause = f"unknown {kind} {word!r}"
    if not names:
        return f"{cause}; there is none"
    meant = suggestion(word, names)
    if meant:
        cause += f"; the nearest known one is {meant!r}"
    if (always_list or not meant) and len(names) <= _MOST_LISTED:
        cause += f" (choose from {', '.join(names if always_list else sorted(names))})"
    return cause
