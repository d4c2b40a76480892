"""What a user can say of a file that does not say it itself."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Options:
    """`columns` and `units` are by channel. `where` keeps the rows that hold a text in a column."""

    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    time_column: str | None = None
    stamp: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    ignore_codes: bool = False
    site: str | None = None
    where: dict[str, str] = field(default_factory=dict)
    sheet: str | None = None
    layout: Path | None = None
