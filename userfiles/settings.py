"""Typed reading of TOML settings.

A key is known once some code has asked for it. `Table.finish` then refuses every other key, so no
list of allowed keys has to be kept in step with the code that reads them.
"""

import math
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any, TypeVar, overload

from userfiles.errors import InputError, nearest, unknown
from userfiles.text import read_text

T = TypeVar("T")
_REQUIRED: Any = object()
_LOOKS_LIKE_A_TYPO = 0.75

_SYNTAX_HINTS = (
    (r"[“”‘’«»]", 'use straight quotes (")'),
    (r"[\u00a0\u202f\u200b]", "replace the non-breaking or invisible space with a plain one"),
    (r"[−–]", "write a minus sign as a plain hyphen"),
    (r"=\s*-?\d+,\d", "write numbers with a decimal point, not a comma"),
    (r'"[^"]*\\', "write a Windows path in single quotes, or with forward slashes"),
    (r"=\s*[A-Za-z/]", "put text in quotes, and write true and false in lower case"),
)


def load_toml(path: Path) -> "Table":
    """The top table of a TOML file."""
    text = read_text(path)
    try:
        return Table(tomllib.loads(text), path)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(path, text, str(error)) from None
    except (RecursionError, ValueError):
        raise InputError(path, "", "is not valid TOML: a value is too long or nested too deeply") from None


def _syntax_error(path: Path, text: str, message: str) -> InputError:
    located = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", message)
    if not located:
        return InputError(path, "end of file", f"is not valid TOML: {message}")
    line = text.split("\n")[int(located[2]) - 1]
    hint = next((f"; {hint}" for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)), "")
    return InputError(path, f"line {located[2]}, column {located[3]}", f"not valid TOML: {located[1]}{hint}")


def _is_number(value: object) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    return abs(value) < 1e18 and not math.isnan(value)


