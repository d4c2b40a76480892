"""Options of the form NAME=VALUE."""

from collections.abc import Collection

from userfiles.errors import InputError, unknown


def by_name(option: str, pairs: list[str], names: Collection[str], kind: str = "channel") -> dict[str, str]:
    values: dict[str, str] = {}
    for pair in pairs:
        name, _, value = pair.partition("=")
        if not value:
            article = "an" if kind[0] in "aeiou" else "a"
            raise InputError("", option, f"{pair!r} needs {article} {kind}, an equals sign and a value")
        if name not in names:
            raise InputError("", option, unknown(kind, name, names))
        if name in values:
            raise InputError("", option, f"{kind} {name!r} is given twice")
        values[name] = value
    return values
