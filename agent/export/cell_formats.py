"""Cells as text, for the writers. A year of ten channels has twelve million cells, so each step counts."""

from collections.abc import Callable
from datetime import datetime, tzinfo
from decimal import Context, Decimal
from functools import lru_cache
from typing import Any

Format = Callable[[Any], str]
# What `str` gives, in half the time. Extreme numbers get an exponent.
scientific_text = Context(capitals=1).to_sci_string


class CellFormats(dict[type, Format]):
    """The format for each type of cell. A subclass takes that of its nearest listed parent."""

    def __missing__(self, kind: type) -> Format:
        for parent in kind.__mro__:
            if parent in self:
                return self[parent]
        raise TypeError(f"a cell cannot be a {kind.__name__}")


def decimal_text(number: Decimal) -> str:
    """Every digit, and no exponent."""
    text = scientific_text(number)
    return f"{number:f}" if "E" in text else text


def time_format(pattern: str) -> Format:
    """`strftime` that remembers the last few times, which the channels of one period share."""

    # The zone is part of the key because one instant compares equal in all zones.
    @lru_cache(16)
    def text_of(time: datetime, zone: tzinfo | None) -> str:
        return time.strftime(pattern)

    return lambda time: text_of(time, time.tzinfo)