class Table:
    """One TOML table. Each getter takes a default; without one the key is required."""

    def __init__(self, data: dict[str, Any], file: Path, place: str = "") -> None:
        self.data = data
        self.file = file
        self.place = place
        self._known: set[str] = set()
        self._children: dict[str, Table] = {}

    def error(self, key: str, cause: str) -> InputError:
        """An error about `key`, or about the table itself if `key` is empty."""
        return InputError(self.file, self._place_of(key), cause)

    def has(self, key: str) -> bool:
        self._known.add(key)
        return key in self.data

    @overload
    def text(self, key: str, *, choices: Collection[str] | None = None) -> str: ...
    @overload
    def text(self, key: str, default: T, *, choices: Collection[str] | None = None) -> str | T: ...
    def text(self, key: str, default: Any = _REQUIRED, *, choices: Collection[str] | None = None) -> Any:
        if not self.has(key):
            return self._default(key, default)
        value = self.data[key]
        if not isinstance(value, str) or not value.strip():
            raise self.error(key, f"must be text in quotes, not {value!r}")
        if not value.isprintable():
            raise self.error(key, f"{value!r} holds a control character; put a path in single quotes")
        if choices is not None and value not in choices:
            raise self.error(key, unknown("value", value, choices, always_list=True))
        return value

    @overload
    def integer(self, key: str, *, low: float = ..., high: float = ...) -> int: ...
    @overload
    def integer(self, key: str, default: T, *, low: float = ..., high: float = ...) -> int | T: ...
    def integer(
        self, key: str, default: Any = _REQUIRED, *, low: float = -math.inf, high: float = math.inf
    ) -> Any:
        if not self.has(key):
            return self._default(key, default)
        value = self.number(key, low=low, high=high)
        if value != int(value):
            raise self.error(key, f"must be a whole number, not {value!r}")
        return int(value)

    @overload
    def number(self, key: str, *, low: float = ..., high: float = ...) -> float: ...
    @overload
    def number(self, key: str, default: T, *, low: float = ..., high: float = ...) -> float | T: ...
    def number(
        self, key: str, default: Any = _REQUIRED, *, low: float = -math.inf, high: float = math.inf
    ) -> Any:
        """A finite number within the closed range. Its `repr` gives back the digits that were typed."""
        if not self.has(key):
            return self._default(key, default)
        value = self.data[key]
        if not _is_number(value):
            raise self.error(key, f"must be a finite number without quotes, not {value!r}")
        if value < low:
            raise self.error(key, f"must be at least {low:g}, not {value!r}")
        if value > high:
            raise self.error(key, f"must be at most {high:g}, not {value!r}")
        return value

    @overload
    def positive(self, key: str, *, high: float = ...) -> float: ...
    @overload
    def positive(self, key: str, default: T, *, high: float = ...) -> float | T: ...
    def positive(self, key: str, default: Any = _REQUIRED, *, high: float = math.inf) -> Any:
        value = self.number(key, default, high=high)
        if key in self.data and value <= 0:
            raise self.error(key, f"must be above zero, not {value!r}")
        return value

    def flag(self, key: str, default: bool) -> bool:
        value = self.data[key] if self.has(key) else default
        if not isinstance(value, bool):
            raise self.error(key, f"must be true or false, not {value!r}")
        return value

    @overload
    def numbers(self, key: str) -> list[float]: ...
    @overload
    def numbers(self, key: str, default: T) -> list[float] | T: ...
    def numbers(self, key: str, default: Any = _REQUIRED) -> Any:
        if not self.has(key):
            return self._default(key, default)
        value = self.data[key]
        if not isinstance(value, list) or not all(map(_is_number, value)):
            raise self.error(key, f"must be a list of finite numbers, not {value!r}")
        return value

    @overload
    def interval(self, key: str) -> tuple[float, float]: ...
    @overload
    def interval(self, key: str, default: T) -> tuple[float, float] | T: ...
    def interval(self, key: str, default: Any = _REQUIRED) -> Any:
        if not self.has(key):
            return self._default(key, default)
        ends = self.numbers(key)
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise self.error(key, f"must be [low, high] with low below high, not {ends!r}")
        return ends[0], ends[1]

    @overload
    def path(self, key: str) -> Path: ...
    @overload
    def path(self, key: str, default: str) -> Path: ...
    @overload
    def path(self, key: str, default: None) -> Path | None: ...
    def path(self, key: str, default: Any = _REQUIRED) -> Path | None:
        """A path; a relative one starts at the file's folder."""
        name = self.text(key, default)
        return None if name is None else self.file.absolute().parent / name

    def table(self, key: str, required: bool = False) -> "Table":
        """A sub-table, empty if absent. Asking twice gives the same one, so two readers can share it."""
        if key not in self._children:
            value = self.data[key] if self.has(key) else self._default(key, _REQUIRED if required else {})
            self._adopt(key, value)
        return self._children[key]

    def named_tables(self, key: str) -> dict[str, "Table"]:
        """The tables `[key.NAME]`, by name, in the file's order."""
        parent = self.table(key)
        return {name: parent.table(name) for name in parent.data}

    def table_list(self, key: str) -> list["Table"]:
        """A list of tables, empty if absent. Places count from 1."""
        items = self.data[key] if self.has(key) else []
        if not isinstance(items, list):
            raise self.error(key, f"must be a list of tables, not {items!r}")
        names = [f"{key}[{number}]" for number in range(1, len(items) + 1)]
        return [self._children.get(name) or self._adopt(name, item) for name, item in zip(names, items)]

    def finish(self) -> None:
        """Refuses any key, here or below, that nothing asked for."""
        for key in self.data:
            if key not in self._known:
                raise self.error(key, unknown("key", key, self._known))
        for child in self._children.values():
            child.finish()

    def _adopt(self, name: str, value: object) -> "Table":
        if not isinstance(value, dict):
            raise self.error(name, f"must be a table, not {value!r}")
        self._children[name] = Table(value, self.file, self._place_of(name))
        return self._children[name]

    def _place_of(self, key: str) -> str:
        return ".".join(part for part in (self.place, key) if part)

    def _default(self, key: str, default: Any) -> Any:
        if default is not _REQUIRED:
            return default
        typo = nearest(key, self.data.keys() - self._known, _LOOKS_LIKE_A_TYPO)
        if typo:
            raise self.error(typo, f"{unknown('key', typo, [key])}, which is required")
        raise self.error(key, "is required")
