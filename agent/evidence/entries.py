"""A station's evidence, as values: what `standing` works from."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from agent.calibration.history import Result
from agent.store.decisions import Decision, Swap, withdrawals
from agent.store.documents import Document
from agent.times import DAY_S, format_time

YEAR_S = 365 * DAY_S


@dataclass(frozen=True)
class Titration:
    """`value` is in nmol/mol (CO µmol/mol). It is None unless the titration was accepted."""

    digest: str
    time_s: int
    standard: str | None
    pollutant: str | None
    value: float | None
    number: int = 0

    @property
    def reference(self) -> str:
        return f"titration {self.digest} of {format_time(self.time_s)}"


def titration_of(document: Document) -> Titration:
    body = document.as_titration()
    inputs = body["inputs"]
    value = float(body["value"] or 0) if body["accepted"] else None
    if value is not None and not 1e-6 < value < 1e9:
        raise ValueError("the value is out of range")
    return Titration(document.digest, document.time_s, inputs.get("name"), inputs.get("pollutant"), value)


Entry = Result | Titration | Swap | Decision


@dataclass(frozen=True, eq=False)
class Evidence:
    """Every entry, oldest first, those that were withdrawn included. It never changes once made.

    A board's runs up to `board_runs_count_after_s` came before a post applied any, and leave the periods
    that had ended by then as they were.
    """

    entries: tuple[Entry, ...] = ()
    board_runs_count_after_s: int = 0
    # What `standing` has worked out from these entries.
    memo: dict[object, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, entries: list[Entry], board_runs_count_after_s: int = 0) -> "Evidence":
        once_each = {entry.digest: entry for entry in entries}.values()
        return cls(tuple(sorted(once_each, key=moment)), board_runs_count_after_s)

    def plus(self, *entries: Entry) -> "Evidence":
        return self.of([*self.entries, *entries], self.board_runs_count_after_s)

    @cached_property
    def by_id(self) -> dict[str, Entry]:
        return {entry.digest: entry for entry in self.entries}

    @cached_property
    def withdrawn(self) -> dict[str, Decision]:
        """The withdrawal of each entry that no longer counts, by the entry's id."""
        return withdrawals(entry for entry in self.entries if isinstance(entry, Decision))

    @cached_property
    def runs(self) -> list[Result]:
        """Those that count. So too for the other kinds."""
        return [entry for entry in self._counting if isinstance(entry, Result)]

    @cached_property
    def titrations(self) -> list[Titration]:
        return [entry for entry in self._counting if isinstance(entry, Titration)]

    @cached_property
    def swaps(self) -> list[Swap]:
        return [entry for entry in self._counting if isinstance(entry, Swap)]

    @cached_property
    def decisions(self) -> list[Decision]:
        return [entry for entry in self._counting if isinstance(entry, Decision)]

    @cached_property
    def of_the_station(self) -> "Evidence":
        """What the station has applied itself: neither a post's decisions nor a board's runs."""
        return Evidence(tuple(entry for entry in self.entries if not is_for_the_post(entry)))

    @cached_property
    def _counting(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.digest not in self.withdrawn]


def moment(entry: Entry) -> tuple[int, int]:
    """What entries are ordered by."""
    return entry.time_s, entry.number


def is_for_the_post(entry: Entry) -> bool:
    if isinstance(entry, Result):
        return entry.is_from_board
    return isinstance(entry, Decision) and entry.is_from_post


def is_format_1(run: Result) -> bool:
    """Whether a station stored this run before runs were evidence, and wrote its effect into the records."""
    return not run.number and not run.is_from_board
