"""What every resource gives: rows in a fixed order, from a position on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from agent.api.query import MAX_LIMIT, Position
from agent.export.rows import Row

Rows = Iterator[tuple[Position, Row]]


@dataclass(frozen=True)
class Listing:
    """`rows` are by position, and may begin before the cursor. `terms` names the u columns of a CSV."""

    columns: tuple[str, ...]
    rows: Rows
    terms: Callable[[], list[str]] = list
    max_rows: int = MAX_LIMIT
